"""What a key for some units may send to the loop, and see of its cycles."""

from collections.abc import Mapping, Sequence
from typing import Any

from agc_service.control.telemetry import UNIT_FIELDS
from agc_service.errors import ForbiddenError, listing
from agc_service.service.models.renumbering import OwnUnits, own_ids
from agc_service.service.selection import UnitSelection
from agc_service.service.session import GridSession


def refuse_other_units(
    session: GridSession, samples: Sequence[Mapping[str, Any]], own: OwnUnits
) -> None:
    """Refuse samples with the area's inputs, or with units that are not the key's own.

    Call this under the grid's lock, or a new model could change what the ids mean.
    """
    sent = {field for sample in samples for field, value in sample.items() if value is not None}
    if others := sorted(sent - {"at", *UNIT_FIELDS}):
        raise ForbiddenError(
            f"This key is limited to some units, and {listing(others)} would steer them all. "
            f"Send only {listing(UNIT_FIELDS)}, or use a key without --unit."
        )
    given = (sample.get(field) for sample in samples for field in UNIT_FIELDS)
    labels = {label for values in given if isinstance(values, Mapping) for label in values}
    fleet, allowed = session.fleet(session.last.event), own_ids(session, session.last.event, own)
    UnitSelection(sorted(labels), allowed).positions(fleet)
    if taken := labels.intersection(fleet.ids).difference(allowed or ()):  # an id goes first
        raise ForbiddenError(f"{listing(sorted(taken))} is another unit's id. Give your unit's id.")


def only_units(cycle: dict[str, Any], allowed: frozenset[str] | None) -> dict[str, Any]:
    """A cycle with only the `allowed` units. Its alarms lose `detail`, which may name others."""
    if allowed is None:
        return cycle
    alarms = [
        {"code": alarm["code"], "units": own, "detail": ""}
        for alarm in cycle["alarms"]
        if (own := [unit for unit in alarm["units"] if unit in allowed]) or not alarm["units"]
    ]
    p_mw = {unit: value for unit, value in cycle["p_mw"].items() if unit in allowed}
    names = {unit: cycle["names"][unit] for unit in p_mw}
    return cycle | {"p_mw": p_mw, "names": names, "alarms": alarms}
