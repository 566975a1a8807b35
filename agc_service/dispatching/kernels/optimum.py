"""The least-cost allocation within the bands, with no regard to ramps."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.pricing import Market, clear, fleet_cost_per_h, new_market
from agc_service.dispatching.kernels.windows import Windows, spread
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Floats
from agc_service.dispatching.model.costs import Curves


class Optimum(NamedTuple):
    p_mw: Floats
    cost_per_h: float
    price_per_mwh: float | None  # None if no unit has any room


def clear_band(
    curves: Curves, band: Band, target_mw: float, market: Market | None = None
) -> tuple[float, Band]:
    """The clearing price within the bands, and each unit's range of outputs at that price."""
    market = market or new_market(curves)
    return clear(curves, Windows(*band, *band), target_mw, 0.0, market), market.responses


def cheapest_outputs(curves: Curves, band: Band, target_mw: float, near_mw: Floats) -> Floats:
    """The cheapest outputs as near the target as the bands allow. Ties stay near `near_mw`."""
    _, responses = clear_band(curves, band, target_mw)
    p_mw = np.empty_like(near_mw)
    spread(near_mw, *responses, target_mw, p_mw)
    return p_mw


def least_cost(curves: Curves, band: Band, target_mw: float, near_mw: Floats) -> Optimum:
    """`cheapest_outputs`, with their cost and the marginal price."""
    p_mw = cheapest_outputs(curves, band, target_mw, near_mw)
    price_per_mwh = None
    room_mw = float(np.sum(band.high_mw - band.low_mw))
    if room_mw > 0:
        # At a kink many prices clear. Report that of the last megawatt, or else of the first.
        margin_mw = min(TOLERANCE_MW / 10, room_mw / 2)
        wanted_mw = np.clip(target_mw - band.low_mw.sum(), 2 * margin_mw, room_mw) - margin_mw
        price_per_mwh, _ = clear_band(curves, band, float(band.low_mw.sum() + wanted_mw))
    return Optimum(p_mw, float(fleet_cost_per_h(curves, p_mw[None])[0]), price_per_mwh)
