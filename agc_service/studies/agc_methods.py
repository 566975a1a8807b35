"""The methods of the AGC experiment: the paper's two, its four baselines, and this service's.

The paper only cites its baselines, so each is built in the usual form of its kind, stated here.
All but the service share the ring, its weights and a gain of 1.
"""

from collections.abc import Callable
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from agc_service.allocation import allocate, graphs, protocols
from agc_service.allocation.arguments import Floats, Map
from agc_service.config.limits import MAX_SCHEDULE_VALUES
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import EventRequest, Options
from agc_service.studies.agc_problem import AgcProblem

Report = Callable[[float], object]

# Rates are highest at the start, and the mean over a long first step would hide that peak.
_FIRST_STEP_MIN = 0.001
_ROUND_MIN = 1.0  # between two iterations of the accelerated method
_MOST_MOMENTUM = 0.9
_PRIMAL_DUAL_STEP_MIN = 0.02
_PRIMAL_DUAL_POINTS = 2_000


class Trajectory(NamedTuple):
    t_min: Floats
    x_mw: Floats  # (points, units), deviations from the base points


def follow(g: Map, problem: AgcProblem, horizon_min: float, report: Report) -> Trajectory:
    """ẋᵢ = −Σⱼ Wᵢⱼ g(λᵢ − λⱼ)."""
    integrate = partial(allocate, problem.penalised, graph=problem.graph, protocol=g)
    first = integrate(problem.start_mw, t_end=_FIRST_STEP_MIN, step=_FIRST_STEP_MIN)
    left_min = horizon_min - _FIRST_STEP_MIN
    rest = integrate(first.x[-1], t_end=left_min, progress=lambda t: report(t / left_min))
    t_min = np.concatenate([first.t, _FIRST_STEP_MIN + rest.t[1:-1], [horizon_min]])
    return Trajectory(t_min, np.concatenate([first.x, rest.x[1:]])[..., 0])


def momentum(problem: AgcProblem) -> float:
    """Nesterov's momentum, tuned to the slowest decay rate: 2 × the least c2 × the graph's λ₂."""
    slowest = 2 * problem.fleet.curves.c2.min() * graphs.algebraic_connectivity(problem.graph)
    root = min(float(slowest * _ROUND_MIN) ** 0.5, 1.0)
    return min((1 - root) / (1 + root), _MOST_MOMENTUM)


def accelerated(problem: AgcProblem, horizon_min: float, report: Report) -> Trajectory:
    """xₖ₊₁ = Φ(xₖ + β(xₖ − xₖ₋₁)), where Φ is one round of the linear dynamics."""
    t_min = np.linspace(0, horizon_min, ceil(horizon_min / _ROUND_MIN) + 1)
    beta, h = momentum(problem), float(t_min[1])
    x_mw = np.tile(problem.start_mw, (len(t_min), 1))
    for k in range(len(t_min) - 1):
        ahead_mw = x_mw[k] + beta * (x_mw[k] - x_mw[max(k - 1, 0)])
        run = allocate(problem.penalised, ahead_mw, graph=problem.graph, t_end=h, step=h)
        x_mw[k + 1] = run.x[-1, :, 0]
        report(t_min[k + 1] / horizon_min)
    return Trajectory(t_min, x_mw)


def initialization_free(problem: AgcProblem, horizon_min: float, report: Report) -> Trajectory:
    """A projected primal-dual method, with proportional-integral consensus on the price μ:

    ẋ = clip(x − ∇f(x) + μ) − x,  μ̇ = −Lμ − Lz + (x(0) − x),  ż = Lμ.

    It starts from μ = ∇f(x(0)) and z = 0. The terms in L are stepped implicitly.
    """
    steps = ceil(horizon_min / _PRIMAL_DUAL_STEP_MIN)
    h, n = horizon_min / steps, len(problem.fleet)
    links = sparse.diags_array(problem.graph @ np.ones(n)) - problem.graph
    implicit = splu(sparse.csc_array(sparse.eye_array(n) + h * links + h**2 * (links @ links)))
    # Shorten the explicit step in x where a steep cost would make it unstable.
    pace = h / max(1.0, 2 * h * float(problem.fleet.curves.c2.max()))
    kept = set(np.geomspace(1, steps, _PRIMAL_DUAL_POINTS).round().tolist())
    x = problem.start_mw
    price, integral = problem.cost(x), np.zeros_like(x)
    t_min, x_mw = [0.0], [x]
    for k in range(1, steps + 1):
        x = x + pace * (np.clip(x - problem.cost(x) + price, problem.low_mw, problem.high_mw) - x)
        price = implicit.solve(price + h * (problem.start_mw - x - links @ integral))
        integral = integral + h * (links @ price)
        if k in kept:
            t_min.append(horizon_min * k / steps)
            x_mw.append(x)
            report(k / steps)
    return Trajectory(np.array(t_min), np.array(x_mw))


def service(problem: AgcProblem, horizon_min: float, report: Report) -> Trajectory:
    """The method `saturated` as an event runs it, with the paper's two-sided bands."""
    fleet = problem.fleet
    step_s = max(Options().step_s, ceil(2 * 60 * horizon_min * len(fleet) / MAX_SCHEDULE_VALUES))
    request = EventRequest(
        total_mis_mw=problem.p_mis_mw,
        method="saturated",
        counter_activation=True,
        horizon_s=60 * horizon_min,
        step_s=step_s,
    )
    timeline = plan_event(GridState(fleet), fleet.base_p_mw + problem.start_mw, request).timeline
    report(1.0)
    t_min, x_mw = timeline.t_s / 60, timeline.p_mw - fleet.base_p_mw
    if t_min[-1] >= horizon_min * (1 - 1e-9):
        return Trajectory(t_min, x_mw)
    # The schedule settled early. An extra point makes the plotted rate drop to zero at once.
    held_min = [min(t_min[-1] + step_s / 60, (t_min[-1] + horizon_min) / 2), horizon_min]
    return Trajectory(np.append(t_min, held_min), np.vstack([x_mw, x_mw[-1], x_mw[-1]]))


METHODS: dict[str, Callable[[AgcProblem, float, Report], Trajectory]] = {
    "fixed_time": partial(follow, protocols.fixed_time(0.7, 1.4)),
    "robust_sign": partial(follow, protocols.robust_sign(0.5)),
    "linear": partial(follow, protocols.linear()),
    "accelerated": accelerated,
    "finite_time": partial(follow, protocols.signed_power(0.7)),
    "initialization_free": initialization_free,
    "saturated": service,
}
