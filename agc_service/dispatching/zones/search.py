"""The least-cost outputs outside the zones, by branch and bound.

Each node solves the convex problem within its bands. If that leaves a unit inside a zone, the node
splits in two: the unit below that zone, and above it. With a chord for the cost across each zone,
at most one unit is left inside one, and the bound is tight, so few nodes are needed.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.optimum import clear_band
from agc_service.dispatching.kernels.pricing import Market, fleet_cost_per_h, new_market
from agc_service.dispatching.kernels.windows import spread
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Floats
from agc_service.dispatching.model.costs import Curves
from agc_service.dispatching.model.zones import Zones

# The budget, in nodes × units. Only many identical units use it up, and then the best choice so far
# is nearly optimal.
_MOST_WORK, _LEAST_NODES = 20_000, 20


class Choice(NamedTuple):
    p_mw: Floats
    missing_mw: float  # the target less their sum
    cost_per_h: float

    def beats(self, other: "Choice", least_saving: float) -> bool:
        """Whether this covers better, or else costs less by the share `least_saving`."""
        if abs(nearer_mw := abs(other.missing_mw) - abs(self.missing_mw)) > TOLERANCE_MW / 2:
            return nearer_mw > 0
        return self.cost_per_h < other.cost_per_h - least_saving * abs(other.cost_per_h) - 1e-9


def best_choice(
    zones: Zones,
    curves: Curves,
    band: Band,
    target_mw: float,
    present_mw: Floats,
    least_saving: float = 1e-7,
) -> Choice:
    """The best outputs outside the zones. The regions of `present_mw` win ties.

    No edge of `band` may be inside a zone.
    """
    market = new_market(curves)

    def solve(band: Band) -> Choice:
        p_mw = _cheapest_mw(zones, curves, band, target_mw, present_mw, market)
        cost_per_h = float(fleet_cost_per_h(curves, p_mw[None])[0])
        return Choice(p_mw, target_mw - float(p_mw.sum()), cost_per_h)

    present_mw = present_mw.clip(*band)
    best = solve(zones.regions(present_mw).within(band))
    waiting, nodes_left = [band], max(_MOST_WORK // len(present_mw), _LEAST_NODES)
    has_leaf = False  # the budget counts from the first choice that is outside all zones
    while waiting and nodes_left:
        nodes_left -= has_leaf
        found = solve(band := waiting.pop())
        is_better = found.beats(best, least_saving)
        if is_better and (halves := _split(zones, band, found.p_mw)):
            waiting += halves
            continue
        has_leaf = True
        if is_better:
            best = found
    return best


def _split(zones: Zones, band: Band, p_mw: Floats) -> list[Band]:
    """The bands on each side of a zone that holds a unit, the nearer last. Empty if none does."""
    can_leave = band.low_mw[zones.units] < band.high_mw[zones.units]
    for k in np.flatnonzero(zones.holding(p_mw) & can_leave):
        i, low_mw, high_mw = zones.units[k], band.low_mw.copy(), band.high_mw.copy()
        low_mw[i], high_mw[i] = zones.high_mw[k], zones.low_mw[k]
        halves = [Band(band.low_mw, high_mw), Band(low_mw, band.high_mw)]
        return halves if low_mw[i] - p_mw[i] < p_mw[i] - high_mw[i] else halves[::-1]
    return []


def _cheapest_mw(
    zones: Zones, curves: Curves, band: Band, target_mw: float, near_mw: Floats, market: Market
) -> Floats:
    """The least-cost outputs in `band`. Of tied units, as few as possible change region."""
    if not band.low_mw.sum() < target_mw < band.high_mw.sum():
        return band.low_mw if target_mw <= band.low_mw.sum() else band.high_mw
    _, tied = clear_band(curves, band, target_mw, market)
    p_mw = np.empty_like(near_mw)
    spread(near_mw, *zones.regions(near_mw.clip(*tied)).within(tied), target_mw, p_mw)
    missing_mw = target_mw - p_mw.sum()
    room_mw = np.abs((tied.high_mw if missing_mw > 0 else tied.low_mw) - p_mw)
    taken_mw = (abs(missing_mw) - (room_mw.cumsum() - room_mw)).clip(0, room_mw)
    return np.asarray(p_mw + np.sign(missing_mw) * taken_mw)
