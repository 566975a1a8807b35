"""The rest of a schedule whose method has not finished: the cover alone, in few steps."""

from dataclasses import replace
from math import ceil, inf

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import NO_LINKS
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import points_s
from agc_service.dispatching.solving import Solve

_SHORTEST_STEP_S = 4.0
_MOST_VALUES = 1_000_000  # points × units, if every unit were to cross its whole band


def quick_cover(
    state: GridState, p_mw: Floats, energy_mwh: Floats, from_s: float, horizon_s: float
) -> Solve:
    """Steps that keep every promise on ramps, bands, the cover and energy, and trade nothing."""
    fleet = state.fleet
    span_mw = np.maximum(fleet.band.high_mw, p_mw) - np.minimum(fleet.band.low_mw, p_mw)
    ramps = np.array([fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s])
    crossing_s = float((span_mw / np.where(ramps > 0, ramps, inf)).max())
    longest_s = min(crossing_s + state.ramping_s, horizon_s - from_s)
    step_s = _SHORTEST_STEP_S * max(
        ceil(longest_s * len(fleet) / _MOST_VALUES / _SHORTEST_STEP_S), 1
    )
    t_s = points_s(from_s, horizon_s, max(step_s, state.options.step_s))
    return plain_cover(state, p_mw, energy_mwh, t_s)


def plain_cover(state: GridState, p_mw: Floats, energy_mwh: Floats, t_s: Floats) -> Solve:
    """The fastest cover at these points."""
    plain = replace(state, options=state.options.model_copy(update={"method": "participation"}))
    solve = Solve(plain, p_mw.copy(), energy_mwh, t_s, NO_LINKS, most_work=inf)
    solve.advance()
    return solve
