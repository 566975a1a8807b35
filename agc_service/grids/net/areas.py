"""Control areas: which buses one holds, and the ties that join it to the rest of the network."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.net.tables import Net
from agc_service.schemas.grid import area_text

_OPTION = pointer("area")
# The table, the end at which it is metered, and its other end.
_METERED = (
    ("line", "from", "to"),
    ("trafo", "hv", "lv"),
    ("trafo3w", "mv", "hv"),
    ("trafo3w", "lv", "hv"),
    ("impedance", "from", "to"),
    ("dcline", "from", "to"),
    ("switch", "from", "to"),
)


class Meter(NamedTuple):
    """Where a tie's flow is read. Both of its areas read the same end, so that they agree."""

    table: str
    row: int
    column: str  # of the results
    sign: float  # makes an export positive
    bus: int
    far_bus: int | None


def bus_areas(net: Net, area: str) -> "pd.Series[str]":
    """Each bus's area as text, from the column that has this one: MATPOWER's `area`, or `zone`."""
    columns = [
        net.bus[name].dropna().map(area_text) for name in ("area", "zone") if name in net.bus
    ]
    for areas in columns:
        if (areas == area).any():
            return areas  # type: ignore[no-any-return]
    known = next((sorted(set(areas)) for areas in columns if len(areas)), [])
    remedy = f"Its areas are {listing(known, 30)}." if known else "Give its buses a zone."
    raise InvalidInputError(Fault(f"The network has no area {area!r}. {remedy}", _OPTION))


def area_buses(net: Net, area: str) -> set[int]:
    areas = bus_areas(net, area)
    return set(areas.index[areas == area].tolist())


def tie_meters(net: Net, own: set[int]) -> Iterator[Meter]:
    """A meter for each branch in service that leaves these buses."""
    live = net.bus.index[net.bus.in_service]
    for table, metered, other in _METERED:
        rows = _couplers(net) if table == "switch" else net[table][net[table].in_service]
        ends = rows[[f"{metered}_bus", f"{other}_bus"]]
        inside = ends.isin(own).to_numpy()
        crossing = ends[(inside[:, 0] != inside[:, 1]) & ends.isin(live).all(axis=1)]
        for row, near, far in crossing.itertuples():
            if table == "switch" and not rows.z_ohm[row] > 0:
                detail = (
                    f"switch:{row} joins two areas and has no impedance, so its flow is unknown. "
                    f"Give it z_ohm, or put buses {near} and {far} in one area."
                )
                raise InvalidInputError(Fault(detail, _OPTION))
            sign, bus, far_bus = (1.0, near, far) if near in own else (-1.0, far, near)
            yield Meter(table, row, f"p_{metered}_mw", sign, bus, far_bus)


def _couplers(net: Net) -> pd.DataFrame:
    closed: pd.DataFrame = net.switch[(net.switch.et == "b") & net.switch.closed]
    return closed.rename(columns={"bus": "from_bus", "element": "to_bus"})
