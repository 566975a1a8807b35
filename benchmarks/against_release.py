"""Today's schedules and times beside those of a release, on the benchmark fleets."""

import math
import sys
from collections.abc import Iterator
from itertools import product
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import pandapower as pp
import typer
from rich.console import Console

from benchmarks import fleets
from benchmarks.one_bus import network_of
from benchmarks.targets import Figure, as_table
from tests.public_data import ABSENT, PUBLIC_DATA
from tests.release.releases import ROOT, export, read_json, run_against, write_json

_METHODS = ("saturated", "central", "participation")
_ROUNDS = 3
_TIMING_NOISE = 1.1


def main(commit: Annotated[str, typer.Argument(help="The release.")] = "cbc3907") -> None:
    """Exits with 1 if a schedule differs, or if a method has become slower."""
    if not PUBLIC_DATA.is_dir():
        sys.exit(ABSENT)
    figures = list(measure(commit))
    Console(width=None if sys.stdout.isatty() else 150).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))


def measure(commit: str) -> Iterator[Figure]:
    tasks = {name: _task(load()) for name, load in fleets.FLEETS.items()}
    # The two take turns, so that a busy spell on the machine does not fall on one alone.
    runs = [_run(code, list(tasks.values())) for code in (export(commit), ROOT) * _ROUNDS]
    released, today = _fastest(runs[0::2]), _fastest(runs[1::2])
    labels = [(name, event["method"]) for name in tasks for event in tasks[name]["events"]]
    rows = list(zip(labels, released, today, strict=True))

    for fleet in tasks:
        pairs = [(old, new) for (name, _), old, new in rows if name == fleet]
        gap_mw = max(_gap_mw(old["schedule"], new["schedule"]) for old, new in pairs)
        yield Figure(f"{fleet}: largest difference in a setpoint, MW", gap_mw, at_most=1e-6)
        yield Figure(f"{fleet}: time against {commit}", _time_ratio(pairs))
    for method in _METHODS:
        pairs = [(old, new) for (_, used), old, new in rows if used == method]
        yield Figure(f"{method}: time against {commit}", _time_ratio(pairs), at_most=_TIMING_NOISE)


def _task(case: fleets.Case) -> dict:
    units = [unit.model_dump() for unit in case.fleet.units if unit.mode != "off"]
    common = {
        "at": "2026-01-05T09:00:00Z",
        "p_mis_mw": case.p_mis_mw,
        "horizon_s": fleets.STEPS * fleets.STEP_S,
    }
    events = [
        common | {"method": method, "counter_activation": counter_activation}
        for method, counter_activation in product(_METHODS, (False, True))
    ]
    return {"network": pp.to_json(network_of(units)), "events": events}


def _run(code: Path, tasks: list[dict]) -> list[dict]:
    with TemporaryDirectory() as folder:
        tasks_file, results_file = Path(folder, "tasks.json"), Path(folder, "results.json")
        write_json(tasks_file, tasks)
        run_against(code, "benchmarks.release_worker", tasks_file, results_file)
        return read_json(results_file)


def _fastest(runs: list[list[dict]]) -> list[dict]:
    return [min(results, key=itemgetter("seconds")) for results in zip(*runs, strict=True)]


def _gap_mw(old: dict, new: dict) -> float:
    if old["t_s"] != new["t_s"] or old["p_mw"].keys() != new["p_mw"].keys():
        return math.inf
    return max(
        np.abs(np.subtract(p_mw, new["p_mw"][id_])).max() for id_, p_mw in old["p_mw"].items()
    )


def _time_ratio(pairs: list[tuple[dict, dict]]) -> float:
    return sum(new["seconds"] for _, new in pairs) / sum(old["seconds"] for old, _ in pairs)


if __name__ == "__main__":
    typer.run(main)
