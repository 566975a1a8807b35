"""A caller that adds as little as it can to the times that it takes."""

import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import Any

import orjson
import pandapower as pp

from agc_service.schemas import UnitChange
from benchmarks.fleets import Case
from tests.servers import running_server

KEY = "the-key-of-the-benchmarks"


class Caller:
    def __init__(self, url: str, pid: int = 0) -> None:
        self.url, self.pid = url, pid
        self._connection = HTTPConnection(url.removeprefix("http://"))

    def close(self) -> None:
        self._connection.close()

    def call(self, method: str, path: str, body: bytes | None = None, **headers: str) -> bytes:
        self._connection.request(method, path, body, {"Authorization": f"Bearer {KEY}", **headers})
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path} answered {response.status}: {content[:500]!r}")
        return content

    def post(self, grid: str, **event: Any) -> bytes:
        """Post an event and read its whole answer, with the schedule."""
        return self.call("POST", f"/v1/grids/{grid}/events", orjson.dumps(event))

    def post_s(self, grid: str, **event: Any) -> float:
        began_s = time.perf_counter()
        self.post(grid, **event)
        return time.perf_counter() - began_s

    def put_fleet(self, grid: str, case: Case, at: str | None = None) -> None:
        """Add a grid with the case's units, all on one bus. With `at`, its clock is manual."""
        base_mw = case.fleet.base_p_mw
        net = pp.create_empty_network()
        bus = pp.create_bus(net, vn_kv=110)
        pp.create_load(net, bus, p_mw=base_mw.sum())
        pp.create_gens(net, [bus] * len(base_mw), base_mw, min_p_mw=0, max_p_mw=base_mw.max())
        net.gen.loc[0, "slack"] = True
        query = f"clock={'manual' if at else 'wall'}&power_flow=dc"
        self.call("PUT", f"/v1/grids/{grid}?{query}", pp.to_json(net).encode())
        units = {
            f"gen:{i}": unit.model_dump(include={*UnitChange.model_fields}, exclude_none=True)
            for i, unit in enumerate(case.fleet.units)
        }
        self.post(grid, at=at, units=units, horizon_s=4)

    def requests_per_s(self, path: str, seconds: int = 2) -> float:
        """The answers to 16 connections of wrk, for each second of the server's processor time."""
        if not shutil.which("wrk"):
            raise SystemExit("The poll rate is measured with wrk. Install it: apt-get install wrk")
        options = ["-t1", "-c16", f"-d{seconds}s", "-H", f"Authorization: Bearer {KEY}"]
        used_s = processor_s(self.pid)
        report = subprocess.check_output(["wrk", *options, self.url + path], text=True)
        if "Non-2xx" in report or not (count := re.search(r"(\d+) requests in", report)):
            raise RuntimeError(f"wrk did not get its answers:\n{report}")
        return int(count[1]) / (processor_s(self.pid) - used_s)


def processor_s(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # the clock that Linux's clock_getcpuclockid gives


@contextmanager
def serving(*options: object) -> Iterator[Caller]:
    """A caller of a new server process, once that is ready. As in production, it needs a key."""
    module, env = "benchmarks.service_server", {"AGC_FIRST_KEY": KEY}
    with (
        running_server(*options, env=env, module=module) as server,
        closing(Caller(server.url, server.process.pid)) as caller,
    ):
        yield caller
