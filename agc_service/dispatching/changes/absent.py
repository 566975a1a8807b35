"""Units that leave the model while the total holds their loss, and that may come back.

Such a unit returns as tripped. As a new unit at its base point, its power would count twice.
"""

from collections.abc import Collection, Mapping, Sequence

from agc_service.dispatching.changes.doubts import Row, limits_mw, row_of
from agc_service.dispatching.changes.merging import merged
from agc_service.dispatching.model.state import Absent, GridState, Trip
from agc_service.errors import listing
from agc_service.schemas import Notice, Unit


def leaving(state: GridState, removed: Sequence[Unit], as_read: Mapping[str, Unit]) -> list[Absent]:
    """Those of the removed units that are tripped, or whose base points now join the total."""
    off = {"mode": "off", "base_p_mw": 0.0, "held_p_mw": None}
    return [
        Absent(
            unit.model_copy(update=off),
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
        is_idle = not was.unit.name and row_of(was.unit) in idle
        # The id counts least, since another unit may have taken it meanwhile.
        likeness = {
            u.id: (
                u.bus == was.unit.bus,
                limits_mw(u) == limits_mw(was.as_read),
                u.id == was.unit.id,
            )
            for u in new
            if u.id not in back and u.name == was.unit.name
        }
        best = max(likeness, key=likeness.__getitem__, default=None)
        if (
            best
            and not is_idle
            and (was.unit.name or (likeness[best][0] and any(likeness[best][1:])))
        ):
            units[best], back[best] = merged(was.unit, was.as_read, units[best]), was
        else:
            still_absent.append(was)
    return list(units.values()), back, still_absent


def still_tripped(ids: Sequence[str]) -> list[Notice]:
    detail = (
        f"{listing(ids)} is back in the model, and the total still holds its loss, so it is "
        "tripped. Restore it when it runs."
    )
    return [Notice(code="still_tripped", units=list(ids), detail=detail)] if ids else []
