"""Keeps units at one price from swapping output, which would wear them for no saving."""

from agc_service.dispatching.kernels.jit import inner
from agc_service.dispatching.kernels.pricing import TIE, Indices, Offers, respond
from agc_service.dispatching.kernels.windows import ROUNDING_MW, Windows, clip
from agc_service.dispatching.model.arrays import Band, Floats


@inner
def hold_ties(
    offers: Offers, windows: Windows, units: Indices, p_mw: Floats, price: float, best: Band
) -> bool:
    """Narrow the windows of units whose cost is flat at the clearing price. False if none tie.

    Left free, some of them would rise while others fell. Each may now move only in the direction
    in which the group must move, and no further than the group. They pass on the rest of the trade.
    """
    tie, flat = TIE * max(abs(price), 1.0), 0
    for s in range(offers.stop[units[-1]]):
        flat += (offers.from_price[s] >= price - tie) & (offers.to_price[s] <= price + tie)
    if flat < 2:
        return False
    respond(offers, windows, units, price, best)
    needed_mw = 0.0
    for i in units:
        needed_mw += p_mw[i] - clip(p_mw[i], best.low_mw[i], best.high_mw[i])
    for i in units:
        least_mw, most_mw = best.low_mw[i], best.high_mw[i]
        if most_mw - least_mw > ROUNDING_MW:
            nearest_mw = clip(p_mw[i], least_mw, most_mw)
            furthest_mw = clip(nearest_mw + needed_mw, least_mw, most_mw)
            windows.low_mw[i] = min(p_mw[i], nearest_mw, furthest_mw)
            windows.high_mw[i] = max(p_mw[i], nearest_mw, furthest_mw)
    return True
