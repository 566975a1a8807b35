"""Compiles or loads every kernel, so that no event waits for that."""

import numpy as np

from agc_service.dispatching.cycle import Cycle, move
from agc_service.dispatching.kernels.settling import has_arrived
from agc_service.dispatching.kernels.windows import own_windows, total
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.factors import factorise, solve, solve_flows
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import EventRequest, PolynomialCost, Unit
from agc_service.schemas.methods import METHODS


def warm_up() -> None:
    ramps = {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60}
    fleet = Fleet(
        Unit(id=f"gen:{i}", bus=0, base_p_mw=5, max_p_mw=10, cost=PolynomialCost(cp1=i), **ramps)
        for i in range(2)
    )
    state, p_mw = GridState(fleet), fleet.base_p_mw
    for method in METHODS:
        plan_event(state, p_mw, EventRequest(p_mis_mw=1, method=method))
    move(Cycle(state, 4.0), p_mw, p_mw, 11.0)

    # What only stores, bids and line limits call from Python.
    problem = pose(state, p_mw, np.zeros(1))
    has_arrived(problem, p_mw, own_windows(problem, p_mw, 4.0), total(p_mw))
    nodes, ends, one = np.arange(2), np.array([[0, 1]]), np.ones(1)
    factors = factorise(ends, one, nodes == 0)
    solve(factors, np.zeros((2, 1)))
    solve_flows(factors, nodes, p_mw[None], p_mw, ends, one, one)
