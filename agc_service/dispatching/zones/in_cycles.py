"""Chooses regions in the loop, with delays that avoid needless crossings of zones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Bools, Floats
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.zones.regions import Regions

REVIEW_EVERY_S = 60.0
SAVING_LASTS_S = 180.0  # before a unit crosses for it
LEAST_SAVING = 1e-4  # as a share of the fleet's cost
REACHABLE_S = 180.0  # for which a region that the band has left must be back, before a new try
STAYS_S = 600.0  # after a crossing, unless the cover needs the unit back


class Crossings(NamedTuple):
    """What the loop remembers of each unit's crossings of its zones. NaN means none."""

    heading_mw: Floats  # an output in the region that it has yet to reach
    way: Floats  # of its last crossing: +1 is up
    crossed_at_s: Floats  # when it was last seen crossing
    better_since_s: Floats  # from when the reviews have preferred another region
    reviewed_at_s: Floats
    lost_mw: Floats  # an output in the last region that its band left
    lost_at_s: Floats  # when that region was last out of reach

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Crossings":
        return cls(*np.full((len(cls._fields), len(p_mw)), np.nan))

    def regions(self, state: GridState, p_mw: Floats, at_s: float) -> Regions:
        anchor_mw = np.where(np.isnan(self.heading_mw), p_mw, self.heading_mw)
        way = np.where(at_s - self.crossed_at_s < STAYS_S, self.way, 0.0)
        return replace(Regions.around(state, p_mw, anchor_mw), way=way)

    def avoiding_lost(
        self, regions: Regions, problem: DispatchProblem, at_s: float
    ) -> tuple[Regions, "Crossings"]:
        """Bar regions that a unit's band has lately left, so that it does not cross to and fro."""
        zones, p_mw, band = regions.fleet.zones, problem.start_mw, problem.band

        def is_out_of_reach(anchor_mw: Floats) -> Bools:
            low_mw, high_mw = zones.regions(anchor_mw)
            is_apart = np.logical_or(low_mw > band.high_mw, high_mw < band.low_mw)
            return is_apart & ~np.isnan(anchor_mw)

        lost_mw = np.where(at_s - self.lost_at_s < REACHABLE_S, self.lost_mw, np.nan)
        lost_mw = np.where(is_out_of_reach(regions.anchor_mw), regions.anchor_mw, lost_mw)
        lost_at_s = np.where(is_out_of_reach(lost_mw), at_s, self.lost_at_s)
        low_mw, high_mw = np.where(np.isnan(lost_mw), np.nan, zones.regions(lost_mw))
        allowed = Band(
            np.where(high_mw < p_mw, zones.above(high_mw + TOLERANCE_MW), -np.inf),
            np.where(low_mw > p_mw, zones.below(low_mw - TOLERANCE_MW), np.inf),
        )
        crossings = self._replace(lost_mw=lost_mw, lost_at_s=lost_at_s)
        return replace(regions, allowed=allowed), crossings

    def is_review_due(self, at_s: float) -> bool:
        return not (at_s - self.reviewed_at_s < REVIEW_EVERY_S).any()

    def reviewed(
        self, present: Regions, best: Regions, problem: DispatchProblem, at_s: float
    ) -> tuple[Regions, "Crossings"]:
        """The `best` regions for the smoothed target, once they have been better for a while."""
        differs = present.ways_to(best) != 0
        since_s = np.where(differs, np.fmin(self.better_since_s, at_s), np.nan)
        has_lasted = (at_s - since_s >= SAVING_LASTS_S).any()
        covers = abs(best.missing_mw(problem)) <= abs(present.missing_mw(problem)) + TOLERANCE_MW
        if has_lasted and covers:
            present, since_s = best, np.full_like(since_s, np.nan)
        reviewed_at_s = np.full_like(since_s, at_s)
        return present, self._replace(better_since_s=since_s, reviewed_at_s=reviewed_at_s)

    def after(self, regions: Regions, from_mw: Floats, to_mw: Floats, end_s: float) -> "Crossings":
        """After a move toward these regions, which ends at `end_s`."""
        zones = regions.fleet.zones
        has_arrived = np.abs(to_mw - to_mw.clip(*regions.edges)) <= TOLERANCE_MW
        crosses = np.zeros(len(to_mw), np.bool_)
        crosses[zones.units[zones.entered(from_mw, to_mw)]] = True
        return self._replace(
            heading_mw=np.where(has_arrived, np.nan, regions.anchor_mw),
            way=np.where(crosses, np.sign(to_mw - from_mw), self.way),
            crossed_at_s=np.where(crosses, end_s, self.crossed_at_s),
        )
