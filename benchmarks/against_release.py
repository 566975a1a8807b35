"""Today's schedules and times beside those of a release, on the benchmark fleets."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, NamedTuple

import httpx
import numpy as np
import pandapower as pp
import typer
from rich.console import Console

from benchmarks import fleets, requests_against_release
from benchmarks.one_bus import network_of
from benchmarks.targets import Figure, as_table
from tests.public_data import ABSENT, PUBLIC_DATA
from tests.release.releases import ROOT, export
from tests.servers import running_server

_METHODS = ("saturated", "central", "participation")
_GRID = "/v1/grids/g"
_REPEATS = 15
_TIMING_NOISE = 1.1


class Comparison(NamedTuple):
    method: str
    gap_mw: float
    cost_ratio: float  # today's over the release's, summed over the steps
    released_s: float
    today_s: float


def main(commit: Annotated[str, typer.Argument(help="The release.")] = "7cb64f4") -> None:
    """Exits with 1 if a schedule differs, or if a method, an event or a cycle is slower."""
    if not PUBLIC_DATA.is_dir():
        sys.exit(ABSENT)
    figures = list(measure(commit))
    Console(width=None if sys.stdout.isatty() else 150).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))


def measure(commit: str) -> Iterator[Figure]:
    by_method = defaultdict(list)
    with _serving(export(commit)) as released, _serving(ROOT) as today:
        for name, load in fleets.FLEETS.items():
            results = _compare_on(load(), released, today)
            # The rounds of `saturated` have been tuned since, so it is held to its cost instead.
            gap_mw = max(result.gap_mw for result in results if result.method != "saturated")
            cost_ratio = max(result.cost_ratio for result in results)
            yield Figure(f"{name}: cost ÷ {commit}'s", cost_ratio, at_most=1 + 1e-6)
            yield Figure(f"{name}: largest difference in a setpoint, MW", gap_mw, at_most=1e-6)
            yield Figure(f"{name}: time against {commit}", _time_ratio(results))
            for result in results:
                by_method[result.method].append(result)
        yield from requests_against_release.measure(str(released.base_url), str(today.base_url))
    for method, results in by_method.items():
        ratio = _time_ratio(results)
        yield Figure(f"{method}: time against {commit}", ratio, at_most=_TIMING_NOISE)


@contextmanager
def _serving(code: Path) -> Iterator[httpx.Client]:
    with (
        running_server(env={"PYTHONPATH": code}) as server,
        httpx.Client(base_url=server.url, timeout=600, trust_env=False) as api,
    ):
        yield api


def _compare_on(case: fleets.Case, *services: httpx.Client) -> list[Comparison]:
    units = [unit.model_dump() for unit in case.fleet.units if unit.mode != "off"]
    network = pp.to_json(network_of(units))
    for api in services:
        api.put(f"{_GRID}?clock=manual&power_flow=dc", content=network).raise_for_status()
    results = []
    for method, counter_activation in product(_METHODS, (False, True)):
        event = {
            "at": "2026-01-05T09:00:00Z",
            "p_mis_mw": case.p_mis_mw,
            "horizon_s": fleets.STEPS * fleets.STEP_S,
            "method": method,
            "counter_activation": counter_activation,
            "dry_run": True,
        }
        posts = [partial(api.post, f"{_GRID}/events", json=event) for api in services]
        schedules = [post().raise_for_status().json()["schedule"] for post in posts]
        # The two take turns, so that a busy spell on the machine falls on both.
        seconds = np.min([[_seconds(post) for post in posts] for _ in range(_REPEATS)], axis=0)
        t_s = np.arange(fleets.STEPS + 1) * fleets.STEP_S
        old, new = (np.interp(t_s, one["t_s"], one["cost_per_h"]).sum() for one in schedules)
        results.append(Comparison(method, _gap_mw(*schedules), new / old, *seconds))
    for api in services:
        api.delete(_GRID).raise_for_status()
    return results


def _seconds(post: Callable[..., httpx.Response]) -> float:
    return post(headers={"Prefer": "return=minimal"}).raise_for_status().elapsed.total_seconds()


def _gap_mw(old: dict, new: dict) -> float:
    if old["t_s"] != new["t_s"] or old["p_mw"].keys() != new["p_mw"].keys():
        return math.inf
    return max(np.abs(np.subtract(old["p_mw"][u], new["p_mw"][u])).max() for u in old["p_mw"])


def _time_ratio(results: list[Comparison]) -> float:
    return sum(one.today_s for one in results) / sum(one.released_s for one in results)


if __name__ == "__main__":
    typer.run(main)
