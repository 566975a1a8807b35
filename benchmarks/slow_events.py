"""A trip sent behind slow work on a wall clock, and what a poller sees meanwhile.

Run with `python -m benchmarks.slow_events`. Each slow event is timed alone on one grid. On a second
grid it is sent again, a trip follows a fifth of that time later, and polls tell when the trip is in
force. Before each, the fleet is ramping the other way, which is the worst case for a jump.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from rich.console import Console

from agc_service.dispatching.model.fleet import TOLERANCE_MW, Fleet
from agc_service.service.events.continuity import ALLOWANCE_S
from benchmarks import fleets
from benchmarks.service_calls import Caller, serving
from benchmarks.targets import Figure, as_table

POLL_EVERY_S = 0.02
RING = {"step_s": 0.1, "communication": {"topology": "ring"}, "counter_activation": True}
ENFORCE = {"method": "central", "line_limits": "enforce", "counter_activation": True}


def measure() -> Iterator[Figure]:
    ferc = fleets.ferc()
    many = ferc._replace(fleet=Fleet(ferc.fleet.units[:610]))
    with serving() as caller:

        def case(name: str) -> Callable[[str], object]:
            return lambda grid: caller.call("PUT", f"/v1/grids/{grid}?case={name}&power_flow=dc")

        def fleet(grid: str) -> None:
            caller.put_fleet(grid, many)

        yield from behind(caller, "enforce on case1354pegase", case("case1354pegase"), 500, ENFORCE)
        yield from behind(caller, "610 units in a ring at 0.1 s", fleet, 2_000, RING)
        fine = ENFORCE | {"step_s": 0.1}
        yield from behind(caller, "enforce on case5 at 0.1 s", case("case5"), 100, fine)
        yield from behind_previews(caller, fleet, case("case118"))


def behind(
    caller: Caller, name: str, add: Callable[[str], object], total_mw: float, options: dict
) -> Iterator[Figure]:
    alone, tripped = (f"{kind}-{time.time_ns()}" for kind in ("alone", "tripped"))
    polls: dict[str, list[dict]] = {alone: [], tripped: []}
    with ThreadPoolExecutor(2) as pool:
        for grid in polls:
            add(grid)
        caller.post(alone, total_mis_mw=-total_mw)
        slow = pool.submit(_post_s, caller, alone, total_mis_mw=total_mw, **options)
        _poll_until(caller, alone, polls[alone], lambda _: slow.done())
        alone_s = slow.result()

        before = orjson.loads(caller.post(tripped, total_mis_mw=-total_mw))["id"]
        slow = pool.submit(_post_s, caller, tripped, total_mis_mw=total_mw, **options)
        trip_at_s = time.perf_counter() + alone_s / 5
        _poll_until(caller, tripped, polls[tripped], lambda _: time.perf_counter() > trip_at_s)
        sent_s, trip = time.perf_counter(), pool.submit(_post_s, caller, tripped, trip=["gen:1"])
        _poll_until(caller, tripped, polls[tripped], lambda poll: poll["event"] == before + 2)
        trip_s = time.perf_counter() - sent_s
        slow.result(), trip.result()
    yield Figure(f"{name}, s", alone_s)
    yield Figure("  a trip behind it is in force after, s", trip_s)
    yield Figure("  that ÷ the event's time", trip_s / alone_s, at_most=0.1)
    jump_s = max(_largest_jump_s(caller, grid, seen) for grid, seen in polls.items())
    yield Figure("  the largest jump between polls, s of ramp", jump_s, at_most=ALLOWANCE_S)


def behind_previews(
    caller: Caller, add_large: Callable[[str], object], add_small: Callable[[str], object]
) -> Iterator[Figure]:
    add_large("previewed")
    add_small("other")
    preview = {"total_mis_mw": 2_000, "dry_run": True, **RING}
    with ThreadPoolExecutor(4) as pool:
        previews = [pool.submit(_post_s, caller, "previewed", **preview) for _ in range(4)]
        time.sleep(0.5)
        trip_s = _post_s(caller, "other", trip=["gen:4"])
        preview_s = min(future.result() for future in previews)
    yield Figure("Another grid's trip behind four previews ÷ one", trip_s / preview_s, at_most=0.1)


def _post_s(caller: Caller, grid: str, **event: Any) -> float:
    with closing(Caller(caller.url)) as own:
        began_s = time.perf_counter()
        own.call("POST", f"/v1/grids/{grid}/events", orjson.dumps(event), Prefer="return=minimal")
        return time.perf_counter() - began_s


def _poll_until(caller: Caller, grid: str, polls: list[dict], stop: Callable[[dict], bool]) -> None:
    while True:
        polls.append(orjson.loads(caller.call("GET", f"/v1/grids/{grid}/setpoints")))
        if stop(polls[-1]):
            return
        time.sleep(POLL_EVERY_S)


def _largest_jump_s(caller: Caller, grid: str, polls: list[dict]) -> float:
    """The most by which a move's time at full ramp exceeds the time between its two polls."""
    units = orjson.loads(caller.call("GET", f"/v1/grids/{grid}"))["units"]
    running = np.array([unit["mode"] != "off" for unit in units])
    up, down = (
        np.array([u[f"ramp_{way}_mw_per_min"] / 60 for u in units]) for way in ("up", "down")
    )
    largest_s = 0.0
    for pair in pairwise(polls):
        earlier, later = (datetime.fromisoformat(poll["at"]) for poll in pair)
        (moved_mw,) = np.diff([[unit["p_mw"] for unit in poll["units"]] for poll in pair], axis=0)
        moving = running & (np.abs(moved_mw) > TOLERANCE_MW)
        needs_s = np.abs(moved_mw[moving]) / np.where(moved_mw > 0, up, down)[moving]
        largest_s = max(largest_s, needs_s.max(initial=0) - (later - earlier).total_seconds())
    return largest_s


if __name__ == "__main__":
    Console(width=120).print(as_table(list(measure())))
