"""The answer to a poll."""

from typing import Any, cast

from agc_service.service.in_force import InForce
from agc_service.service.selection import UnitSelection
from agc_service.service.times import rfc_3339

_ALL = UnitSelection()
# What a key for some units sees beside them. None of it names a unit, a bus or a branch.
_OF_THE_GRID = (
    "grid",
    "at",
    "event",
    "total_mis_mw",
    "uncovered_mw",
    "shortfall_mw",
    "remaining_reserve_up_mw",
    "remaining_reserve_down_mw",
)


def describe_setpoints(now: InForce, units: UnitSelection = _ALL) -> dict[str, Any]:
    """`schemas.Setpoints` as plain data, since building models would take most of a poll's time."""
    state, fleet = now.state, now.state.fleet
    up_mw, down_mw = state.reserves_mw(now.p_mw)
    chosen, columns = fleet.units, [now.p_mw, now.p_mw - state.base_points_at(), now.final_p_mw]
    if (positions := units.positions(fleet)) is not None:
        chosen = tuple(chosen[k] for k in positions)
        columns = [column[positions] for column in columns]
    reading = {
        "grid": now.event.grid,
        "at": rfc_3339(now.at_us),
        "event": now.event.id or None,
        "total_mis_mw": state.total_mis_at(),
        "uncovered_mw": now.uncovered_mw,
        "shortfall_mw": now.shortfall_mw,
        "remaining_reserve_up_mw": up_mw,
        "remaining_reserve_down_mw": down_mw,
        "added_load": [{"bus": load.bus, "p_mw": load.p_mw} for load in state.added_load_at()],
        "outages": list(state.outages),
        "area": state.area,
        "units": [
            {"id": u.id, "mode": u.mode, "p_mw": p, "deviation_mw": moved, "final_p_mw": final}
            for u, p, moved, final in zip(chosen, *(c.tolist() for c in columns), strict=True)
        ],
    }
    if fleet.stores.ids:
        for unit in cast(list[dict[str, Any]], reading["units"]):
            if unit["id"] in state.energy_mwh:
                unit["energy_mwh"] = state.energy_mwh[unit["id"]]
    if units.allowed is None:
        return reading
    return {name: reading[name] for name in _OF_THE_GRID} | {
        "added_load": [],
        "units": reading["units"],
    }
