"""Sends each request to a real server, while another process polls a small grid."""

import multiprocessing
import re
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from rich.console import Console

from benchmarks.limits import requests
from benchmarks.limits.requests import Request
from benchmarks.targets import Figure, as_table
from tests.servers import Server, forked_server, running_server

MOST_REFUSAL_MB = 200
MOST_SLOWDOWN = 10
POLL_EVERY_S = 0.025
WINDOW_S = 4.0  # one AGC cycle


class Cost(NamedTuple):
    seconds: float
    memory_mb: float


def measure(only: str = "") -> Iterator[Figure]:
    """Needs Linux, which can reset a process's peak memory."""
    with TemporaryDirectory() as folder:
        database = f"{folder}/agc.db"
        with forked_server(database) as server:
            for request in requests.set_up():
                _send(server, request, (201,))
        for request in requests.past_the_limits() if only != "largest" else ():
            with forked_server(database) as server:  # a used one has freed memory to draw on
                cost = _send(server, request, (413, 422))
            what = f"Past the limit: {request.what}; MB to refuse, in {cost.seconds:.2f} s"
            yield Figure(what, cost.memory_mb, at_most=MOST_REFUSAL_MB)
        with running_server("--database", database) as server:
            largest = requests.at_the_limits() if only != "refusals" else ()
            polled = [_polled(server, request) for request in largest]
    for what, _, busy_s in polled:
        idle_s = median(idle_s for _, idle_s, _ in polled)  # one of them may hold a hiccup
        what = f"{what}: a poll's p95 over its idle {idle_s * 1e3:.1f} ms"
        yield Figure(what, busy_s / idle_s, at_most=MOST_SLOWDOWN)


def _polled(server: Server, request: Request) -> tuple[str, float, float]:
    """A poll's p95 in the cycle before the request, and over the request or at least one cycle."""
    ours, theirs = multiprocessing.Pipe()
    poller = multiprocessing.Process(target=_poll, args=(server.url, theirs), daemon=True)
    poller.start()
    time.sleep(WINDOW_S)
    ours.send("report")
    idle_s = ours.recv()
    cost = _send(server, request, (200, 201, 204))
    time.sleep(max(WINDOW_S - cost.seconds, 0))
    ours.send("report")
    busy_s = ours.recv()
    poller.kill()
    poller.join()
    facts = f"{cost.seconds:.1f} s, {cost.memory_mb:.0f} MB, longest poll {max(busy_s):.2f} s"
    return f"{request.what} ({facts})", np.percentile(idle_s, 95), np.percentile(busy_s, 95)


def _poll(url: str, pipe: Connection) -> None:
    """A poll that could not be sent on time counts from when it was due, as others' would."""
    connection = HTTPConnection(url.removeprefix("http://"))
    waits_s, due_s = [], time.perf_counter()
    while True:
        due_s += POLL_EVERY_S
        if (early_s := due_s - time.perf_counter()) > 0:
            if pipe.poll():
                pipe.recv()
                pipe.send(waits_s)
                waits_s = []
            time.sleep(early_s)
            due_s = time.perf_counter()
        connection.request("GET", f"{requests.SMALL}/setpoints")
        answer = connection.getresponse()
        answer.read()
        waits_s.append(time.perf_counter() - due_s if answer.status == 200 else np.inf)


def _send(server: Server, request: Request, statuses: tuple[int, ...]) -> Cost:
    process = Path(f"/proc/{server.process.pid}")
    (process / "clear_refs").write_text("5")  # its peak memory becomes its present one
    before_mb, began_s = _peak_mb(process), time.perf_counter()
    with closing(HTTPConnection(server.url.removeprefix("http://"))) as connection:
        connection.request(request.method, request.path, request.body, dict(request.headers))
        answer = connection.getresponse()
        start = answer.read(300)
        while answer.read(2**20):
            pass
    if answer.status not in statuses:
        raise RuntimeError(f"{request.what} was answered {answer.status}: {start!r}")
    return Cost(time.perf_counter() - began_s, _peak_mb(process) - before_mb)


def _peak_mb(process: Path) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", (process / "status").read_text())[0]) * 1024 / 1e6


if __name__ == "__main__":
    Console(width=170).print(as_table(list(measure(*sys.argv[1:]))))
