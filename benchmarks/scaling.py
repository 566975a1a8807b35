"""How a whole event's time and memory grow with the units, and with the steps."""

import tracemalloc
from collections.abc import Iterator
from typing import NamedTuple

from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import EventRequest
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
