"""The first experiment: quantized and saturated allocation over graphs that switch."""

from typing import NamedTuple

import numpy as np

from agc_service.allocation import allocate, costs, feasible_start, graphs, optimum, protocols
from agc_service.allocation.adjacency import Matrix
from agc_service.allocation.arguments import Floats
from agc_service.studies.figures import switching_figure
from agc_service.studies.results import Cell, Progress, Results, time_to_stay_below

AGENTS, DIMENSION, TOTAL, GRAPHS, SWITCH_EVERY_S = 100, 4, 10.0, 4, 0.1
PROTOCOLS = {"log_quantizer": protocols.log_quantizer(1.0), "saturation": protocols.saturation(1.0)}

# The paper only calls these "random". With two links per agent, each graph is disconnected.
LINK_PROBABILITY = 0.02
RANGES = {
    "a": (0.5, 1.5),
    "b": (-2.0, 2.0),
    "c": (-1.0, 1.0),
    "d": (-1.0, 1.0),
    "e": (0.0, 2.0),
    "alpha": (0.0, 2 * np.pi),
    "phi": (0.0, 2 * np.pi),
    "start": (-1.0, 1.0),
}


class SwitchingProblem(NamedTuple):
    cost: costs.Cost
    weights: Floats
    x0: Floats
    graphs: list[Matrix]


def draw_problem(seed: int) -> SwitchingProblem:
    rng = np.random.default_rng(seed)
    a, b, c, d, e, alpha, phi, start = (
        rng.uniform(low, high, (AGENTS, DIMENSION)) for low, high in RANGES.values()
    )
    cost = costs.time_varying(
        costs.quadratic_softplus(a, b, c, d), lambda t: e * np.sin(alpha * t + phi)
    )
    weights = rng.uniform(0.1, 1.0, AGENTS)
    x0 = feasible_start(np.full(DIMENSION, TOTAL), weights, near=start)
    while True:
        drawn = [graphs.erdos_renyi(AGENTS, LINK_PROBABILITY, seed=rng) for _ in range(GRAPHS)]
        if graphs.is_uniformly_connected(drawn) and all(len(graphs.parts(w)) > 1 for w in drawn):
            return SwitchingProblem(cost, weights, x0, drawn)


def run_study(seed: int, t_end_s: float, progress: Progress) -> Results:
    problem = draw_problem(seed)
    best = optimum(problem.cost, problem.x0, weights=problem.weights)
    runs = {name: _run(name, problem, best, t_end_s, progress) for name in PROTOCOLS}
    settings = {
        "seed": seed,
        "t_end_s": t_end_s,
        "agents": AGENTS,
        "dimension": DIMENSION,
        "switch_every_s": SWITCH_EVERY_S,
        "link_probability": LINK_PROBABILITY,
        "links_of_each_graph": [int(w.nnz) // 2 for w in problem.graphs],
        "parts_of_each_graph": [len(graphs.parts(w)) for w in problem.graphs],
        "algebraic_connectivity_of_mean_graph": graphs.algebraic_connectivity(
            sum(problem.graphs[1:], problem.graphs[0]) / GRAPHS
        ),
        "uniform_ranges": RANGES,
    }
    curves = {name: columns for name, (_, columns) in runs.items()}
    table = [row for row, _ in runs.values()]
    return Results("switching", settings, table, curves, switching_figure(curves))


def _run(
    name: str, problem: SwitchingProblem, best: Floats, t_end_s: float, progress: Progress
) -> tuple[dict[str, Cell], dict[str, Floats]]:
    cost, weights, report = problem.cost, problem.weights, progress(name)
    run = allocate(
        cost,
        problem.x0,
        weights=weights,
        graph=problem.graphs,
        switch_every=SWITCH_EVERY_S,
        protocol=PROTOCOLS[name],
        t_end=t_end_s,
        progress=lambda t: report(t / t_end_s),
    )
    residual = cost.residual(run.x, best)
    best_cost = np.array([cost.value(best, t) for t in run.t])
    row: dict[str, Cell] = {
        "method": name,
        "first_residual": float(residual[0]),
        "final_residual": float(residual[-1]),
        "to_1_pct_s": time_to_stay_below(run.t, residual, 1e-2 * residual[0]),
        "to_1_ppm_s": time_to_stay_below(run.t, residual, 1e-6 * residual[0]),
        "largest_rise": max(0.0, float(np.diff(residual).max())),
        "largest_infeasibility": float(np.abs(weights @ run.x - TOTAL).max()),
        "final_price_spread": float(np.ptp(cost(run.x[-1]) / weights[:, None], axis=0).max()),
    }
    curves = {"t_s": run.t, "cost": best_cost + residual, "best_cost": best_cost}
    return row, curves | {"residual": residual}
