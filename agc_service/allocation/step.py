"""One step of ẏᵢ = −Σⱼ Wᵢⱼ g(λᵢ − λⱼ), the paper's dynamics in amounts and prices.

An explicit step chatters where g or the gradient jumps, and must be tiny under a stiff penalty.
So each link carries its gap *at the end of the step* times a conductance, g(z)/z. Such a flow
runs downhill and dies away as the gap closes, however long the step. A first pass takes g(z)/z
from the start. A second takes the mean of g at both ends of the first, which makes the step of
second order, in the manner of the modified Patankar methods. The two differ by about the error.
"""

from typing import NamedTuple

import numpy as np

from agc_service.allocation.agents import Agents
from agc_service.allocation.arguments import EPS, Floats
from agc_service.allocation.links import Links
from agc_service.allocation.nonlinearity import Nonlinearity
from agc_service.allocation.tangents import Tangents, follow

_MOST_NEWTON_ROUNDS = 12
_MOST_CLIPPING_ROUNDS = 8
# A link that can carry this many times what levels its ends is as good as a short circuit.
_SHORT_CIRCUIT = 1e6
# A gap that slides along a jump of g errs to either side in turn, and those errors do not add up.
_ALLOWANCE_FOR_JUMPS = 10


class Point(NamedTuple):
    amount: Floats
    price: Floats
    tangents: Tangents


class Step:
    """The ways on from one point over one graph, for steps of any length."""

    def __init__(
        self, agents: Agents, g: Nonlinearity, links: Links, start: Point, tolerance: float
    ) -> None:
        self._agents, self._g, self._links, self._start = agents, g, links, start
        self._tolerance = tolerance
        self._gaps = links.gaps(start.price)
        self._middle = np.sort(start.price, axis=0)[len(start.price) // 2]
        self._offset = np.abs(start.price - self._middle)
        self._rounding = 4 * agents.rounding * np.abs(start.price).max(axis=0) + 1e-100
        self._resolution = agents.resolution(start.amount)
        self.is_idle = bool((np.abs(self._gaps) <= self._rounding).all())
        if self.is_idle:
            return
        self._least_gap = np.maximum(tolerance * self._usual_gap(), self._rounding)
        self._slack = 10 * (self._least_gap + tolerance * self._offset)
        self._size, self._flow = self._sample(self._gaps)
        self.is_idle = not self._flow.any()

    def take(self, h: float) -> tuple[Point, float] | None:
        """The point after time h and its error as a share of what is allowed, or None if h is
        too long for the step to be solved or for the cost to fall."""
        first = self._implicit(h, self._flow / self._size, self._start.tangents)
        if first is None:
            return None
        gaps = self._links.gaps(first.price)
        size, flow = self._sample(gaps)
        mean_flow = np.where(gaps * self._gaps > 0, (self._flow + flow) / 2, flow)
        second = self._implicit(h, mean_flow / size, first.tangents)
        if second is None:
            return None
        if (np.abs(second.amount - self._start.amount) <= self._resolution).all():
            return second, 0.0
        return (second, self._error(first, second)) if self._cost_falls(second) else None

    def _usual_gap(self) -> Floats:
        """The size of a gap that matters. An agent far out on a penalty must not set it, and nor
        must one with a linear cost, whose give has no bound."""
        apart = (self._offset > self._rounding).sum(axis=0)
        middling = np.sort(self._offset, axis=0)[-1 - apart // 2, np.arange(len(apart))]
        give = np.minimum(self._start.tangents.give, self._extent(self._start) / middling)
        spread = self._distance(self._start).sum(axis=0) / give.sum(axis=0)
        return np.asarray(np.minimum(np.abs(self._gaps).mean(axis=0), spread))

    def _cost_falls(self, end: Point) -> bool:
        """For a convex cost F(end) − F(start) ≤ λ(end)·move, so the gradient is proof enough."""
        move, price = end.amount - self._start.amount, end.price - self._middle
        rounding = self._rounding * np.abs(move) + EPS * np.abs(price * end.amount)
        return bool(np.vdot(price, move) <= rounding.sum())

    def _sample(self, gaps: Floats) -> tuple[Floats, Floats]:
        """|z| and |g(z)|, with z kept off zero, where g(z)/z may be infinite."""
        size = np.maximum(np.abs(gaps), self._least_gap)
        return size, np.abs(self._g(np.copysign(size, gaps)))

    def _distance(self, point: Point) -> Floats:
        """Roughly how far each agent still has to go."""
        return np.asarray(np.minimum(self._start.tangents.give * self._offset, self._extent(point)))

    def _extent(self, point: Point) -> Floats:
        return np.asarray((np.abs(point.amount) + self._resolution).max(axis=0))

    def _error(self, first: Point, second: Point) -> float:
        """The difference of the passes against the way still to go, both as roots of costs."""
        apart = np.maximum(np.abs(second.amount - first.amount) - self._resolution, 0)
        error = np.vdot(apart, np.abs(second.price - first.price))
        to_go = np.vdot(self._distance(second), self._offset)
        allowed = self._tolerance * (_ALLOWANCE_FOR_JUMPS if self._g.has_jumps else 1)
        # Under a linear cost a wrong amount leaves the price as it is, so it counts by itself too.
        share = max(np.sqrt(error / (to_go + 1e-300)), (apart / self._extent(second)).max())
        return float(share / allowed)

    def _implicit(self, h: float, slope: Floats, tangents: Tangents) -> Point | None:
        """Newton's method for the point at which each link carries its gap times its slope."""
        capacity = h * self._links.weight
        slope = np.minimum(slope, _SHORT_CIRCUIT * tangents.give.max(axis=0) / capacity)
        for _ in range(_MOST_NEWTON_ROUNDS):
            price, flow = self._balance(capacity, slope, tangents)
            amount = self._start.amount - self._links.outflow(capacity * flow)
            if not np.isfinite(amount).all():
                return None
            tangents, is_right = follow(self._agents, tangents, amount, price, self._slack)
            if is_right:
                return Point(amount, tangents.nearest(price), tangents)
            if not np.isfinite(tangents.centre).all():
                return None
        return None

    def _balance(
        self, capacity: Floats, slope: Floats, tangents: Tangents
    ) -> tuple[Floats, Floats]:
        """The prices and flows that agree with the tangents, with no flow beyond g's range."""
        links, start = self._links, self._start
        surplus = start.amount - tangents.at - tangents.give * (start.price - tangents.centre)
        slack = float((tangents.give * self._slack).min()) / 100
        held = np.zeros_like(slope)  # the flows of the links that are at the end of the range
        for _ in range(_MOST_CLIPPING_ROUNDS):
            free = np.where(held == 0, slope, 0.0)
            flow = held + free * self._gaps
            left = surplus - links.outflow(capacity * flow)
            rise = links.solve(tangents.give, capacity * free, left, slack)
            widening = links.gaps(rise)
            flow += free * widening
            allowed = self._within_range(flow)
            beyond = np.abs(allowed) < np.abs(flow) * (1 - 1e-12)
            slackened = slope * (self._gaps + widening) * held < held**2 / 2
            if not (beyond.any() or slackened.any()):
                break
            held = np.where(slackened, 0.0, np.where(beyond, allowed, held))
        return start.price + rise, allowed

    def _within_range(self, flow: Floats) -> Floats:
        if self._g.ceiling == np.inf:
            return flow
        flow = np.clip(flow, -self._g.ceiling, self._g.ceiling)
        norm = np.sqrt(np.square(flow).sum(axis=1, keepdims=True))
        return np.asarray(flow / np.maximum(norm / self._g.norm_ceiling, 1))
