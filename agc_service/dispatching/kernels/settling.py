"""Tests for the end of a schedule: the cover is complete, and no trade would save more."""

from typing import NamedTuple

from agc_service.dispatching.kernels.jit import inner, lean_kernel, pasted
from agc_service.dispatching.kernels.pricing import Market, clear, new_market
from agc_service.dispatching.kernels.windows import (
    ROUNDING_MW,
    Windows,
    clip,
    new_windows,
    open_windows,
    total,
)
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import DispatchProblem

SETTLED_MW = 0.01 - 1e-6  # the margin keeps the promised 0.01 MW whatever the rounding
FOREVER_S = 1e300  # finite, so that a zero ramp still reaches nothing
_LANDED_MW = 1e-6
ARRIVED_MW = 5 * ROUNDING_MW


class Destination(NamedTuple):
    """The least-cost allocations that the fleet can reach, as responses to the final price."""

    reach: Windows
    market: Market
    one_way: bool  # some unit cannot undo a move, so the reach shrinks as the fleet goes


def new_destination(problem: DispatchProblem) -> Destination:
    one_way = bool(((problem.ramp_up_mw_per_s == 0) != (problem.ramp_down_mw_per_s == 0)).any())
    return Destination(new_windows(len(problem.start_mw)), new_market(problem.curves), one_way)


@pasted
def aim(problem: DispatchProblem, p_mw: Floats, destination: Destination) -> None:
    """Find the destination of units that are at `p_mw`."""
    open_windows(problem, p_mw, FOREVER_S, destination.reach)
    clear(problem.curves, destination.reach, problem.target_mw, 0.0, destination.market)


@lean_kernel
def has_arrived(target_mw: float, p_mw: Floats, reach: Windows, within_mw: float) -> bool:
    """Whether the cover, and the return to the bands, have gone as far as they ever can.

    `reach` holds the windows from `p_mw` for `FOREVER_S`.
    """
    goal_mw = clip(target_mw, total(reach.wide_low_mw), total(reach.wide_high_mw))
    if abs(total(p_mw) - goal_mw) > within_mw:
        return False
    above_mw = below_mw = room_up_mw = room_down_mw = 0.0
    for i in range(len(p_mw)):
        above_mw += max(p_mw[i] - reach.high_mw[i], 0.0)
        below_mw += max(reach.low_mw[i] - p_mw[i], 0.0)
        room_up_mw += max(reach.high_mw[i] - p_mw[i], 0.0)
        room_down_mw += max(p_mw[i] - reach.low_mw[i], 0.0)
    return max(min(above_mw, room_up_mw), min(below_mw, room_down_mw)) <= within_mw


@pasted
def has_settled(problem: DispatchProblem, p_mw: Floats, destination: Destination) -> bool:
    """Whether every unit is near some least-cost allocation. The optimum is often not unique."""
    return is_within(SETTLED_MW, ARRIVED_MW, problem, p_mw, destination)


@pasted
def has_landed(
    problem: DispatchProblem, from_mw: Floats, to_mw: Floats, destination: Destination
) -> bool:
    """Whether a step ends the schedule. One that settles just short is followed by one more."""
    if not has_settled(problem, to_mw, destination):
        return False
    exact = is_within(_LANDED_MW, ARRIVED_MW, problem, to_mw, destination)
    return exact or has_settled(problem, from_mw, destination)


@inner
def is_within(
    near_mw: float,
    arrived_mw: float,
    problem: DispatchProblem,
    p_mw: Floats,
    destination: Destination,
) -> bool:
    """Whether the sum has arrived, and each unit is near some least-cost allocation."""
    reach, best = destination.reach, destination.market.responses
    if destination.one_way:
        aim(problem, p_mw, destination)
    least_mw = most_mw = 0.0  # the change in the sum that those nearby allocations allow
    for i in range(len(p_mw)):
        inside_mw = clip(p_mw[i], reach.low_mw[i], reach.high_mw[i])
        down_mw = max(best.low_mw[i] - inside_mw, -near_mw)
        up_mw = min(best.high_mw[i] - inside_mw, near_mw)
        if down_mw > up_mw:
            return False
        least_mw += down_mw
        most_mw += up_mw
    if least_mw > 2 * arrived_mw or most_mw < -2 * arrived_mw:
        return False
    open_windows(problem, p_mw, FOREVER_S, reach)
    return has_arrived(problem.target_mw, p_mw, reach, arrived_mw)
