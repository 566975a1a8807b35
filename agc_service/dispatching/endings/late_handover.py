"""Carries a schedule on past its horizon, until the others have taken over from every store."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from agc_service.config.limits import LAST_HANDOVER_S
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import NO_LINKS
from agc_service.dispatching.model.posing import StepStart, can_hold_s
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import points_s
from agc_service.dispatching.solving import Solve
from agc_service.dispatching.zones.in_schedules import RegionChooser
from agc_service.errors import listing
from agc_service.schemas import Notice

# A live event waits for this, so the steps are long, and grow longer as a handover goes on.
_FIRST_STEP_S, _STEPS_OF_ONE_LENGTH, _GROWTH = 60.0, 12, 4
_PRECISE_POINTS = 100  # after these, a later store's handover no longer starts with short steps
_MOST_POINTS = 400  # after these, steps only grow, so that the end comes soon


class LateHandover(NamedTuple):
    t_s: Floats  # from the schedule's last point on
    p_mw: Floats
    warning: Notice


def late_handover(
    state: GridState,
    p_mw: Floats,
    energy_mwh: Floats,
    from_s: float,
    horizon_s: float,
    chooser: RegionChooser,
) -> LateHandover | None:
    """The schedule's extension, or None if `p_mw`, its end at `from_s`, can hold for ever."""
    stores = state.fleet.stores
    out_s = from_s + stores.lasts_s(energy_mwh, p_mw)
    if not (out_s < LAST_HANDOVER_S).any():
        return None
    if state.options.method != "participation":
        state = replace(state, options=state.options.model_copy(update={"method": "central"}))
    times_s, rows_mw = [from_s], [p_mw]
    step_s = first_step_s = max(_FIRST_STEP_S, state.options.step_s)

    def go_on(t_s: Floats, p_mw: Floats) -> Floats:
        times_s.extend(t_s[1:].tolist())
        rows_mw.extend(p_mw[1:])
        return np.asarray(stores.along(energy_mwh, t_s, p_mw)[-1])

    hold_until_s = horizon_s
    while (now_s := times_s[-1]) + stores.lasts_s(energy_mwh, rows_mw[-1]).min() < LAST_HANDOVER_S:
        if hold_until_s > now_s:
            energy_mwh = go_on(np.array([now_s, hold_until_s]), np.array([rows_mw[-1]] * 2))
            now_s = hold_until_s
        if len(times_s) < _MOST_POINTS:  # a store would have to stop at once for a longer step
            lasts_s = stores.lasts_s(energy_mwh, rows_mw[-1])
            longest_s = np.floor(lasts_s.min(where=lasts_s > 0, initial=inf))
            step_s = max(min(step_s, longest_s), state.options.step_s)
        to_s = min(round(now_s + _STEPS_OF_ONE_LENGTH * step_s, 6), LAST_HANDOVER_S)
        t_s = points_s(now_s, to_s, step_s)
        solve = Solve(
            state, rows_mw[-1].copy(), energy_mwh, t_s, NO_LINKS, most_work=inf, chooser=chooser
        )
        solve.advance()
        energy_mwh, now_s = go_on(solve.t_s, solve.p_mw), float(solve.t_s[-1])
        is_holding = now_s < t_s[-1]
        step_s = first_step_s if is_holding and len(times_s) < _PRECISE_POINTS else step_s * _GROWTH
        if is_holding:
            start = StepStart(rows_mw[-1], energy_mwh, now_s, now_s + step_s, step_s)
            hold_until_s = np.floor(now_s + min(can_hold_s(state, start), LAST_HANDOVER_S) - step_s)
    order = [k for k in np.argsort(out_s, kind="stable") if out_s[k] < LAST_HANDOVER_S]
    times = listing(f"{stores.ids[k]} after {out_s[k]:,.0f} s" for k in order)
    detail = (
        f"A store would become empty or full past the horizon: {times}. So the schedule goes on "
        f"until the others have taken over, with the method {state.options.method}, in longer "
        "steps and without enforcing line limits."
    )
    warning = Notice(code="energy_runs_out", units=[stores.ids[k] for k in order], detail=detail)
    return LateHandover(np.array(times_s), np.array(rows_mw), warning)
