"""Linearises each agent's price around its amount, for Newton's method.

The slope is a finite difference of the gradient over a very narrow window. If the gradient jumps
inside the window, as at the limit of an exact penalty, the line is almost vertical. The agent then
stays where it is at any price within the jump, and passes on to its neighbours what it receives.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agc_service.allocation.agents import Agents
from agc_service.allocation.arguments import Floats


class Tangents(NamedTuple):
    """amount ≈ at + give·(price − centre), for prices within centre ± leeway.

    `give` is the change in amount per unit of price: the inverse of the cost's curvature.
    """

    at: Floats
    centre: Floats
    leeway: Floats
    give: Floats

    def nearest(self, price: Floats) -> Floats:
        return np.minimum(np.maximum(price, self.centre - self.leeway), self.centre + self.leeway)


def tangents_at(agents: Agents, amount: Floats) -> Tangents:
    width, own = agents.resolution(amount), agents.price(amount)
    centre, leeway = own.copy(), agents.rounding * np.abs(own) + 1e-100
    for k, axis in enumerate(np.eye(amount.shape[1])):
        sides = agents.price(amount - width * axis), agents.price(amount + width * axis)
        below, above = (np.where(np.isfinite(side), side, own) for side in sides)
        # Summing over k overstates the slope of coupled coordinates, which errs on the safe side.
        leeway += np.abs(above - below) / 2
        centre[:, k] = (above[:, k] + below[:, k]) / 2
    return Tangents(amount, np.where(np.isfinite(own), centre, np.nan), leeway, width / leeway)


def follow(
    agents: Agents, old: Tangents, amount: Floats, price: Floats, slack: Floats
) -> tuple[Tangents, bool]:
    """New tangents at `amount`, and whether `price` is within `slack` of the true price there."""
    # An agent on a kink keeps its window, so that it cannot creep off it.
    widths = np.where(np.abs(price - old.centre) <= old.leeway, 2, 1)
    stays = np.abs(amount - old.at) <= widths * old.give * old.leeway
    new = tangents_at(agents, np.where(stays, old.at, amount))
    error = new.nearest(price) - price
    wrong = ~(np.abs(error) <= slack)
    if not wrong.any():
        return new, True
    # Newton's method would jump back and forth over a kink or a steep penalty, so bisect there.
    overshot = wrong & ~stays & ~(error * np.sign(amount - old.at) <= np.abs(price - old.centre))
    if overshot.any():
        new = tangents_at(agents, _meeting(agents, old.at, new.at, price, overshot))
    return new, False


def _meeting(
    agents: Agents, start: Floats, end: Floats, price: Floats, chosen: NDArray[np.bool_]
) -> Floats:
    """For the chosen entries, the amount between start and end at which the price is `price`."""
    inner, span = np.where(chosen, start, end), np.where(chosen, end - start, 0.0)
    widths = float((np.abs(span) / agents.resolution(start)).max())
    for _ in range(int(np.log2(min(widths, 1e30))) + 8):
        span = span / 2
        own = agents.price(inner + span)
        inner = np.where(np.isfinite(own) & ((price - own) * span > 0), inner + span, inner)
    return inner
