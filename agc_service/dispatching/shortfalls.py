"""The shortfall of one instant, which can be more than that at the end of a schedule or a cycle."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.events.trips import undelivered_mw
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import without_noise_mw
from agc_service.dispatching.model.loop_settings import regulates_ace
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, interpolate


class PassingShortfall(NamedTuple):
    """A shortfall while the target ramps or a store is spent. Its times are to a second."""

    peak_mw: float
    from_s: float
    to_s: float


def way_and_remedy(shortfall_mw: float) -> tuple[str, str]:
    """The words for a shortfall's sign."""
    return ("upward", "shed load") if shortfall_mw > 0 else ("downward", "add load")


def present_shortfall_mw(state: GridState, p_mw: Floats, planned_mw: float) -> float:
    """The planned shortfall, unless a ramp or a store that has run out makes it more just now."""
    if not (state.ramps or state.fleet.stores.ids):
        return planned_mw
    return max(planned_mw, _beyond_reserves_mw(state, p_mw), spent_stores_mw(state, p_mw), key=abs)


def holding_shortfall_mw(state: GridState, p_mw: Floats) -> float:
    """The shortfall while setpoints hold, including what units are asked for past their limits."""
    most_mw = state.fleet.rating_mw
    if state.available_p_mw:
        most_mw = np.minimum(most_mw, state.available_mw())
    over_mw = float(np.maximum(p_mw - most_mw, 0.0).sum()) + spent_stores_mw(state, p_mw)
    return max(_beyond_reserves_mw(state, p_mw), without_noise_mw(over_mw), key=abs)


def spent_stores_mw(state: GridState, p_mw: Floats) -> float:
    """The sum of the setpoints of stores that are too empty or full to follow them."""
    stores = state.fleet.stores
    return without_noise_mw(stores.undeliverable_mw(state.stored_mwh, p_mw)) if stores.ids else 0.0


def passing_shortfall(state: GridState, timeline: Timeline) -> PassingShortfall | None:
    """From the first to the last time that polls of this schedule show a shortfall."""
    if not (state.ramps or state.fleet.stores.ids):
        return None

    def short_mw(t_s: float) -> float:
        p_mw = interpolate(timeline.t_s, timeline.p_mw, t_s)
        return present_shortfall_mw(state.along(timeline, t_s), p_mw, 0.0)

    # It peaks at the start, where a ramp ends, or where a store gets empty or full.
    turns_s = {0.0, *(ramp.left_s for ramp in state.ramps), *_spent_at_s(state, timeline)}
    short = {t_s: mw for t_s in sorted(turns_s) if (mw := short_mw(t_s))}
    if not short:
        return None
    first_s, last_s, end_s = min(short), max(short), max(state.ramping_s, timeline.t_s.item(-1))
    before, after = range(ceil(first_s)), range(ceil(last_s), ceil(end_s))
    from_s = min(bisect_left(before, True, key=lambda t_s: bool(short_mw(t_s))), first_s)
    to_s = after.start + bisect_left(after, True, key=lambda t_s: not short_mw(t_s))
    return PassingShortfall(max(short.values(), key=abs), from_s, to_s)


def _spent_at_s(state: GridState, timeline: Timeline) -> Iterator[float]:
    """For each step in which stores get empty or full, the first such second and the step's end."""
    if timeline.energy_mwh is None:
        return
    stores, t_s = state.fleet.stores, timeline.t_s
    is_spent = stores.left_mws(timeline.energy_mwh) == 0

    def has_turned(k: int, at_s: float) -> bool:
        return bool(((stores.left_mws(stores.at(timeline, at_s)) == 0) > is_spent[:, k]).any())

    for k in np.flatnonzero(np.diff(is_spent, axis=1).any(axis=(0, 2))).tolist():
        seconds = [*range(ceil(t_s[k]), ceil(t_s[k + 1])), t_s.item(k + 1)]
        yield seconds[bisect_left(seconds, True, hi=len(seconds) - 1, key=partial(has_turned, k))]
        yield seconds[-1]


def _beyond_reserves_mw(state: GridState, p_mw: Floats) -> float:
    fleet, target_mw, band = state.fleet, state.target_at(), state.present_band()
    short_mw = fleet.shortfall_mw(target_mw, p_mw, band)
    if short_mw and regulates_ace(state.control):
        made_up_mw = undelivered_mw(fleet, p_mw, range(len(fleet)))
        return fleet.shortfall_mw(target_mw - made_up_mw, p_mw, band)
    return short_mw
