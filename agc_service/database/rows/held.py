"""The setpoints that plants held after a cycle, where those were not the cycle's own."""

from collections import defaultdict
from collections.abc import Mapping

from sqlalchemy import bindparam, delete, select

from agc_service.database.scope import GridScope
from agc_service.database.tables import held_setpoints

_held = held_setpoints.c
_OF_GRID = _held.grid_id == bindparam("grid")


def write_held(scope: GridScope, cycle_id: int, held_mw: Mapping[str, float]) -> None:
    """They replace those of this cycle and of all before it."""
    scope.execute(delete(held_setpoints).where(_OF_GRID, _held.cycle_id <= cycle_id))
    if rows := [
        {"cycle_id": cycle_id, "unit_id": unit, "p_mw": mw} for unit, mw in held_mw.items()
    ]:
        scope.insert(held_setpoints, *rows)


def read_held(scope: GridScope, first_id: int) -> dict[int, dict[str, float]]:
    """By cycle, in order from this one on, and by unit."""
    query = select(_held.cycle_id, _held.unit_id, _held.p_mw).order_by(_held.cycle_id)
    query = query.where(_OF_GRID, _held.cycle_id >= first_id)
    held_mw = defaultdict[int, dict[str, float]](dict)
    for cycle_id, unit_id, p_mw in scope.execute(query):
        held_mw[cycle_id][unit_id] = p_mw
    return held_mw
