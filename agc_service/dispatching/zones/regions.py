"""Which region each unit is in or heading for, and when that changes.

A unit changes its region for one of three reasons: its band has left the region, the present
regions cannot meet the target, or a review finds cheaper ones. Once inside a zone, it goes on.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Floats
from agc_service.dispatching.model.costs import distance_curves
from agc_service.dispatching.model.fleet import Fleet, cut_at_base_points
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.zones.search import best_choice


@dataclass(frozen=True)
class Regions:
    """Each array has a value for every unit."""

    fleet: Fleet
    anchor_mw: Floats  # an output in the unit's region; inside a zone, it may yet go either way
    way: Floats  # +1 or -1 if the unit has lately crossed up or down, and should not cross back
    one_way: bool = False  # in merit order, only bids in the total's direction can cover it
    allowed: Band | None = None  # no new crossing leads beyond this, unless the band does

    @classmethod
    def around(cls, state: GridState, p_mw: Floats, anchor_mw: Floats | None = None) -> "Regions":
        """The regions of the anchors, or else of the outputs. A crossing under way is completed."""
        going = state.fleet.in_order(state.crossing)
        below_mw, above_mw = state.fleet.zones.around(p_mw)
        anchor_mw = p_mw if anchor_mw is None else anchor_mw
        anchor_mw = np.where(going > 0, np.maximum(anchor_mw, above_mw), anchor_mw)
        anchor_mw = np.where(going < 0, np.minimum(anchor_mw, below_mw), anchor_mw)
        return cls(state.fleet, anchor_mw, np.zeros(len(p_mw)), one_way=state.in_merit_order)

    @cached_property
    def edges(self) -> Band:
        return self.fleet.zones.regions(self.anchor_mw)

    def kept(self, problem: DispatchProblem) -> "Regions":
        """The same regions, except for units whose bands have left them."""
        return self._at(problem, self._present_mw(problem, self._reachable(problem)))

    def covering(self, problem: DispatchProblem, *, for_good: bool = False) -> "Regions":
        """The same regions if they can meet the target, and otherwise the nearest that can.

        With `for_good`, no crossing counts on the stores to take up what it gives too much. They
        would fill or empty, and send the unit back.
        """
        free, target_mw = self._reachable(problem), problem.target_mw
        present_mw = self._present_mw(problem, free)
        missing_mw = self.fleet.zones.regions(present_mw).within(free).missing_mw(target_mw)
        if not missing_mw:
            return self._at(problem, present_mw)
        if for_good:
            free = self._with_stores_helping(free, missing_mw)
        for band in (self._without_returns(free, present_mw), free):
            if abs(missing_mw) <= abs(band.missing_mw(target_mw)) + TOLERANCE_MW:
                continue
            curves = distance_curves(present_mw)
            found = best_choice(self.fleet.zones, curves, band, target_mw, present_mw)
            # A target that wavers in the middle of a zone must not send a unit to and fro.
            if found.missing_mw / missing_mw > -0.5:
                present_mw, missing_mw = found.p_mw, found.missing_mw
        return self._at(problem, present_mw)

    def cheapest(
        self, problem: DispatchProblem, *, trades: bool, least_saving: float = 1e-7
    ) -> "Regions":
        """The regions of the least-cost end point, as the steps of a method would rank it."""
        zones, target_mw = self.fleet.zones, problem.target_mw
        present_mw = self._present_mw(problem, free := self._reachable(problem))
        band = self._without_returns(free, present_mw)
        rest_mw = zones.nearest(problem.base_mw.clip(*band))
        if trades:
            one_side = cut_at_base_points(band, rest_mw, target_mw)
            within = one_side if problem.prefers_base_side else band
            curves = self.fleet.curves_across_zones
            found = best_choice(zones, curves, within, target_mw, present_mw, least_saving)
            if within is band or abs(found.missing_mw) <= TOLERANCE_MW:
                return self._at(problem, found.p_mw)
        # The least output on the wrong side of the base points, or else the least movement.
        curves = distance_curves(rest_mw if problem.prefers_base_side else present_mw)
        found = best_choice(zones, curves, band, target_mw, present_mw, least_saving)
        return self._at(problem, found.p_mw)

    def nearest_to(self, problem: DispatchProblem, wanted_mw: Floats) -> "Regions":
        """The regions of these outputs. One inside a zone takes the side of its base point."""
        zones, free = self.fleet.zones, self._reachable(problem)
        wanted_mw = np.where(wanted_mw > problem.base_mw, *zones.around(wanted_mw))
        band = self._without_returns(free, self._present_mw(problem, free))
        return self._at(problem, wanted_mw.clip(*band))

    def ways_to(self, other: "Regions") -> Floats:
        """+1 or -1 for each unit whose other region is higher or lower."""
        low_mw, other_mw = self.edges.low_mw, other.edges.low_mw
        return np.select([other_mw > low_mw, other_mw < low_mw], [1.0, -1.0])

    def exits_mw(self, p_mw: Floats) -> Floats:
        """The edge at which each unit will leave its zone, or its output if it is in none."""
        return self.anchor_mw.clip(*self.fleet.zones.around(p_mw))

    def crossing_s(self, p_mw: Floats) -> float:
        """The time until every unit that can move has left its zone."""
        left_mw = self.exits_mw(p_mw) - p_mw
        ramp = np.where(left_mw > 0, self.fleet.ramp_up_mw_per_s, self.fleet.ramp_down_mw_per_s)
        moves = (np.abs(left_mw) > TOLERANCE_MW / 10) & (ramp > 0)
        return float(np.max(np.abs(left_mw[moves]) / ramp[moves], initial=0.0))

    def missing_mw(self, problem: DispatchProblem) -> float:
        """How far the target is beyond these regions."""
        return self.edges.within(self._reachable(problem)).missing_mw(problem.target_mw)

    def _at(self, problem: DispatchProblem, p_mw: Floats) -> "Regions":
        p_mw = p_mw.clip(*problem.band)  # a unit with no ramp may be outside it
        return replace(self, anchor_mw=self.fleet.zones.nearest(p_mw))

    def _present_mw(self, problem: DispatchProblem, reachable: Band) -> Floats:
        """The outputs in the present regions that are nearest to where the units are."""
        edges = self.fleet.zones.regions(self.anchor_mw.clip(*reachable))
        return problem.start_mw.clip(*edges.within(reachable))

    def _reachable(self, problem: DispatchProblem) -> Band:
        """The part of each band that the unit can reach without turning back inside a zone."""
        zones, p_mw = self.fleet.zones, problem.start_mw
        below_mw, above_mw = zones.around(p_mw)
        going = np.sign(self.anchor_mw - p_mw) * (above_mw > below_mw)
        onward = Band(np.where(going > 0, above_mw, -np.inf), np.where(going < 0, below_mw, np.inf))
        band = problem.band
        if self.allowed is not None:
            band = self.allowed.within(band)
        if self.one_way:
            rest_mw = self.fleet.within_limits(problem.base_mw)
            band = cut_at_base_points(band, rest_mw, problem.target_mw)
        band = self.fleet.within_reach(band.within(onward.within(problem.band)), p_mw)
        is_stuck = band.low_mw == band.high_mw  # perhaps inside a zone
        return Band(*np.where(is_stuck, band, zones.narrowed(band)))

    def _with_stores_helping(self, band: Band, missing_mw: float) -> Band:
        """The bands, less the side of 0 on which a store would add to what is missing."""
        low_mw, high_mw = np.full((2, len(self.fleet)), [[-np.inf], [np.inf]])
        (low_mw if missing_mw > 0 else high_mw)[self.fleet.stores.units] = 0.0
        return Band(low_mw, high_mw).within(band)

    def _without_returns(self, band: Band, present_mw: Floats) -> Band:
        """The bands, less the regions that units have lately come from."""
        low_mw, high_mw = self.fleet.zones.regions(present_mw)
        onward = Band(
            np.where(self.way > 0, low_mw, -np.inf), np.where(self.way < 0, high_mw, np.inf)
        )
        return onward.within(band)
