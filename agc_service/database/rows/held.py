"""The setpoints that plants held after a cycle, where those were not the cycle's own."""

from collections import defaultdict
from collections.abc import Mapping

from sqlalchemy import delete, insert, select

from agc_service.database.engine import GridScope
from agc_service.database.tables import held_setpoints

_held = held_setpoints.c


def write_held(scope: GridScope, cycle_id: int, held_mw: Mapping[str, float]) -> None:
    """They replace those of this cycle and of all before it."""
    older = (_held.grid_id == scope.grid_id) & (_held.cycle_id <= cycle_id)
    scope.transaction.execute(delete(held_setpoints).where(older))
    if rows := [{"unit_id": unit_id, "p_mw": p_mw} for unit_id, p_mw in held_mw.items()]:
        statement = insert(held_setpoints).values(grid_id=scope.grid_id, cycle_id=cycle_id)
        scope.transaction.execute(statement, rows)


def read_held(scope: GridScope, first_id: int) -> dict[int, dict[str, float]]:
    """By cycle, in order from this one on, and by unit."""
    query = select(_held.cycle_id, _held.unit_id, _held.p_mw).order_by(_held.cycle_id)
    query = query.where(_held.grid_id == scope.grid_id, _held.cycle_id >= first_id)
    held_mw = defaultdict[int, dict[str, float]](dict)
    for cycle_id, unit_id, p_mw in scope.transaction.execute(query):
        held_mw[cycle_id][unit_id] = p_mw
    return held_mw
