"""When polls will show a shortfall along a schedule that ends with none."""

from bisect import bisect_left
from math import ceil

import numpy as np

from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.dispatching.shortfalls import PassingShortfall, present_shortfall_mw


def foreseen_shortfall(state: GridState, timeline: Timeline) -> PassingShortfall | None:
    """From its first to its last time, to a second."""

    def short_mw(t_s: float) -> float:
        p_mw = interpolate(timeline.t_s, timeline.p_mw, t_s)
        return present_shortfall_mw(state.along(timeline, t_s), p_mw, 0.0)

    if not (state.ramps or state.fleet.stores.ids):
        return None
    short = {t_s: mw for t_s in _turns_s(state, timeline) if (mw := short_mw(t_s))}
    if not short:
        return None
    first_s, last_s, end_s = min(short), max(short), max(state.ramping_s, timeline.t_s.item(-1))
    before, after = range(ceil(first_s)), range(ceil(last_s), ceil(end_s))
    from_s = min(bisect_left(before, True, key=lambda t_s: bool(short_mw(t_s))), first_s)
    to_s = after.start + bisect_left(after, True, key=lambda t_s: not short_mw(t_s))
    return PassingShortfall(max(short.values(), key=abs), from_s, to_s)


def _turns_s(state: GridState, timeline: Timeline) -> set[float]:
    """A shortfall peaks at the start, where a ramp ends, or where a store gets empty or full."""
    turns_s = {0.0, *(ramp.left_s for ramp in state.ramps)}
    if timeline.energy_mwh is not None:
        is_spent = state.fleet.stores.left_mws(timeline.energy_mwh) == 0
        turns_s.update(timeline.t_s[1:][np.diff(is_spent, axis=1).any(axis=(0, 2))].tolist())
    return turns_s
