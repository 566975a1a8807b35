"""The loop's cycles as a CSV table."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from agc_service.exports.tables import rows_csv

_OWN = ("id", "at", "state", "ace_mw", "total_mis_mw", "uncovered_mw", "shortfall_mw")
_SAMPLED = ("frequency_hz", "interchange_mw", "signal_mw")
_PRICE = "marginal_price_per_mwh"
_BY_UNIT = ("measured_p_mw", "available_p_mw", "energy_mwh")


def cycles_csv(pages: Callable[[], Iterable[Sequence[Mapping[str, Any]]]]) -> Iterator[bytes]:
    """A row per cycle. The column `ID` has a unit's setpoint, and `measured_p_mw.ID` its output.

    The pages are gone through twice, first for the headings, so that only one is held at a time.
    """
    commanded: dict[str, object] = {}
    sampled: dict[str, dict[str, object]] = {name: {} for name in _BY_UNIT}
    price: list[str] = []  # a column only if a bid was called
    for cycle in chain.from_iterable(pages()):
        commanded |= cycle["p_mw"]
        price = price if cycle[_PRICE] is None else [_PRICE]
        for name, units in sampled.items():
            units |= cycle["sample"][name] or {}

    def cells(cycle: Mapping[str, Any]) -> Iterator[object]:
        sample = cycle["sample"]
        yield from (cycle[name] for name in _OWN)
        yield from (sample[name] for name in _SAMPLED)
        yield " ".join(dict.fromkeys(alarm["code"] for alarm in cycle["alarms"]))
        yield from (cycle[name] for name in price)
        yield from map(cycle["p_mw"].get, commanded)
        for name, units in sampled.items():
            yield from map((sample[name] or {}).get, units)

    labels = [f"{name}.{unit}" for name, units in sampled.items() for unit in units]
    yield rows_csv([[*_OWN, *_SAMPLED, "alarms", *price, *commanded, *labels]])
    for cycle in chain.from_iterable(pages()):
        yield rows_csv([cells(cycle)])
