"""What activated energy is paid. A payment to the provider is positive.

Up energy is bought from the provider, and down energy is sold to it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.schemas import Unit
from agc_service.scoring.tally import energy_above_mwh


def payments(
    units: Sequence[Unit], t_s: Floats, deviation_mw: Floats, marginal_per_mwh: Floats
) -> tuple[Floats, Floats]:
    """Each unit's pay as bid and as cleared, for deviations that are straight between `t_s`.

    `marginal_per_mwh` has a price, or NaN, for each step. It applies only in the direction of the
    bidders' net activation, and never pays a bid less than its own price.
    """
    as_bid, as_cleared = np.zeros((2, len(units)))
    if not (bidders := {i: unit.bids for i, unit in enumerate(units) if unit.bids}):
        return as_bid, as_cleared
    places = list(bidders)
    p_mw = deviation_mw[:, places]
    net_mw = (p_mw[:-1] + p_mw[1:]).sum(axis=1)
    # With the signs of power and price turned, down is the same as up.
    for sign, side in ((1, "up"), (-1, "down")):
        ladders = [
            sorted((sign * price, volume_mw) for volume_mw, price in getattr(bids, side))
            for bids in bidders.values()
        ]
        marginal = np.where(sign * net_mw > 0, sign * marginal_per_mwh, np.nan)[:, None]
        for price, energy_mwh in _energy_by_bid(ladders, t_s, sign * p_mw):
            as_bid[places] += (price * energy_mwh).sum(axis=0)
            as_cleared[places] += (np.fmax(price, marginal) * energy_mwh).sum(axis=0)
    return as_bid, as_cleared


def _energy_by_bid(
    ladders: list[list[tuple[float, float]]], t_s: Floats, p_mw: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For each rank of bid in turn: every unit's price, and its energy in each step.

    A unit's last bid takes any excess.
    """
    counts, filled_mw = np.array(list(map(len, ladders))), np.zeros(len(ladders))
    left_mwh = energy_above_mwh(t_s, p_mw) * (counts > 0)
    for k in range(counts.max(initial=0)):
        price, volume_mw = np.array([bids[k] if k < len(bids) else (0, 0) for bids in ladders]).T
        filled_mw = filled_mw + volume_mw
        above_mwh = energy_above_mwh(t_s, p_mw - filled_mw) * (counts > k + 1)
        yield price, left_mwh - above_mwh
        left_mwh = above_mwh
