"""The answer to a poll."""

from typing import Any

from agc_service.service.store import Moment
from agc_service.service.times import rfc_3339


def describe_setpoints(moment: Moment) -> dict[str, Any]:
    """`schemas.Setpoints` as plain data, since building models would take most of a poll's time."""
    state, fleet = moment.state, moment.state.fleet
    up_mw, down_mw = fleet.reserves_mw(moment.p_mw)
    columns = (moment.p_mw, moment.p_mw - fleet.base_p_mw, moment.final_p_mw)
    return {
        "grid": moment.head.grid,
        "at": rfc_3339(moment.at_us),
        "event": moment.head.id or None,
        "total_mis_mw": state.total_mis_mw,
        "uncovered_mw": moment.uncovered_mw,
        "shortfall_mw": state.shortfall_mw(moment.final_p_mw),
        "remaining_reserve_up_mw": up_mw,
        "remaining_reserve_down_mw": down_mw,
        "added_load": [{"bus": load.bus, "p_mw": load.p_mw} for load in state.added_load],
        "units": [
            {"id": u.id, "mode": u.mode, "p_mw": p, "deviation_mw": moved, "final_p_mw": final}
            for u, p, moved, final in zip(fleet.units, *(c.tolist() for c in columns), strict=True)
        ],
    }
