"""The allocation library at 10,000 agents: its memory, and how the work of a step grows.

python -m benchmarks.allocation_memory
"""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from rich.console import Console

from agc_service.allocation import allocate, costs, feasible_start, graphs, optimum, protocols
from agc_service.allocation.adjacency import Matrix
from agc_service.allocation.arguments import Floats
from benchmarks import memory
from benchmarks.targets import Figure, as_table

AGENTS, DIMENSION = 10_000, 4


def measure() -> Iterator[Figure]:
    # A new process, so that the peak is of this run alone, with the interpreter and its imports.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peak_mb, share_left = pool.submit(_whole_run).result()
    yield Figure("allocate, 10,000 agents: peak memory (MB)", peak_mb, at_most=1_000)
    yield Figure("allocate, 10,000 agents: share of the residual left", share_left, at_most=1e-6)

    builders: dict[str, Callable[[int], Matrix]] = {
        "expander": graphs.expander,
        "ring": graphs.ring,
    }
    for name, build in builders.items():
        ratio = _step_seconds(build(AGENTS)) / _step_seconds(build(AGENTS // 10))
        yield Figure(f"allocate, {name}, ten times the agents: time a step", ratio, at_most=15)

    n = AGENTS // 5
    # Weights that fall as the links grow keep the dynamics as fast as they were.
    sparse, dense = (graphs.erdos_renyi(n, degree / n) / degree for degree in (20, 200))
    ratio = _step_seconds(dense) / _step_seconds(sparse)
    yield Figure("allocate, same agents, ten times the links: time a step", ratio, at_most=15)


def _whole_run() -> tuple[float, float]:
    cost, weights, x0 = _problem(AGENTS)
    g = protocols.saturation(1.0)
    run = allocate(cost, x0, weights=weights, graph=graphs.expander(AGENTS), protocol=g, t_end=2.0)
    residual = cost.residual(run.x, optimum(cost, x0, weights=weights))
    return memory.peak_mb(), float(residual[-1] / residual[0])


def _step_seconds(graph: Matrix) -> float:
    """The median CPU time of a step, which leaves out the reading of the graph."""
    cost, weights, x0 = _problem(graph.shape[0])
    clock: list[float] = []
    allocate(
        cost,
        x0,
        weights=weights,
        graph=graph,
        protocol=protocols.saturation(1.0),
        t_end=0.2,
        step=0.01,
        progress=lambda _: clock.append(time.thread_time()),
    )
    return float(np.median(np.diff(clock)))


def _problem(n: int) -> tuple[costs.Cost, Floats, Floats]:
    rng = np.random.default_rng(0)
    square, steepness, centre, knee, near = rng.uniform(-1, 1, (5, n, DIMENSION))
    weights = rng.uniform(0.1, 1.0, n)
    x0 = feasible_start(np.full(DIMENSION, 10.0), weights, near=near)
    return costs.quadratic_softplus(1 + square / 2, 2 * steepness, centre, knee), weights, x0


if __name__ == "__main__":
    figures = list(measure())
    Console(width=110).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))
