"""How a whole event's time and memory grow with the units, and with the steps."""

import time
import tracemalloc
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import Planning, plan_event
from agc_service.schemas import EventRequest, PolynomialCost, Unit
from benchmarks import fleets
from benchmarks.peers import TRADING_METHODS, least_seconds
from benchmarks.targets import Figure


class Usage(NamedTuple):
    seconds: float
    peak_bytes: int


def measure() -> Iterator[Figure]:
    one, ten = fleets.ferc(), fleets.ferc(copies=10)
    for method in TRADING_METHODS:
        base = _usage(one, method, fleets.STEP_S)
        # Shorter steps over the same horizon, or the schedule would settle and stop early.
        larger = {
            "units": _usage(ten, method, fleets.STEP_S),
            "steps": _usage(one, method, fleets.STEP_S / 10),
        }
        for what, usage in larger.items():
            label = f"{method}, ten times the {what}"
            yield Figure(f"{label}: time", usage.seconds / base.seconds, at_most=15)
            yield Figure(f"{label}: memory", usage.peak_bytes / base.peak_bytes, at_most=15)
    growth = _seconds_per_step(10_000) / _seconds_per_step(1_000)
    yield Figure("saturated, 1,000 to 10,000 units by default: time per step", growth, at_most=12)


def _seconds_per_step(units: int) -> float:
    """For random quadratic costs and ramps, and 2 MW of mismatch per unit."""
    rng = np.random.default_rng(0)
    fleet = Fleet(_random_unit(i, rng) for i in range(units))
    request = EventRequest(p_mis_mw=2.0 * units)

    def timed() -> float:
        started = time.process_time()
        planning = Planning(GridState(fleet), fleet.base_p_mw, request)
        planning.advance()
        return (time.process_time() - started) / (planning.solved_s / fleets.STEP_S)

    return min(timed() for _ in range(3))


def _random_unit(index: int, rng: np.random.Generator) -> Unit:
    ramp_mw_per_min = rng.uniform(1, 10)
    return Unit(
        id=f"gen:{index}",
        bus=index,
        base_p_mw=100,
        min_p_mw=50,
        max_p_mw=200,
        ramp_up_mw_per_min=ramp_mw_per_min,
        ramp_down_mw_per_min=ramp_mw_per_min,
        cost=PolynomialCost(cp1=rng.uniform(10, 50), cp2=rng.uniform(0.001, 0.05)),
    )


def _usage(case: fleets.Case, method: str, step_s: float) -> Usage:
    request = EventRequest(
        p_mis_mw=case.p_mis_mw,
        method=method,
        counter_activation=True,
        step_s=step_s,
        horizon_s=fleets.STEPS * fleets.STEP_S,
    )

    def plan() -> None:
        plan_event(GridState(case.fleet), case.fleet.base_p_mw, request)

    seconds = least_seconds(plan)
    tracemalloc.start()  # numpy and numba both allocate through Python, so it sees their arrays
    plan()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return Usage(seconds, peak_bytes)
