"""The answer to a poll."""

from typing import Any

import numpy as np
import orjson

from agc_service.service.segments import InForce
from agc_service.service.selection import UnitSelection
from agc_service.service.times import rfc_3339


def describe_totals(now: InForce) -> dict[str, Any]:
    """The part that names no unit, bus or branch, which a key for some units may see too."""
    up_mw, down_mw = now.state.reserves_mw(now.p_mw)
    return {
        "grid": now.event.grid,
        "at": rfc_3339(now.at_us),
        "event": now.event.id or None,
        "total_mis_mw": now.state.total_mis_at(),
        "uncovered_mw": now.uncovered_mw,
        "shortfall_mw": now.shortfall_mw,
        "remaining_reserve_up_mw": up_mw,
        "remaining_reserve_down_mw": down_mw,
    }


def setpoints_json(now: InForce, units: UnitSelection) -> bytes:
    """`schemas.Setpoints`, without building models, which would take most of a poll's time."""
    state, reading = now.state, describe_totals(now)
    if units.allowed is None:
        reading["added_load"] = [{"bus": x.bus, "p_mw": x.p_mw} for x in state.added_load_at()]
        reading["outages"], reading["area"] = state.outages, state.area
    else:
        reading["added_load"] = []
    reading["units"] = _units(now, units.positions(state.fleet))
    return orjson.dumps(reading)


def _units(now: InForce, positions: list[int] | None) -> list[dict[str, Any]]:
    state, units = now.state, now.state.fleet.units
    columns_mw = np.array((now.p_mw, now.p_mw - state.base_points_at(), now.final_p_mw))
    if positions is not None:
        units, columns_mw = tuple(units[k] for k in positions), columns_mw[:, positions]
    rows = [
        {
            "id": unit.id,
            "name": unit.name,
            "mode": unit.mode,
            "p_mw": p,
            "deviation_mw": off,
            "final_p_mw": final,
        }
        for unit, p, off, final in zip(units, *columns_mw.tolist(), strict=True)
    ]
    if state.energy_mwh:
        for row in rows:
            if (energy_mwh := state.energy_mwh.get(row["id"])) is not None:
                row["energy_mwh"] = energy_mwh
    return rows
