"""The closed loop's speed and size, over HTTP against a real server process on SQLite.

Run with `python -m benchmarks.loop`. Every unit is measured in every sample, with noise.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import orjson
import pandapower as pp
import pandapower.networks
import rich

from benchmarks import fleets
from benchmarks.service_calls import Caller, processor_s, serving
from benchmarks.targets import Figure, as_table

CYCLE_S = 4
GRIDS = 200
STORED_CYCLES = 900

START = datetime(2026, 1, 5, 9, tzinfo=UTC)
_CONTROL = {"state": "on", "mode": "ace"}


class Meters:
    """Posts samples of a wandering ACE, from units that are at their last setpoints."""

    def __init__(self, caller: Caller, grid: str, *, is_manual: bool = True) -> None:
        self._caller, self.path, self._is_manual = caller, f"/v1/grids/{grid}", is_manual
        self._chance, self._t_s, self._ace_mw = np.random.default_rng(0), 0.0, 0.0
        units = orjson.loads(caller.call("GET", f"{self.path}/setpoints"))["units"]
        self.p_mw = {unit["id"]: unit["p_mw"] for unit in units}
        caller.post(grid, control=_CONTROL, **({"at": START} if is_manual else {}))

    def cycle_s(self, jitter_s: float = 0.0) -> float:
        """Run a cycle, and return how long its request took."""
        chance = self._chance
        self._ace_mw += chance.normal(0, 0.1 * len(self.p_mw)) - 0.2 * self._ace_mw
        measured_mw = np.array([*self.p_mw.values()]) + chance.normal(0, 0.1, len(self.p_mw))
        sample = {
            "ace_mw": self._ace_mw,
            "measured_p_mw": dict(zip(self.p_mw, measured_mw.tolist(), strict=True)),
        }
        if self._is_manual:
            self._t_s += CYCLE_S + chance.uniform(-jitter_s, jitter_s)
            sample["at"] = datetime.fromtimestamp(START.timestamp() + self._t_s, UTC)
        body, began_s = orjson.dumps(sample), time.perf_counter()
        answer = self._caller.call("POST", f"{self.path}/telemetry", body)
        taken_s = time.perf_counter() - began_s
        cycle = orjson.loads(answer)
        if cycle["state"] != "on":
            raise RuntimeError(f"The loop of {self.path} is {cycle['state']}: {cycle['alarms']}")
        self.p_mw = cycle["p_mw"]
        return taken_s


def measure() -> list[Figure]:
    return [*whole_cycle(), *stored_size(), *many_grids()]


def whole_cycle() -> Iterator[Figure]:
    net = pandapower.networks.case118()
    with serving() as caller:
        caller.call("PUT", "/v1/grids/small?clock=manual", pp.to_json(net).encode())
        caller.put_fleet("large", fleets.ferc(), START.isoformat())
        small, large = Meters(caller, "small"), Meters(caller, "large")
        small_s, large_s, solves_s = [], [], []
        for _ in range(25):
            small_s += [small.cycle_s() for _ in range(10)]
            large_s += [large.cycle_s() for _ in range(4)]
            began_s = time.perf_counter()
            pp.rundcopp(net)
            solves_s.append(time.perf_counter() - began_s)
    cycle_s, solve_s = median(small_s), median(solves_s[1:])
    yield Figure("A whole cycle on case118, ms", 1000 * cycle_s)
    yield Figure("A warm rundcopp ÷ a whole cycle on case118", solve_s / cycle_s, at_least=20)
    yield Figure("A whole cycle on FERC ÷ one on case118", median(large_s) / cycle_s, at_most=5)


def stored_size() -> Iterator[Figure]:
    """An hour's growth of the file, with samples that come early and late as on a wall clock."""
    with TemporaryDirectory() as folder, serving("--database", f"{folder}/agc.db") as caller:
        caller.put_fleet("large", fleets.ferc(), START.isoformat())
        meters, path = Meters(caller, "large"), Path(folder) / "agc.db"
        meters.cycle_s()
        before = _size_bytes(path)
        for _ in range(STORED_CYCLES):
            meters.cycle_s(jitter_s=0.1)
        cycle_bytes = (_size_bytes(path) - before) / STORED_CYCLES
    yield Figure("A day of cycles on FERC, MB", cycle_bytes * 86_400 / CYCLE_S / 1e6)
    raw_bytes = 2 * 8 * len(meters.p_mw)
    yield Figure(
        "That ÷ its setpoints and measurements as float64", cycle_bytes / raw_bytes, at_most=1
    )


def many_grids() -> Iterator[Figure]:
    """Each grid is on a wall clock, with a sample and a poll in every cycle."""
    content = pp.to_json(pandapower.networks.case118()).encode()
    with serving() as caller:
        for k in range(GRIDS):
            caller.call("PUT", f"/v1/grids/g{k}?power_flow=dc", content)
        grids = [Meters(caller, f"g{k}", is_manual=False) for k in range(GRIDS)]
        for meters in grids:
            meters.cycle_s()
        began_s, used_s, latest_s = time.perf_counter(), processor_s(caller.pid), 0.0
        for k, meters in enumerate(grids * 5):
            due_s = began_s + k * CYCLE_S / GRIDS
            time.sleep(max(0.0, due_s - time.perf_counter()))
            meters.cycle_s()
            latest_s = max(latest_s, time.perf_counter() - due_s)
            caller.call("GET", f"{grids[(k + GRIDS // 2) % GRIDS].path}/setpoints")
        cores = (processor_s(caller.pid) - used_s) / (time.perf_counter() - began_s)
    yield Figure(f"{GRIDS} grids like case118 on one worker, cores", cores, at_most=0.5)
    yield Figure("Their slowest answer, in cycles after it was due", latest_s / CYCLE_S, at_most=1)


def _size_bytes(path: Path) -> int:
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return connection.execute(query).fetchone()[0]


if __name__ == "__main__":
    rich.print(as_table(measure()))
