"""Two hosts on a wall clock, each with a service and a gateway, through a series of failures.

Run with `python -m benchmarks.endurance.failover`. The hosts are processes on loopback, behind a
balancer, on PostgreSQL with a synchronous standby. Every setting of the loop is its default. The
verdict is from what the simulated outstation received.
"""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

import httpx
import numpy as np
import typer
from rich.console import Console

from agc_service import Client
from agc_service.cli.serving_field import Serving
from agc_service.cli.simulating import realistic
from agc_service.service.maintenance import verify_database
from agc_service.simulation import Simulation
from benchmarks.targets import Figure, as_table
from tests.databases import running_cluster
from tests.gateway.peers import HOST, Line
from tests.operations.streams import until
from tests.servers import clean_environment, free_port, running_server

GRID, KEY = "plant", "the-key-of-the-benchmarks"
STEP_MW = 30  # of load, just before each failure, so that the setpoints are on the move
PROMOTION_S, FREEZE_S, OUTAGE_S = 20, 30, 75  # the last suspends the loop
BACK_WITHIN_S = 30


class Host:
    def __init__(self, database: str, folder: Path) -> None:
        self.port, self._database, self._folder = free_port(), database, folder
        self._life, self._pids, self._log = ExitStack(), [], folder / f"{self.port}.log"

    def start_service(self) -> None:
        options = ("--database", self._database, "--port", self.port)
        settings = {"AGC_FIRST_KEY": KEY, "AGC_LOG_LEVEL": "warning"}
        self._pids += [self._life.enter_context(running_server(*options, env=settings)).process.pid]

    def start_gateway(self) -> None:
        command = [sys.executable, "-m", "agc_service", "gateway", "run"]
        settings = clean_environment({"AGC_API_KEY": KEY})
        with self._log.open("w") as log:
            gateway = subprocess.Popen(
                [*command, self._folder / "gateway.toml"], env=settings, stderr=log, process_group=0
            )
        self._pids += [self._life.enter_context(gateway).pid]

    @property
    def is_writing(self) -> bool:
        return re.findall(r'"outcome": "(\w+)"', self._log.read_text())[-1:] == ["on"]

    def start(self) -> None:
        self.start_service()
        self.start_gateway()

    def send(self, number: signal.Signals) -> None:
        for pid in self._pids:
            os.killpg(pid, number)

    def kill(self) -> None:
        self.send(signal.SIGKILL)
        self._pids = []
        self._life.close()


class Balancer(Line):
    """Sends new connections to one host until that fails a health check, and then to the other."""

    def __init__(self, hosts: list[Host]) -> None:
        super().__init__(hosts[0].port)
        threading.Thread(target=self._check, args=[hosts], daemon=True).start()

    def _check(self, hosts: list[Host]) -> None:
        with httpx.Client(trust_env=False, verify=False, timeout=2) as http:
            while True:
                for host in hosts:
                    with suppress(httpx.HTTPError):
                        while http.get(f"http://{HOST}:{host.port}/healthz").is_success:
                            self.far_port = host.port
                            time.sleep(1)
                time.sleep(1)


def measure(minutes: float, protocol: str, stack: ExitStack) -> Iterator[Figure]:
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="agc-failover-")))
    primary = stack.enter_context(running_cluster(fsync=True))
    standby = stack.enter_context(running_cluster(primary=primary, fsync=True))
    primary.ask("ALTER SYSTEM SET synchronous_standby_names = '*'")
    primary.ask("SELECT pg_reload_conf()")
    until(lambda: primary.ask("SELECT sync_state FROM pg_stat_replication") == ("sync",))
    database = standby.url("postgres").replace("@", f"@{HOST}:{primary.port},")
    hosts = first, second = [Host(database, folder), Host(database, folder)]
    for host in hosts:
        stack.callback(host.kill)
        host.start_service()
    url = f"http://{HOST}:{stack.enter_context(closing(Balancer(hosts))).port}"
    operator = stack.enter_context(Client(url, api_key=KEY))
    units = operator.put_grid(GRID, sample="ieee39").units

    plant = stack.enter_context(Client(url, api_key=KEY, retries=0, timeout_s=2))
    simulation = Simulation(plant, GRID, dynamics=realistic("thermal"))
    stack.enter_context(Serving(protocol, 0, folder).outstation(plant, simulation))
    station, received = simulation.link.outstation, defaultdict(list)
    take = station.command

    def take_and_record(point, value):
        received[point.of].append((time.monotonic(), value))
        return take(point, value)

    station.command, done = take_and_record, threading.Event()

    def run_plant() -> None:
        while not done.is_set():
            simulation.run(4)

    running = threading.Thread(target=run_plant)
    running.start()
    stack.callback(running.join)
    stack.callback(done.set)
    watchdog = received[""]
    first.start_gateway()
    until(lambda: watchdog)
    second.start_gateway()

    def the_writing_host_dies(host: Host) -> None:
        host.kill()

    def the_primary_crashes(_: Host) -> None:
        primary.stop("immediate")
        time.sleep(PROMOTION_S)
        standby.promote()

    def the_writing_host_freezes(host: Host) -> None:
        host.send(signal.SIGSTOP)
        time.sleep(FREEZE_S)
        host.send(signal.SIGCONT)

    def both_hosts_die(host: Host) -> None:
        first.kill()
        second.kill()
        time.sleep(OUTAGE_S)
        host.start()

    failures = the_writing_host_dies, the_primary_crashes, the_writing_host_freezes, both_hosts_die
    began_s, spans_s, posted = time.monotonic(), [], set()
    for k, fail in enumerate(failures, 1):
        time.sleep(max(began_s + 60 * minutes * k / (len(failures) + 1) - time.monotonic(), 10))
        print(f"{time.monotonic() - began_s:.0f} s: {fail.__name__}", file=sys.stderr)
        writer = until(lambda: next((host for host in hosts if host.is_writing), None))
        event = operator.post_event(GRID, p_mis_mw=-STEP_MW * (-1) ** k, with_schedule=False)
        posted.add((event.id, event.at))
        failed_s = time.monotonic()
        fail(writer)
        spans_s.append((failed_s, time.monotonic()))
        time.sleep(BACK_WITHIN_S)
        if fail is the_writing_host_dies:
            writer.start()
    time.sleep(max(began_s + 60 * minutes - time.monotonic(), 0))
    ended_s, kept = time.monotonic(), {(e.id, e.at) for e in operator.list_events(GRID)}
    alarms = operator.list_alarms(GRID)
    done.set()
    running.join()
    writer.kill()

    cycle_s, counted_s = simulation.link.control.cycle_s, np.array([t_s for t_s, _ in watchdog])
    yield Figure("Minutes", (ended_s - began_s) / 60)
    yield Figure("Cycles that the plant received", len(counted_s))
    moves = [
        change_mw / (unit.ramp_up_mw_per_min if change_mw > 0 else -unit.ramp_down_mw_per_min)
        for unit in units
        for change_mw in np.diff([p_mw for _, p_mw in received[unit.name]]) * 60 / cycle_s
    ]
    # A float32 keeps seven digits.
    yield Figure("Largest step in a setpoint ÷ a cycle's ramp", max(moves), at_most=1.001)
    falls = sum(after <= before for (_, before), (_, after) in pairwise(watchdog))
    yield Figure("Times that the watchdog did not rise", falls, at_most=0)
    stood_s = np.diff([*counted_s, ended_s])
    is_calm = np.ones(len(stood_s), bool)
    for fail, (failed_s, mended_s) in zip(failures, spans_s, strict=True):
        is_near = (counted_s + stood_s > failed_s) & (counted_s < mended_s + BACK_WITHIN_S)
        is_calm &= ~is_near
        name = fail.__name__.replace("_", " ").capitalize()
        yield Figure(f"{name}: the watchdog stood for, s", stood_s[is_near].max())
        back_s = min(counted_s[counted_s > mended_s], default=np.inf) - mended_s
        yield Figure("  from its end to the next write, s", back_s, at_most=BACK_WITHIN_S)
    calm_s = stood_s[is_calm].max()
    yield Figure("Between failures: the watchdog stood for, s", calm_s, at_most=3 * cycle_s)
    yield Figure("ACE over the run, rms, MW", np.sqrt(np.mean(simulation.trace.ace_mw**2)))
    found = len([alarm for alarm in alarms if alarm.code in ("not_following", "unit_tripped")])
    yield Figure("Units taken for stuck or tripped", found, at_most=0)
    yield Figure("Events acknowledged and lost", len(posted - kept), at_most=0)
    yield Figure("Faults in the database", len(verify_database(database).faults), at_most=0)


def main(
    minutes: Annotated[float, typer.Option(min=1, help="The failures alone take five.")] = 60,
    protocol: Literal["modbus", "iec104"] = "modbus",
) -> None:
    with ExitStack() as stack:
        figures = list(measure(minutes, protocol, stack))
    Console(width=None if sys.stdout.isatty() else 120).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))


if __name__ == "__main__":
    typer.run(main)
