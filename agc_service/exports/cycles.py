"""The loop's cycles as a CSV table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agc_service.exports.tables import rows_csv

_OWN = ("id", "at", "state", "ace_mw", "total_mis_mw", "uncovered_mw", "shortfall_mw")
_SAMPLED = ("frequency_hz", "interchange_mw", "signal_mw")
_BY_UNIT = ("measured_p_mw", "available_p_mw", "energy_mwh")


def cycles_csv(cycles: Sequence[Mapping[str, Any]]) -> bytes:
    """A row per cycle. A unit's id heads its setpoints, and `measured_p_mw.ID` its outputs."""
    commanded = list(dict.fromkeys(unit for cycle in cycles for unit in cycle["p_mw"]))
    sampled = {
        name: list(dict.fromkeys(u for cycle in cycles for u in cycle["sample"][name] or ()))
        for name in _BY_UNIT
    }

    def cells(cycle: Mapping[str, Any]) -> Iterator[object]:
        sample = cycle["sample"]
        yield from (cycle[name] for name in _OWN)
        yield from (sample[name] for name in _SAMPLED)
        yield " ".join(dict.fromkeys(alarm["code"] for alarm in cycle["alarms"]))
        yield from map(cycle["p_mw"].get, commanded)
        for name, units in sampled.items():
            yield from map((sample[name] or {}).get, units)

    labels = [f"{name}.{unit}" for name, units in sampled.items() for unit in units]
    return rows_csv([[*_OWN, *_SAMPLED, "alarms", *commanded, *labels], *map(cells, cycles)])
