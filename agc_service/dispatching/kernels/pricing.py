"""Economic dispatch within one step: the units' offers, the clearing price, and the cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agc_service.dispatching.kernels.jit import inlined, inner, kernel, lean_kernel
from agc_service.dispatching.kernels.windows import Windows, clip, total
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Floats
from agc_service.dispatching.model.costs import Curves

# Unsigned, so that numba leaves out its test for a negative index, and small, to stay in the cache.
Indices = NDArray[np.uint32]

# Prices this close, relative to their size, are one price.
TIE = 1e-13


class Offers(NamedTuple):
    """Slices of output, along each of which the marginal cost rises in a straight line.

    Unit i has the slices start[i] to stop[i] - 1, in order. Together they fill its window.
    """

    start: Indices
    stop: Indices
    size_mw: Floats
    from_price: Floats
    to_price: Floats
    undecided: Indices  # scratch space for `clearing_price`


def new_offers(curves: Curves) -> Offers:
    units, pieces = len(curves.first) - 1, len(curves.c1)
    return Offers(
        np.zeros(units, np.uint32),
        np.zeros(units, np.uint32),
        np.empty(pieces),
        np.empty(pieces),
        np.empty(pieces),
        np.empty(pieces, np.uint32),
    )


@inner
def collect_offers(curves: Curves, windows: Windows, units: Indices, offers: Offers) -> int:
    """Cut these units' costs to their narrow windows. Returns the number of slices."""
    count = np.uint32(0)
    for i in units:
        offers.start[i] = count
        from_mw, piece = windows.low_mw[i], np.uint32(curves.first[i])
        while from_mw < windows.high_mw[i]:
            to_mw = min(curves.until_mw[piece], windows.high_mw[i])
            if to_mw > from_mw:
                offers.size_mw[count] = to_mw - from_mw
                offers.from_price[count] = curves.c1[piece] + 2 * curves.c2[piece] * from_mw
                offers.to_price[count] = curves.c1[piece] + 2 * curves.c2[piece] * to_mw
                from_mw = to_mw
                count += np.uint32(1)
            piece += np.uint32(1)
        offers.stop[i] = count
    return int(count)


@inner
def clearing_price(
    offers: Offers, count: int, wanted_mw: float, guess: float, reach: float
) -> float:
    """A price at which the first `count` slices supply `wanted_mw`, or the nearest within `reach`.

    As in quickselect, each trial price rules a share of the slices in or out, so the work is
    linear. With a good guess, one trial is often enough, and a short reach leaves few slices.
    """
    undecided = offers.undecided
    for k in range(count):
        undecided[k] = k
    floor, ceiling, price = guess - reach, guess + reach, guess
    decided_mw = 0.0  # what the decided slices supply at the floor
    slope = 0.0  # and how much more for each unit of price
    if reach < np.inf:
        count, decided_mw, slope = _decide(offers, count, floor, ceiling)
    while count > 0:
        sloping_mw = slope * (price - floor) if slope > 0 else 0.0
        least_mw, tied_mw = _supply_mw(offers, count, price)
        least_mw += decided_mw + sloping_mw
        if least_mw > wanted_mw:
            ceiling = price
        elif least_mw + tied_mw < wanted_mw:
            floor = price
            decided_mw += sloping_mw
        else:
            return price
        count, more_mw, more_slope = _decide(offers, count, floor, ceiling)
        decided_mw += more_mw
        slope += more_slope
        if count > 0:
            pivot = undecided[count // 2]
            inside = offers.from_price[pivot] > floor
            price = offers.from_price[pivot] if inside else offers.to_price[pivot]
    if slope > 0:
        return clip(floor + (wanted_mw - decided_mw) / slope, floor, ceiling)
    edge = ceiling if decided_mw < wanted_mw else floor
    return edge if abs(edge) < np.inf else price


@inner
def _supply_mw(offers: Offers, count: int, price: float) -> tuple[float, float]:
    """What the undecided slices must supply at a price, and what flat ones at it may add."""
    least_mw = tied_mw = 0.0
    for k in range(count):
        s = offers.undecided[k]
        from_price, to_price = offers.from_price[s], offers.to_price[s]
        share = (price - from_price) / max(to_price - from_price, 1e-300)
        least_mw += offers.size_mw[s] * clip(share, 0.0, 1.0)
        if (from_price == price) & (to_price == price):
            tied_mw += offers.size_mw[s]
    return least_mw, tied_mw


@inner
def _decide(offers: Offers, count: int, floor: float, ceiling: float) -> tuple[int, float, float]:
    """Keep the slices that end between the bounds, and sum the supply and slope of the rest."""
    kept, supply_mw, slope = 0, 0.0, 0.0
    for k in range(count):
        s = offers.undecided[k]
        from_price, to_price = offers.from_price[s], offers.to_price[s]
        if from_price <= floor and to_price >= ceiling:
            rise = offers.size_mw[s] / (to_price - from_price)
            supply_mw += rise * (floor - from_price)
            slope += rise
        else:
            supply_mw += offers.size_mw[s] * (to_price <= floor)
            offers.undecided[kept] = s
            kept += (to_price > floor) & (from_price < ceiling)
    return kept, supply_mw, slope


@inlined
def response_mw(offers: Offers, windows: Windows, i: int, price: float) -> float:
    """The output at which unit i's marginal cost reaches a price, within its window."""
    p_mw: float = windows.low_mw[i]
    for s in range(offers.start[i], offers.stop[i]):
        from_price, to_price = offers.from_price[s], offers.to_price[s]
        if price < to_price:
            if price > from_price:
                p_mw += offers.size_mw[s] * (price - from_price) / (to_price - from_price)
            return p_mw
        p_mw += offers.size_mw[s]
    return float(windows.high_mw[i])


@inner
def respond(offers: Offers, windows: Windows, units: Indices, price: float, best: Band) -> None:
    """Fill `best` with the outputs at which each unit's marginal cost equals the price."""
    tie = TIE * max(abs(price), 1.0)
    for i in units:
        best.low_mw[i] = response_mw(offers, windows, i, price - tie)
        best.high_mw[i] = response_mw(offers, windows, i, price + tie)


class Market(NamedTuple):
    """Space in which to clear the whole fleet, so that a step allocates nothing."""

    units: Indices
    offers: Offers
    responses: Band  # where each unit's marginal cost meets the price: a range, where it is flat


def new_market(curves: Curves) -> Market:
    units = len(curves.first) - 1
    responses = Band(np.empty(units), np.empty(units))
    return Market(np.arange(units, dtype=np.uint32), new_offers(curves), responses)


@lean_kernel
def clear(
    curves: Curves, windows: Windows, target_mw: float, guess: float, market: Market
) -> float:
    """The fleet's clearing price within its windows. Leaves the responses to it in `market`."""
    offers = market.offers
    count = collect_offers(curves, windows, market.units, offers)
    price = clearing_price(offers, count, target_mw - total(windows.low_mw), guess, np.inf)
    respond(offers, windows, market.units, price, market.responses)
    return price


@kernel
def fleet_cost_per_h(curves: Curves, p_mw: Floats) -> Floats:
    """The fleet's cost at each row of setpoints."""
    cost_per_h = np.empty(len(p_mw))
    by_unit = np.empty(p_mw.shape[1])
    for k in range(len(p_mw)):
        for i in range(len(by_unit)):
            x, piece = p_mw[k, i], curves.first[i]
            while x > curves.until_mw[piece]:
                piece += 1
            by_unit[i] = curves.c0[piece] + x * (curves.c1[piece] + x * curves.c2[piece])
            if curves.off[i] and abs(x) <= TOLERANCE_MW:
                by_unit[i] = 0.0
        cost_per_h[k] = total(by_unit)
    return cost_per_h
