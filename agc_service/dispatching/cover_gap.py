"""How far a method that only approaches the cover falls behind the fastest one."""

from collections.abc import Iterator

import numpy as np

from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.schemas import Notice

COVERED_MW = 0.01  # for such a method, this near the target counts as covered
_LARGE_GAP = 0.005  # as a share of the mismatch


def cover_gap_mw(timeline: Timeline, fastest: Timeline) -> float:
    """The most by which `timeline`, or its final hold, lags `fastest` or overshoots the target."""
    t_s = np.append(timeline.t_s, fastest.t_s[fastest.t_s > timeline.t_s[-1]])
    left_mw = np.interp(t_s, timeline.t_s, timeline.uncovered_mw)
    least_mw = np.interp(t_s, fastest.t_s, fastest.uncovered_mw)
    fair_mw = left_mw.clip(np.minimum(least_mw, 0.0), np.maximum(least_mw, 0.0))
    return round(float(np.abs(left_mw - fair_mw).max()), 9)


def gap_warnings(state: GridState, timeline: Timeline, gap_mw: float) -> Iterator[Notice]:
    mismatch_mw = max(abs(state.total_mis_mw), abs(timeline.uncovered_mw[0]))
    if gap_mw > max(COVERED_MW, _LARGE_GAP * mismatch_mw):
        detail = (
            f"The agents are up to {gap_mw:,.6g} MW behind the fastest cover, or past the target. "
            "Lower round_s, loss or delay_s in communication, add links, or use the method central."
        )
        yield Notice(code="cover_gap", detail=detail)
