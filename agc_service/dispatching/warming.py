"""Compiles or loads every kernel, so that no event waits for that.

numba compiles under one lock, so a first start gives half of the work to a helper process. Each
half begins with small kernels, which the other then finds in the cache.
"""

import gc
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from agc_service.config import helpers
from agc_service.dispatching.cycle import Cycle, move
from agc_service.dispatching.kernels.jit import was_added_to_cache
from agc_service.dispatching.kernels.optimum import clear_band
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.kernels.settling import has_arrived
from agc_service.dispatching.kernels.windows import cover, own_windows, total
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.factors import factorise, solve, solve_flows
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import EventRequest, PolynomialCost, Unit
from agc_service.schemas.methods import METHODS

_SLOWEST = "saturated"  # it takes as long to compile as the other methods together


def warm_up() -> None:
    ramps = {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60}
    fleet = Fleet(
        Unit(id=f"gen:{i}", bus=0, base_p_mw=5, max_p_mw=10, cost=PolynomialCost(cp1=i), **ramps)
        for i in range(2)
    )
    total(fleet.base_p_mw)
    with ThreadPoolExecutor(1) as thread:
        if was_added_to_cache(total) and _cores() > 1:
            # Its errors are ignored: what it fails to cache is compiled below.
            thread.submit(helpers.run, partial(_help, fleet.units), "Compiling")
        _run_slowest_method(fleet)
    _run_other_methods(fleet)


def _cores() -> int:
    from loky import cpu_count  # it knows of a container's limit

    return int(cpu_count())


def _help(units: Sequence[Unit]) -> None:
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)  # or collections take a tenth of the time
    try:
        _run_other_methods(Fleet(units))
    finally:
        gc.set_threshold(*thresholds)


def _run_slowest_method(fleet: Fleet) -> None:
    p_mw, nodes, ends, one = fleet.base_p_mw, np.arange(2), np.array([[0, 1]]), np.ones(1)
    clear_band(fleet.curves, fleet.band, 11.0)
    fleet_cost_per_h(fleet.curves, p_mw[None])
    factors = factorise(ends, one, nodes == 0)
    solve(factors, np.zeros((2, 1)))
    solve_flows(factors, nodes, p_mw[None], p_mw, ends, one, one)
    plan_event(GridState(fleet), p_mw, EventRequest(p_mis_mw=1, method=_SLOWEST))
    move(Cycle(GridState(fleet), 4.0), p_mw, p_mw, 11.0)


def _run_other_methods(fleet: Fleet) -> None:
    state, p_mw = GridState(fleet), fleet.base_p_mw
    windows = own_windows(pose(state, p_mw, np.zeros(1)), p_mw, 4.0)
    has_arrived(11.0, p_mw, windows, 0.0)
    cover(windows, 11.0, np.empty(2))
    for method in METHODS:
        if method != _SLOWEST:
            plan_event(state, p_mw, EventRequest(p_mis_mw=1, method=method))
