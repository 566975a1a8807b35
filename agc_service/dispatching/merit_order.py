"""Sharing in merit order: the cheapest bids get the total, and each unit ramps to its part.

A dearer bid is never used to be faster, so this does not keep the promise of the fastest cover.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.windows import ROUNDING_MW, own_windows
from agc_service.dispatching.methods.stepping import Progress
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.schemas import Notice

_WORK, _WORK_PER_UNIT = 80_000.0, 100.0  # of a step


class Activation(NamedTuple):
    p_mw: Floats
    marginal_price_per_mwh: float | None  # None if no bid is called


def activation(fleet: Fleet, problem: DispatchProblem, idle_mw: Floats) -> Activation:
    """Each unit's output by merit order, ignoring ramps. Without bids they are at `idle_mw`."""
    least_mw, forced_mw = _least_moves_mw(fleet, problem)
    wanted_mw = problem.target_mw - float((idle_mw + forced_mw).sum())
    # A unit beyond a zone may give more than is asked. No bid is activated against it.
    if wanted_mw * (wanted_mw + _beyond_zones_mw(fleet, problem, forced_mw)) <= 0:
        wanted_mw = 0.0
    way = 1 if wanted_mw > 0 else -1
    edge_mw = problem.band.high_mw if way > 0 else problem.band.low_mw
    ramp = problem.ramp_up_mw_per_s if way > 0 else problem.ramp_down_mw_per_s
    used_mw = (way * forced_mw).clip(min=0)
    most_mw = used_mw + way * (edge_mw - least_mw) * (ramp > 0)
    parts_mw, price = fleet.merit_orders[way].activate(abs(wanted_mw), used_mw, most_mw)
    return Activation(idle_mw + forced_mw + way * parts_mw, price)


def ramp_toward(
    fleet: Fleet, problem: DispatchProblem, from_mw: Floats, idle_mw: Floats, step_s: float
) -> Activation:
    """One step toward the `activation`. It waits while bids of the other direction ramp out."""
    windows = own_windows(problem, from_mw, step_s)
    least_mw, forced_mw = _least_moves_mw(fleet, problem)
    wanted_mw, price = activation(fleet, problem, idle_mw)
    uncalled_mw = idle_mw + forced_mw
    p_mw = wanted_mw.clip(windows.low_mw, windows.high_mw)
    is_against = np.sign((wanted_mw - uncalled_mw).sum()) * (p_mw - uncalled_mw) < -TOLERANCE_MW
    # A unit that is on its way to a new base point or region, or cannot move, holds up no other.
    is_bid = (np.abs(uncalled_mw - least_mw) <= TOLERANCE_MW) & (forced_mw == 0) & (p_mw != from_mw)
    if (is_against & is_bid).any():
        return Activation(uncalled_mw.clip(windows.low_mw, windows.high_mw), None)
    return Activation(p_mw, price)


def _beyond_zones_mw(fleet: Fleet, problem: DispatchProblem, forced_mw: Floats) -> float:
    """The part of the forced moves that no store's energy and no availability accounts for."""
    if not fleet.zones.exist:
        return 0.0
    caps, rest_mw = problem.caps, fleet.within_limits(problem.base_mw)
    is_free = (rest_mw[caps.units] <= caps.ceiling_mw) & ~np.isin(caps.units, fleet.stores.units)
    return float(forced_mw[caps.units[is_free]].sum())


def _least_moves_mw(fleet: Fleet, problem: DispatchProblem) -> tuple[Floats, Floats]:
    """Each band's output nearest the base point, and its distance from the base point.

    That distance is forced by a zone, availability or a store's energy.
    """
    rest_mw = fleet.within_limits(problem.base_mw)
    least_mw = rest_mw.clip(*problem.band)
    return least_mw, least_mw - rest_mw


class MeritStepper:
    """An event's schedule while the loop shares in merit order, until the next cycle takes over."""

    def __init__(self, fleet: Fleet) -> None:
        self.warnings: list[Notice] = []
        self._fleet = fleet

    def run(self, problem: DispatchProblem, p_mw: Floats, first: int, work: float) -> Progress:
        if first + 1 == len(problem.t_s):
            return Progress(first, False, False, 0.0)
        progress = self.step(problem, p_mw, first)
        return progress._replace(point=first) if progress.has_ended else progress

    def step(self, problem: DispatchProblem, p_mw: Floats, first: int) -> Progress:
        from_mw, step_s = p_mw[first], problem.t_s[first + 1] - problem.t_s[first]
        # Output beyond a unit's bids is on its way out, and the bids make up for it meanwhile.
        windows = own_windows(problem, from_mw, step_s)
        idle_mw = self._fleet.within_limits(problem.base_mw)
        beyond_mw = windows.low_mw - windows.low_mw.clip(*problem.band)
        least_mw = float(idle_mw.clip(*problem.band).sum())
        wanted_mw = problem.target_mw - least_mw
        if wanted_mw * (wanted_mw - beyond_mw.sum()) >= 0:  # but never with the opposite bids
            idle_mw = idle_mw + beyond_mw
        else:
            problem = problem._replace(target_mw=least_mw)
        p_mw[first + 1] = ramp_toward(self._fleet, problem, from_mw, idle_mw, step_s).p_mw
        is_still = bool(np.abs(p_mw[first + 1] - from_mw).max() <= ROUNDING_MW)
        return Progress(first + 1, is_still, is_still, _WORK + _WORK_PER_UNIT * len(from_mw))
