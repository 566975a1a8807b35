"""What a key for some units may send to the loop, and see of its cycles."""

from collections.abc import Mapping, Sequence
from typing import Any

from agc_service.control.telemetry import UNIT_FIELDS
from agc_service.service.in_force import look_up
from agc_service.service.loop.cycling import Sample
from agc_service.service.selection import UnitSelection
from agc_service.service.store import Store


def refuse_other_units(
    store: Store, name: str, samples: Sequence[Sample], allowed: frozenset[str] | None
) -> None:
    if allowed is None:
        return
    given = (sample.values.get(field) for sample in samples for field in UNIT_FIELDS)
    labels = {label for values in given if isinstance(values, Mapping) for label in values}
    UnitSelection(sorted(labels), allowed).positions(look_up(store, name, None).state.fleet)


def only_units(cycle: dict[str, Any], allowed: frozenset[str] | None) -> dict[str, Any]:
    """Alarms about other units go. The rest lose their `detail`, which may name others too."""
    if allowed is None:
        return cycle
    alarms = [
        {"code": alarm["code"], "units": own, "detail": ""}
        for alarm in cycle["alarms"]
        if (own := [unit for unit in alarm["units"] if unit in allowed]) or not alarm["units"]
    ]
    p_mw = {unit: value for unit, value in cycle["p_mw"].items() if unit in allowed}
    return cycle | {"p_mw": p_mw, "alarms": alarms}
