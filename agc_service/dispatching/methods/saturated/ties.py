"""Keeps units at one price from swapping output, which would wear them for no saving."""

from agc_service.dispatching.kernels.jit import inlined, inner
from agc_service.dispatching.kernels.pricing import TIE, Indices, Offers, response_mw
from agc_service.dispatching.kernels.windows import ROUNDING_MW, Windows, clip
from agc_service.dispatching.model.arrays import Floats


@inner
def hold_ties(offers: Offers, windows: Windows, units: Indices, p_mw: Floats, price: float) -> bool:
    """Narrow the windows of units whose cost is flat at the clearing price. False if none tie.

    Left free, some of them would rise while others fell. Each may now move only in the direction
    in which the group must move, and no further than the group. They pass on the rest of the trade.
    """
    tie, flat = TIE * max(abs(price), 1.0), 0
    for s in range(offers.stop[units[-1]]):
        flat += (offers.from_price[s] >= price - tie) & (offers.to_price[s] <= price + tie)
    if flat < 2:
        return False
    needed_mw = 0.0
    for i in units:
        least_mw, most_mw = _indifferent_mw(offers, windows, i, price, tie)
        needed_mw += p_mw[i] - clip(p_mw[i], least_mw, most_mw)
    for i in units:
        least_mw, most_mw = _indifferent_mw(offers, windows, i, price, tie)
        if most_mw - least_mw > ROUNDING_MW:
            nearest_mw = clip(p_mw[i], least_mw, most_mw)
            furthest_mw = clip(nearest_mw + needed_mw, least_mw, most_mw)
            windows.low_mw[i] = min(p_mw[i], nearest_mw, furthest_mw)
            windows.high_mw[i] = max(p_mw[i], nearest_mw, furthest_mw)
    return True


@inlined
def _indifferent_mw(
    offers: Offers, windows: Windows, i: int, price: float, tie: float
) -> tuple[float, float]:
    """The range of outputs over which a unit's marginal cost equals the price."""
    least_mw = response_mw(offers, windows, i, price - tie)
    return least_mw, response_mw(offers, windows, i, price + tie)
