"""A point in the field, the raw types that it can have, and a sample made of points' readings."""

from collections import defaultdict
from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

AREA_INPUTS = ("frequency_hz", "interchange_mw", "ace_mw", "signal_mw", "tie_mw")
SWITCHES = ("running",)
OF_UNITS = ("measured_p_mw", "available_p_mw", "energy_mwh", *SWITCHES, "setpoint_mw")
WRITTEN = ("setpoint_mw", "watchdog")
QUANTITIES = (*AREA_INPUTS, *OF_UNITS, "watchdog")


class RawType(NamedTuple):
    code: str  # `struct`'s
    registers: int
    low: float
    high: float


TYPES = {
    "float32": RawType("f", 2, -3.4e38, 3.4e38),
    "int16": RawType("h", 1, -(2**15), 2**15 - 1),
    "uint16": RawType("H", 1, 0, 2**16 - 1),
    "int32": RawType("i", 2, -(2**31), 2**31 - 1),
    "uint32": RawType("I", 2, 0, 2**32 - 1),
    "bit": RawType("?", 1, 0, 1),
}
# A scaled value is signed, whatever the sheet calls it, and a normalised one is a fraction.
IEC104_TYPES = {name: TYPES[name] for name in ("float32", "int16", "bit")} | {
    "uint16": RawType("h", 1, 0, 2**15 - 1),
    "normalized": RawType("f", 1, -1, 1 - 2**-15),
}


class Point(NamedTuple):
    link: str
    address: int
    quantity: str
    of: str  # the unit or the tie, or empty
    type: str
    scale: float = 1.0
    table: str = "holding"  # on Modbus
    row: int = 0

    @property
    def is_written(self) -> bool:
        return self.quantity in WRITTEN

    @property
    def is_analog(self) -> bool:
        return self.quantity not in (*SWITCHES, "watchdog")

    def raw(self, value: float, kind: RawType) -> float:
        """The number to write. Raises ValueError if it does not fit."""
        raw = value / self.scale
        if kind.code != "f" and isfinite(raw):
            raw = round(raw)
        if not kind.low <= raw <= kind.high:
            raise ValueError(
                f"{value:g} is {raw:g} at a scale of {self.scale:g}, which does not fit "
                f"{self.type}. Change the type or the scale."
            )
        return raw


class Reading(NamedTuple):
    value: float | None  # scaled, and None unless it is good
    quality: str = "good"

    @classmethod
    def of(cls, point: Point, raw: float) -> "Reading":
        value = raw * point.scale
        return cls(value) if isfinite(value) else cls(None, "not a number")


def sample_of(readings: Mapping[Point, Reading], labels: Mapping[Point, str]) -> dict[str, Any]:
    """Rows for one quantity are redundant meters, the best first. `labels` renames `of`."""
    meters = defaultdict(list)
    for point in sorted(readings, key=lambda point: point.row):
        meters[point.quantity, labels.get(point, point.of)].append(readings[point].value)
    sample: dict[str, Any] = {}
    for (quantity, of), values in meters.items():
        value: Any = next((value for value in values if value is not None), None)
        if quantity in ("frequency_hz", "interchange_mw", "tie_mw") and len(values) > 1:
            value = values  # the service compares them, and chooses
        elif quantity in SWITCHES and value is not None:
            value = bool(value)
        if of:
            sample.setdefault("ties_mw" if quantity == "tie_mw" else quantity, {})[of] = value
        else:
            sample[quantity] = value
    return sample
