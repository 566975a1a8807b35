"""The service's figures, over HTTP against a real server process on SQLite.

Run with `python -m benchmarks.service`. The two sides of each ratio are measured in turns.
"""

import csv
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson
import pandapower as pp
import pandapower.networks
import rich

from agc_service.database.rows import schedules
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import EventRequest
from benchmarks import fleets
from benchmarks.service_calls import Caller, serving
from benchmarks.service_server import EMPTY_PATH, SWITCH_PATH
from benchmarks.targets import Figure, as_table

STORED_EVENTS = 10_000
POLL_EVERY_S = 0.002
CASE118_MIS_MW = 212.0  # 5 % of its load

_AT = "2026-01-05T09:00:00Z"
_OPTIONS = {
    "counter_activation": True,
    "step_s": fleets.STEP_S,
    "horizon_s": fleets.STEPS * fleets.STEP_S,
}


def measure() -> list[Figure]:
    with serving() as caller:
        figures = [
            *whole_post(caller),
            *poll_rate(caller),
            *polls_during_a_solve(caller),
            *week_of_wind(caller),
        ]
    return [*figures, *first_event(), *stored_sizes()]


def whole_post(caller: Caller) -> Iterator[Figure]:
    net = pandapower.networks.case118()
    caller.call("PUT", "/v1/grids/post?clock=manual", pp.to_json(net).encode())
    posts_s, solves_s = [], []
    for _ in range(40):
        # All at one instant, so that each starts from the base points and has all the work to do.
        posts_s.append(caller.post_s("post", **_event(CASE118_MIS_MW)))
        began_s = time.perf_counter()
        pp.rundcopp(net)
        solves_s.append(time.perf_counter() - began_s)
    post_s, solve_s = median(posts_s[5:]), median(solves_s[5:])
    yield Figure("A whole POST on case118, ms", 1000 * post_s)
    yield Figure("A whole POST on case118 ÷ a warm rundcopp", post_s / solve_s, at_most=1)


def poll_rate(caller: Caller) -> Iterator[Figure]:
    caller.call("PUT", "/v1/grids/poll?case=case118")
    for k in range(STORED_EVENTS - 1):
        caller.post("poll", total_mis_mw=k % 100, horizon_s=4, line_limits="ignore")
    caller.post("poll", total_mis_mw=CASE118_MIS_MW, **_OPTIONS)
    paths = ("/v1/grids/poll/setpoints", EMPTY_PATH)
    turns = [[caller.requests_per_s(path) for path in paths] for _ in range(5)]
    polls, empty = np.median(turns, axis=0)
    yield Figure(f"Polls a second, case118 with {STORED_EVENTS:,} events", polls)
    yield Figure("Poll rate ÷ an empty FastAPI route's", polls / empty, at_least=0.4)

    def rate_without(shortcut: str) -> float:
        caller.call("GET", f"{SWITCH_PATH}?without={shortcut}")
        return caller.requests_per_s(paths[0])

    turns = [list(map(rate_without, ("driver", "route", "none"))) for _ in range(5)]
    by_sqlalchemy, by_fastapi, polls = np.median(turns, axis=0)
    yield Figure("Poll rate ÷ that with its queries through SQLAlchemy", polls / by_sqlalchemy)
    yield Figure("Poll rate ÷ that through FastAPI's own routing", polls / by_fastapi)


def polls_during_a_solve(caller: Caller) -> Iterator[Figure]:
    ferc = fleets.ferc()
    caller.put_fleet("ferc", ferc, _AT)
    caller.call("PUT", "/v1/grids/watched?case=case118")
    caller.post("watched", total_mis_mw=CASE118_MIS_MW, **_OPTIONS)

    def poll_s() -> float:
        time.sleep(POLL_EVERY_S)
        began_s = time.perf_counter()
        caller.call("GET", "/v1/grids/watched/setpoints")
        return time.perf_counter() - began_s

    idle_s: list[float] = []
    busy_s: list[float] = []
    with closing(Caller(caller.url)) as poster, ThreadPoolExecutor(1) as thread:
        while len(busy_s) < 1000:
            idle_s += [poll_s() for _ in range(30)]
            posting = thread.submit(poster.post, "ferc", **_event(ferc.p_mis_mw))
            while not posting.done():
                busy_s.append(poll_s())
            posting.result()
    idle_p95_s, busy_p95_s = np.percentile(idle_s, 95), np.percentile(busy_s, 95)
    yield Figure("A poll's 95th percentile when idle, ms", 1000 * idle_p95_s)
    yield Figure("The same during a FERC event ÷ idle", busy_p95_s / idle_p95_s, at_most=5)


def week_of_wind(caller: Caller) -> Iterator[Figure]:
    """The hundredth event, posted again in turns on top of 99 events and on top of the week.

    Events differ in how much there is to solve, so both grids are first put in the same state.
    """
    folder = fleets.PUBLIC_DATA / "rts-gmlc"
    with (folder / "wind_shortfall_week.csv").open() as file:
        week = [(row["at"], float(row["total_mis_mw"])) for row in csv.DictReader(file)]
    for grid, events in (("early", week[:99]), ("late", week[:-1])):
        caller.call("PUT", f"/v1/grids/{grid}?clock=manual", (folder / "RTS_GMLC.m").read_bytes())
        for at, total_mw in events:
            caller.post(grid, at=at, total_mis_mw=total_mw)
    units = orjson.loads(caller.call("GET", "/v1/grids/early/setpoints"))["units"]
    same = {"at": week[-1][0], "total_mis_mw": week[99][1]}
    same["measured_p_mw"] = {unit["id"]: unit["p_mw"] for unit in units}
    turns = [[caller.post_s(grid, **same) for grid in ("early", "late")] for _ in range(50)]
    early_s, late_s = np.median(turns, axis=0)
    # The margin is for the noise between two equal times.
    yield Figure("The wind week's last event ÷ its hundredth", late_s / early_s, at_most=1.1)


def first_event() -> Iterator[Figure]:
    """After a restart, when not even the upload has been through the process."""
    ratios = []
    with TemporaryDirectory() as folder:
        options = ("--database", Path(folder) / "agc.db")
        with serving(*options) as caller:
            caller.call("PUT", "/v1/grids/g?case=case118&clock=manual")
        for _ in range(3):
            with serving(*options) as caller:
                first_s, *later_s = (
                    caller.post_s("g", **_event(CASE118_MIS_MW)) for _ in range(20)
                )
            ratios.append(first_s / median(later_s))
    yield Figure("The first event after /readyz ÷ a later one", median(ratios), at_most=3)


def stored_sizes() -> Iterator[Figure]:
    built_in = map(fleets.built_in, ("case39", "case118", "case300", "GBnetwork"))
    for name, fleet, p_mis_mw in (*built_in, fleets.rts_gmlc(), fleets.ferc()):
        request = EventRequest(p_mis_mw=p_mis_mw, **_OPTIONS)
        timeline = plan_event(GridState(fleet), fleet.base_p_mw, request).timeline
        raw, chunks = schedules.to_matrix(timeline), schedules.encode_schedule(timeline)
        if schedules.to_matrix(schedules.decode_schedule(chunks)).tobytes() != raw.tobytes():
            raise RuntimeError(f"The stored schedule of {name} is not exact.")
        share = sum(len(chunk.points) for chunk in chunks) / raw.nbytes
        yield Figure(f"Stored schedule ÷ raw float64, {name}", share, at_most=0.5)


def _event(total_mis_mw: float) -> dict[str, Any]:
    return {"at": _AT, "total_mis_mw": total_mis_mw, **_OPTIONS}


if __name__ == "__main__":
    rich.print(as_table(measure()))
