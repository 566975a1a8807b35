"""The choice of regions along an event's schedule."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from agc_service.dispatching.holds import Hold
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.zones.regions import Regions

_REVIEW_EVERY_S = 60.0  # while the target ramps


@dataclass
class RegionChooser:
    """Reviews the regions at the first step, while a ramp is under way, and at its end."""

    state: GridState
    regions: Regions
    changes_from_s: float = 0.0  # before then, a unit leaves its region only when its band does
    review_at_s: float = 0.0

    @classmethod
    def starting(cls, state: GridState, p_mw: Floats) -> "RegionChooser":
        regions = Regions.around(state, p_mw)
        if method_named(state.options.method).is_local:  # no agent sees the whole fleet
            return cls(state, regions, changes_from_s=inf)
        # In a hold, the target lags the crossings that are under way. That must start no others.
        changes_from_s = regions.crossing_s(p_mw) if isinstance(state, Hold) else 0.0
        # While the loop is on, it reviews the regions itself; see `in_cycles`.
        return cls(state, regions, changes_from_s, inf if state.control.state == "on" else 0.0)

    @property
    def has_review_to_come(self) -> bool:
        return max(self.review_at_s, self.changes_from_s) < inf and self.state.fleet.zones.exist

    def without_reviews(self) -> "RegionChooser":
        return replace(self, review_at_s=inf)

    def choose(self, problem: DispatchProblem, at_s: float) -> Band:
        """The regions for a step that ends at `at_s`."""
        before = self.regions
        if at_s < self.changes_from_s:
            self.regions = before.kept(problem)
        elif at_s < self.review_at_s - 1e-7:
            self.regions = before.covering(problem, for_good=True)
        else:
            trades = self.state.options.method != "participation"
            if at_s < self.state.ramping_s - 1e-7:
                self.regions = before.cheapest(problem, trades=trades)
                self.regions = self.regions.covering(problem, for_good=True)
                self.review_at_s = min(at_s + _REVIEW_EVERY_S, self.state.ramping_s)
            else:
                self.regions = replace(before, way=0 * before.way).cheapest(problem, trades=trades)
                # A unit that must finish a crossing first may then do better to come back.
                left_s = before.crossing_s(problem.start_mw)
                self.review_at_s = at_s + left_s if left_s else inf
        ways = before.ways_to(self.regions)
        self.regions = replace(self.regions, way=np.where(ways, ways, before.way))
        return self.regions.edges

    def by_id(self) -> dict[str, tuple[float | None, float | None]]:
        """The region of each unit that has zones. None is no end."""
        fleet = self.state.fleet
        if not fleet.zones.exist:
            return {}
        edges_mw = np.transpose(self.regions.edges)[fleet.zones.units].tolist()
        pairs = zip(fleet.zones.units.tolist(), edges_mw, strict=True)
        return {fleet.ids[i]: (_finite(low_mw), _finite(high_mw)) for i, (low_mw, high_mw) in pairs}


def _finite(p_mw: float) -> float | None:
    return p_mw if abs(p_mw) < inf else None
