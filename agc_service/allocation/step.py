"""One step of ẏᵢ = −Σⱼ Wᵢⱼ g(λᵢ − λⱼ), the paper's dynamics in amounts and prices.

An explicit step oscillates where g or the gradient jumps, and must be tiny under a stiff penalty,
so this one is implicit. The graph is treated as a resistor network: a link's flow is its price gap
z *at the end of the step* times a conductance, g(z)/z. The flow then always goes from the higher
price to the lower, and falls to zero as the gap closes, however long the step.

The step is solved twice, as in the modified Patankar methods. The first pass takes g(z)/z at the
start. The second averages g over the start and the end of the first, which makes it second order.
The difference between the two passes estimates the error.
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
# Conductances are capped at this multiple of the largest `give`. More would change nothing.
_SHORT_CIRCUIT = 1e6
# Where g jumps, the errors of successive steps alternate in sign and cancel, so more is allowed.
_ALLOWANCE_FOR_JUMPS = 10


class Point(NamedTuple):
    amount: Floats
    price: Floats
    tangents: Tangents


class Step:
    """A step from one point over one graph. `take` can be tried with several lengths."""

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
        """The point after time h, and its error as a share of the error allowed.

        None if h is too long: the equations were not solved, or the cost would rise.
        """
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
        """A typical price gap, to which the tolerances are scaled.

        Outliers must not decide it: an agent deep in a penalty has a huge price, and one with a
        linear cost has an unbounded `give`.
        """
        apart = (self._offset > self._rounding).sum(axis=0)
        middling = np.sort(self._offset, axis=0)[-1 - apart // 2, np.arange(len(apart))]
        give = np.minimum(self._start.tangents.give, self._extent(self._start) / middling)
        spread = self._distance(self._start).sum(axis=0) / give.sum(axis=0)
        return np.asarray(np.minimum(np.abs(self._gaps).mean(axis=0), spread))

    def _cost_falls(self, end: Point) -> bool:
        """Needs no cost values, since F(end) − F(start) ≤ λ(end)·move for a convex cost."""
        move, price = end.amount - self._start.amount, end.price - self._middle
        rounding = self._rounding * np.abs(move) + EPS * np.abs(price * end.amount)
        return bool(np.vdot(price, move) <= rounding.sum())

    def _sample(self, gaps: Floats) -> tuple[Floats, Floats]:
        """|z| and |g(z)|, with z kept off zero, where g(z)/z may be infinite."""
        size = np.maximum(np.abs(gaps), self._least_gap)
        return size, np.abs(self._g(np.copysign(size, gaps)))

    def _distance(self, point: Point) -> Floats:
        """An estimate of each agent's distance from the optimum."""
        return np.asarray(np.minimum(self._start.tangents.give * self._offset, self._extent(point)))

    def _extent(self, point: Point) -> Floats:
        return np.asarray((np.abs(point.amount) + self._resolution).max(axis=0))

    def _error(self, first: Point, second: Point) -> float:
        """The difference between the passes, as a share of what the tolerance allows.

        It is relative to the distance left to the optimum. Both are measured as √(amount·price).
        """
        apart = np.maximum(np.abs(second.amount - first.amount) - self._resolution, 0)
        error = np.vdot(apart, np.abs(second.price - first.price))
        to_go = np.vdot(self._distance(second), self._offset)
        allowed = self._tolerance * (_ALLOWANCE_FOR_JUMPS if self._g.has_jumps else 1)
        # Under a linear cost a wrong amount does not show in the price, so check amounts too.
        share = max(np.sqrt(error / (to_go + 1e-300)), (apart / self._extent(second)).max())
        return float(share / allowed)

    def _implicit(self, h: float, slope: Floats, tangents: Tangents) -> Point | None:
        """Solve by Newton's method for the end point, where each flow is slope × gap."""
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
        """Solve the linearised step for prices and flows, with each flow clipped to g's range."""
        links, start = self._links, self._start
        surplus = start.amount - tangents.at - tangents.give * (start.price - tangents.centre)
        slack = float((tangents.give * self._slack).min()) / 100
        held = np.zeros_like(slope)  # the flow of each clipped link, and 0 for the others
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
