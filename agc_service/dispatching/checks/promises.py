"""The check of promises 1 to 3. It shares no code with the methods whose work it judges."""

from collections.abc import Iterator, Sequence

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.dispatching.model.problem import Problem
from agc_service.errors import BrokenPromiseError

_BLOCK_VALUES = 2**15  # small enough for the processor's cache


def check_promises(problem: Problem, ids: Sequence[str], p_mw: Floats) -> None:
    """Raise BrokenPromiseError unless the setpoints keep the ramps, bands and fastest cover."""
    breach = next(_breaches(problem, ids, p_mw), None)
    if breach:
        raise BrokenPromiseError(
            f"{breach}. The schedule was discarded, and the one in force is unchanged. This is a "
            "fault in agc-service: please report it. Another method may work meanwhile."
        )


def _breaches(problem: Problem, ids: Sequence[str], p_mw: Floats) -> Iterator[str]:
    if not np.array_equal(p_mw[0], problem.start_mw):
        yield "The schedule does not start where the units are"
    rows = max(_BLOCK_VALUES // len(ids), 4)
    for first in range(0, len(p_mw) - 1, rows):
        block = slice(first, min(first + rows + 1, len(p_mw)))
        yield from _block_breaches(problem, ids, problem.t_s[block], p_mw[block])


def _block_breaches(
    problem: Problem, ids: Sequence[str], t_s: Floats, p_mw: Floats
) -> Iterator[str]:
    before_mw, after_mw, step_s = p_mw[:-1], p_mw[1:], np.diff(t_s)[:, None]
    low_mw, high_mw = problem.band
    # Past 1e8 MW in all, a float cannot hold a sum to 1e-6.
    tolerance_mw = max(TOLERANCE_MW, 1e-14 * float(np.abs(problem.start_mw).sum()))

    lowest_mw = before_mw - step_s * problem.ramp_down_mw_per_s
    highest_mw = before_mw + step_s * problem.ramp_up_mw_per_s
    for k, i in _outside(after_mw, lowest_mw, highest_mw):
        yield f"{ids[i]} moves faster than its ramp rate at {t_s[k + 1]:g} s"

    np.maximum(lowest_mw, np.minimum(before_mw, low_mw), out=lowest_mw)
    np.minimum(highest_mw, np.maximum(before_mw, high_mw), out=highest_mw)
    for k, i in _outside(after_mw, lowest_mw, highest_mw):
        yield f"{ids[i]} moves out of its band, or further from it, at {t_s[k + 1]:g} s"

    goal_mw = np.clip(problem.target_mw, lowest_mw.sum(axis=1), highest_mw.sum(axis=1))
    for at_s in t_s[1:][np.abs(after_mw.sum(axis=1) - goal_mw) > tolerance_mw]:
        yield f"The mismatch is not covered as fast as it could be at {at_s:g} s"

    if np.any((before_mw[0] < low_mw) | (before_mw[0] > high_mw)):
        # Only what the ramps cannot bring in, or the others cannot replace, may stay out.
        nearest_low_mw = np.clip(low_mw, lowest_mw, highest_mw)
        nearest_high_mw = np.clip(high_mw, lowest_mw, highest_mw)
        needed_mw = goal_mw - np.clip(
            goal_mw, nearest_low_mw.sum(axis=1), nearest_high_mw.sum(axis=1)
        )
        left_out_mw = np.abs(after_mw - np.clip(after_mw, nearest_low_mw, nearest_high_mw))
        for at_s in t_s[1:][left_out_mw.sum(axis=1) > np.abs(needed_mw) + tolerance_mw]:
            yield f"Units return to their bands more slowly than they could at {at_s:g} s"


def _outside(p_mw: Floats, low_mw: Floats, high_mw: Floats) -> list[list[int]]:
    """The step and unit of each value beyond its limits. NaN is beyond all limits."""
    within = (p_mw >= low_mw - TOLERANCE_MW) & (p_mw <= high_mw + TOLERANCE_MW)
    return [] if within.all() else np.argwhere(~within).tolist()
