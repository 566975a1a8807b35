"""The two slowest things, each beside a release: the first start, and `enforce` on a large network.

Each server starts with an empty cache of kernels, and has the machine to itself.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx

from agc_service.grids.loading import read_case
from agc_service.schemas import GridOptions
from benchmarks.targets import Figure
from tests.release.releases import ROOT, export
from tests.servers import running_server

_RELEASE, _LAST_RELEASE = "cbc3907", "7cb64f4"
_CASES = ("case1354pegase", "case9241pegase")
_MISMATCH_SHARE = 0.01


class Enforced(NamedTuple):
    seconds: float
    final_cost_per_h: float


def measure() -> Iterator[Figure]:
    mismatches_mw = {case: _MISMATCH_SHARE * _output_mw(case) for case in _CASES}
    _, released = _run(export(_RELEASE), mismatches_mw)
    last_start_s, _ = _run(export(_LAST_RELEASE), {})
    start_s, today = _run(ROOT, mismatches_mw)
    yield Figure("The first start, s", start_s)
    yield Figure(f"The first start: time ÷ {_LAST_RELEASE}'s", start_s / last_start_s, at_most=1)
    for case, old, new in zip(_CASES, released, today, strict=True):
        label, cost_gap = f"enforce on {case}", abs(new.final_cost_per_h / old.final_cost_per_h - 1)
        yield Figure(f"{label}, a dry run over HTTP, s", new.seconds)
        yield Figure(f"{label}: time ÷ {_RELEASE}'s", new.seconds / old.seconds, at_most=1 / 3)
        yield Figure(f"{label}: relative change in final cost", cost_gap, at_most=1e-9)


def _output_mw(case: str) -> float:
    return sum(unit.base_p_mw for unit in read_case(case, GridOptions(power_flow="dc")).units)


def _run(code: Path, mismatches_mw: dict[str, float]) -> tuple[float, list[Enforced]]:
    """The seconds until `/readyz` answers, and then one event on each case."""
    with TemporaryDirectory() as empty:
        started = time.perf_counter()
        with running_server(env={"PYTHONPATH": code, "NUMBA_CACHE_DIR": empty}) as server:
            start_s = time.perf_counter() - started
            with httpx.Client(base_url=server.url, timeout=600, trust_env=False) as api:
                return start_s, [_enforce(api, *event) for event in mismatches_mw.items()]


def _enforce(api: httpx.Client, case: str, p_mis_mw: float) -> Enforced:
    grid = f"/v1/grids/{case}"
    api.put(grid, params={"case": case, "clock": "manual", "power_flow": "dc"}).raise_for_status()
    event = {
        "at": "2026-01-05T09:00:00Z",
        "p_mis_mw": p_mis_mw,
        "method": "central",
        "line_limits": "enforce",
        "counter_activation": True,
        "dry_run": True,
    }
    answer = api.post(f"{grid}/events", json=event, headers={"Prefer": "return=minimal"})
    answer.raise_for_status()
    return Enforced(answer.elapsed.total_seconds(), answer.json()["final_cost_per_h"])
