"""Units that leave the model while the total holds their loss, and that may come back.

Such a unit returns as tripped. As a new unit at its base point, its power would count twice.
"""

from collections.abc import Collection, Mapping, Sequence

from agc_service.dispatching.changes.doubts import Row, limits_mw, row_of
from agc_service.dispatching.changes.merging import merged
from agc_service.dispatching.events.trips import switched_off
from agc_service.dispatching.model.state import Absent, GridState, Trip
from agc_service.errors import listing
from agc_service.schemas import Notice, Unit


def leaving(state: GridState, removed: Sequence[Unit], as_read: Mapping[str, Unit]) -> list[Absent]:
    """Those of the removed units that are tripped, or whose base points now join the total."""
    return [
        Absent(
            switched_off(unit),
            as_read.get(unit.id, unit),
            state.trips.get(unit.id)
            or Trip(unit.mode, unit.base_p_mw + state.unrestored_mw.get(unit.id, 0.0)),
        )
        for unit in removed
        if unit.id in state.trips or unit.base_p_mw or unit.id in state.unrestored_mw
    ]


def returning(
    absent: Sequence[Absent], new: Sequence[Unit], idle: Collection[Row] = ()
) -> tuple[list[Unit], dict[str, Absent], list[Absent]]:
    """Find the absent units among a new model's `new` units, and turn them off.

    Returns all the units, the returned ones by their new ids, and those still absent. `idle` has
    the model's excluded elements.
    """
    units, back, still_absent = {unit.id: unit for unit in new}, dict[str, Absent](), []
    for was in absent:
        candidates = [u for u in new if u.id not in back and u.name == was.unit.name]
        if unit := _recognised(was, candidates, idle):
            units[unit.id], back[unit.id] = merged(was.unit, was.as_read, unit), was
        else:
            still_absent.append(was)
    return list(units.values()), back, still_absent


def _recognised(was: Absent, candidates: Sequence[Unit], idle: Collection[Row]) -> Unit | None:
    """The candidate most like it. With no name, that needs its bus, and its limits or its id."""

    def likeness(unit: Unit) -> tuple[bool, bool, bool]:
        # The id counts least, since another unit may have taken it meanwhile.
        has_limits = limits_mw(unit) == limits_mw(was.as_read)
        return unit.bus == was.unit.bus, has_limits, unit.id == was.unit.id

    best = max(candidates, key=likeness, default=None)
    if best is None or was.unit.name:
        return best
    has_bus, has_limits, has_id = likeness(best)
    return best if has_bus and (has_limits or has_id) and row_of(was.unit) not in idle else None


def still_tripped(ids: Sequence[str]) -> list[Notice]:
    detail = (
        f"{listing(ids)} is back in the model, and the total still holds its loss, so it is "
        "tripped. Restore it when it runs."
    )
    return [Notice(code="still_tripped", units=list(ids), detail=detail)] if ids else []
