"""The second experiment: generators share a mismatch, and should keep their ramp limits."""

from collections.abc import Sequence

import numpy as np

from agc_service.allocation import optimum
from agc_service.allocation.arguments import Floats
from agc_service.errors import listing
from agc_service.schemas import Unit
from agc_service.studies.agc_methods import METHODS, Trajectory, momentum
from agc_service.studies.agc_problem import AgcProblem, pose
from agc_service.studies.figures import agc_figure
from agc_service.studies.results import Cell, Progress, Results, time_to_stay_below

# Rates are differences of outputs, whose rounding must not count as a breach.
_RAMP_ROUNDING = 1e-6
_SETTLED_MW = 0.01


def run_study(
    units: Sequence[Unit], p_mis_mw: float | None, seed: int, horizon_min: float, progress: Progress
) -> Results:
    problem = pose(units, p_mis_mw, seed)
    fleet = problem.fleet
    best_mw = optimum(problem.penalised, problem.start_mw)[:, 0]
    runs = {name: run(problem, horizon_min, progress(name)) for name, run in METHODS.items()}

    # The paper draws the rate of one generator. This is the one that fixed-time drives hardest.
    shown = int(_ramp_shares(problem, runs["fixed_time"]).max(axis=0).argmax())
    curves = {name: _curves(problem, best_mw, run, shown) for name, run in runs.items()}
    best_cost_per_h = problem.cost.value(best_mw)
    # A smaller residual is only rounding error, in the costs or at the kink of the penalty.
    noise_per_h = 1e-12 * (1 + abs(best_cost_per_h))
    table = [_row(name, problem, run, curves[name], noise_per_h) for name, run in runs.items()]
    settings = {
        "seed": seed,
        "horizon_min": horizon_min,
        "p_mis_mw": problem.p_mis_mw,
        "momentum": momentum(problem),
        "best_cost_per_h": best_cost_per_h,
        "unit_drawn": fleet.ids[shown],
        "units": fleet.ids,
        "start_mw": problem.start_mw.tolist(),
        "optimum_mw": best_mw.tolist(),
        "sum_of_link_weights": problem.graph.sum(axis=1).tolist(),
    }
    held = sorted({unit.id for unit in units} - set(fleet.ids))
    warnings = [f"Left out, since they cannot move both ways: {listing(held)}."] if held else []
    if np.abs(problem.start_mw - best_mw).max() <= _SETTLED_MW:
        warnings.append(
            "Equal shares are already the optimum, as when all units have one cost, so the "
            "methods have nothing to do. Give the units their own costs, or another mismatch."
        )
    figure = agc_figure(curves, fleet.units[shown])
    return Results("agc", settings, table, curves, figure, warnings)


def _rates_mw_per_min(run: Trajectory) -> Floats:
    """At each point, the rate over the step that leads to it; the first repeats the second."""
    rates = np.diff(run.x_mw, axis=0) / np.diff(run.t_min)[:, None]
    return np.vstack([rates[:1], rates])


def _ramp_shares(problem: AgcProblem, run: Trajectory) -> Floats:
    rates, fleet = _rates_mw_per_min(run) / 60, problem.fleet
    limits = np.where(rates > 0, fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s)
    return np.asarray(np.abs(rates) / limits)


def _curves(problem: AgcProblem, best_mw: Floats, run: Trajectory, shown: int) -> dict[str, Floats]:
    return {
        "t_min": run.t_min,
        # A method that does not meet the mismatch can cost less than the optimum.
        "residual_per_h": np.abs(problem.penalised.residual(run.x_mw, best_mw)),
        "rate_mw_per_min": _rates_mw_per_min(run)[:, shown],
        "ramp_use_pct": 100 * _ramp_shares(problem, run).max(axis=1),
    }


def _row(
    name: str, problem: AgcProblem, run: Trajectory, curves: dict[str, Floats], noise_per_h: float
) -> dict[str, Cell]:
    residual, peak_pct = curves["residual_per_h"], float(curves["ramp_use_pct"].max())
    outside_mw = np.maximum(run.x_mw - problem.high_mw, problem.low_mw - run.x_mw)

    def minutes_to(share: float) -> float | None:
        return time_to_stay_below(run.t_min, residual, max(share * residual[0], noise_per_h))

    return {
        "method": name,
        "to_1_pct_min": minutes_to(1e-2),
        "to_100_ppm_min": minutes_to(1e-4),
        "final_residual_per_h": float(residual[-1]),
        "peak_rate_mw_per_min": float(np.abs(_rates_mw_per_min(run)).max()),
        "peak_ramp_use_pct": peak_pct,
        "keeps_ramps": peak_pct <= 100 * (1 + _RAMP_ROUNDING),
        "largest_imbalance_mw": float(np.abs(run.x_mw.sum(axis=1) - problem.p_mis_mw).max()),
        "furthest_outside_mw": max(0.0, float(outside_mw.max())),
    }
