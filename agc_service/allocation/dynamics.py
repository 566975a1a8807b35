"""`allocate`, which integrates the paper's dynamics with an adaptive step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, cycle
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from agc_service.allocation import protocols
from agc_service.allocation.adjacency import Graph, read_graphs, require_connected
from agc_service.allocation.agents import Agents
from agc_service.allocation.arguments import (
    Faults,
    Floats,
    Map,
    by_agent,
    require_between,
    require_count,
    require_positive,
    rows,
)
from agc_service.allocation.links import Links
from agc_service.allocation.nonlinearity import Nonlinearity
from agc_service.allocation.step import Point, Step
from agc_service.allocation.tangents import tangents_at
from agc_service.errors import InvalidInputError, listing

_MOST_POINTS = 20_000
_MOST_VALUES = 8_000_000  # 64 MB
_FEWEST_STEPS = 100  # so that even a run with little to do plots well
_MOST_FAILURES = 300  # rejected steps since an agent last moved measurably


@dataclass(frozen=True, eq=False)
class Run:
    """A trajectory. Every point is the end of a step; the first is at 0 and the last at t_end."""

    t: Floats  # (k,)
    x: Floats  # (k, n, d)
    steps: int  # more than k − 1 if the points were thinned


def allocate(
    gradient: Map,
    x0: ArrayLike,
    *,
    graph: Graph,
    t_end: float,
    weights: ArrayLike | None = None,
    protocol: Map | None = None,
    switch_every: float | None = None,
    step: float | None = None,
    tolerance: float = 1e-3,
    max_points: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Run:
    """Follow ẋᵢ = −(1/aᵢ) Σⱼ Wᵢⱼ(t) g(∇f̃ᵢ/aᵢ − ∇f̃ⱼ/aⱼ) from x0 until t_end.

    Args:
        gradient: Maps states (n, d) to the gradients of convex costs (n, d); or a `costs.Cost`.
        x0: The start, (n, d) or (n,). Its weighted sum is the b that every point keeps.
        graph: A symmetric weight matrix or a networkx graph, or a list of graphs that take turns.
        t_end: The length of the run.
        weights: The aᵢ, of either sign. By default all are 1.
        protocol: The odd, sign-preserving g. By default linear.
        switch_every: The length of each graph's turn.
        step: A fixed step, in place of one chosen by `tolerance`. It is still shortened to meet
            a switch, or where the cost would otherwise rise.
        tolerance: The error allowed in a step, as a share of the distance left to the optimum.
        max_points: The most points to keep. By default 20,000, or as many as fit in 64 MB.
        progress: Called with the time after each step.

    Raises:
        InvalidInputError: A ValueError that lists the faults of the arguments.
    """
    faults = Faults()
    with faults.gathering():
        optional = {"switch_every": switch_every, "step": step}
        require_positive(t_end=t_end, **{k: v for k, v in optional.items() if v is not None})
    with faults.gathering():
        require_between(1e-10, 0.1, tolerance=tolerance)
    with faults.gathering():
        require_count("max_points", _MOST_POINTS if max_points is None else max_points, 2)
    with faults.gathering():
        n, d = by_agent("x0", x0).shape
        with faults.gathering():
            agents = Agents(gradient, x0, weights)
        with faults.gathering():
            g = Nonlinearity(protocols.linear() if protocol is None else protocol, d)
        networks = _read_networks(graph, n, switch_every)
    faults.raise_any()

    most = max_points or int(np.clip(_MOST_VALUES // (n * d), 2, _MOST_POINTS))
    integrator = _Integrator(agents, g, tolerance, step, step or t_end / _FEWEST_STEPS)
    kept, stride, steps = [(0.0, agents.x0)], 1, 0
    for until, links in _turns(networks, switch_every, t_end):
        while integrator.t < until:
            integrator.advance(links, until)
            steps += 1
            if steps % stride == 0 and len(kept) == most - 1 and integrator.t < t_end:
                kept, stride = kept[::2], 2 * stride
            if integrator.t == t_end or (steps % stride == 0 and len(kept) < most - 1):
                kept.append((integrator.t, integrator.point.amount / agents.weights))
            if progress:
                progress(integrator.t)
    return Run(np.array([t for t, _ in kept]), np.array([x for _, x in kept]), steps)


def _read_networks(graph: Graph, n: int, switch_every: float | None) -> list[Links]:
    matrices = read_graphs(graph)
    if (size := matrices[0].shape[0]) != n:
        raise InvalidInputError(
            f"The graph has {size} agents but x0 has {n} rows. Give x0 a row per agent: shape "
            "(n, d), which is the transpose of the paper's X."
        )
    require_connected(matrices)
    if len(matrices) > 1 and switch_every is None:
        raise InvalidInputError("Several graphs need switch_every, the time for which each is up.")
    return [Links(matrix) for matrix in matrices]


def _turns(
    networks: list[Links], switch_every: float | None, t_end: float
) -> Iterator[tuple[float, Links]]:
    """Each graph in turn, with the time at which its turn ends."""
    period = switch_every if switch_every and len(networks) > 1 else inf
    for turn, links in zip(count(1), cycle(networks)):
        if turn * period >= t_end * (1 - 1e-12):
            yield t_end, links
            return
        yield turn * period, links


class _Integrator:
    """Chooses the length of each step."""

    @np.errstate(all="ignore")
    def __init__(
        self, agents: Agents, g: Nonlinearity, tolerance: float, step: float | None, longest: float
    ) -> None:
        self._agents, self._g, self._tolerance = agents, g, tolerance
        self._controls_error = step is None
        self._h = self._longest = longest
        self._failures = 0
        tangents = tangents_at(agents, agents.start)
        self.t, self.point = 0.0, Point(agents.start, tangents.centre, tangents)

    @np.errstate(all="ignore")  # a trial may leave a cost's domain, and is then not taken
    def advance(self, links: Links, until: float) -> None:
        """Take one step, which ends at `until` or before."""
        step = Step(self._agents, self._g, links, self.point, self._tolerance)
        if step.is_idle:
            self.t = self._end(self._longest, until)
            return
        while (end := self._end(self._h, until)) > self.t and self._failures < _MOST_FAILURES:
            h = end - self.t
            if (taken := step.take(h)) is None:
                self._h, self._failures = h / 4, self._failures + 1
                continue
            point, error = taken[0], taken[1] if self._controls_error else 0.0
            wanted = h * min(max(0.85 / (error + 1e-9) ** 0.5, 0.1), 2.0)
            if error <= 1:
                # If a switch cut this step short, keep the longer length for the next.
                self._h = min(max(wanted, self._h if end == until else 0), self._longest)
                self._accept(end, point)
                return
            self._h = wanted
        raise InvalidInputError(self._why_stuck(links))

    def _end(self, h: float, until: float) -> float:
        """The end of a step of about h, chosen so that no tiny step is left before `until`."""
        left = until - self.t
        if left <= h * (1 + 1e-6):
            return until
        return self.t + (left / 2 if self._controls_error and left < 2 * h else h)

    def _accept(self, t: float, point: Point) -> None:
        if (np.abs(point.amount - self.point.amount) > self._agents.resolution(point.amount)).any():
            self._failures = 0
        self.t, self.point = t, point

    def _why_stuck(self, links: Links) -> str:
        amount = self.point.amount
        flow = links.weight * self._g(links.gaps(self.point.price) + 1e-100)
        ahead = amount - 1e3 * self._agents.resolution(amount) * np.sign(links.outflow(flow))
        if (undefined := ~np.isfinite(self._agents.price(ahead))).any():
            return (
                f"The gradient is not finite where agent {listing(rows(undefined))} is heading at "
                f"t = {self.t:g}. Define it there, or keep the agent away with costs.boxed."
            )
        return (
            f"No step lowers the cost at t = {self.t:g}. Check that the costs are convex, that "
            "each agent's gradient depends on its own state alone, and that g stays finite."
        )
