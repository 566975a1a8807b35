"""One run: the plant, its mishaps, the server and the checker, cycle by cycle."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from math import inf
from random import Random
from statistics import fmean, linear_regression, median, quantiles
from typing import NamedTuple

from agc_service import Client
from agc_service.schemas import Setpoints
from agc_service.simulation import Simulation
from benchmarks.endurance.audit import Auditor
from benchmarks.endurance.checker import CYCLE_S, Checker, Turn
from benchmarks.endurance.mishaps import Mishaps
from benchmarks.endurance.plants import PLANTS
from benchmarks.endurance.service import Service
from benchmarks.targets import Figure

GRID = "endurance"
AUDIT_EVERY = 800  # cycles
READING_EVERY = 4 * AUDIT_EVERY
RETAINED = timedelta(hours=1)
# Once in a run no sample comes for this long, so that a short run outlasts the retention too.
SILENCE = timedelta(hours=10)
LEVEL_FROM = 50_000  # cycles; a shorter run is still filling its caches and its retained span


class Outcome(NamedTuple):
    figures: list[Figure]
    breaches: dict[str, list[str]]
    checksum: int


class Reading(NamedTuple):
    """Of the server, after a round of retention."""

    cycles: int
    memory_mb: float
    stored_mb: float


def endure(
    database: str,
    plant_name: str,
    cycles: int,
    kills: int,
    seed: int,
    say: Callable[[str], None] = lambda _: None,
    most_s: float = inf,
) -> Outcome:
    """The second half has no kill, so that one process lives long enough to show a leak."""
    plant, random, killing, checker = PLANTS[plant_name], Random(seed), Random(seed), Checker(say)
    kills_at, done = [killing.uniform(0, 0.5) for _ in range(kills)], 0.0
    states, readings = Counter[str](), list[Reading]()
    plant_cpu_s: list[float] = []
    service = Service(database, checker, killing)
    with Client(service.server.url, retries=0, transport=service) as agc:
        agc.post_telemetry = service.post_telemetry  # which is quicker than the client's
        agc.put_grid(GRID, plant.model(random), clock="manual")
        simulation = Simulation(agc, GRID, dynamics=plant.dynamics, seed=seed)
        mishaps = Mishaps(agc, simulation, plant, checker, random)
        auditor, turn = Auditor(agc, GRID, checker), None
        began_s, own_s, servers_s = time.monotonic(), time.process_time(), service.cpu_s
        for k in range(1, cycles + 1):
            before, done = done, max(k / cycles, (time.monotonic() - began_s) / most_s)
            is_silent, is_last = before < 1 / 3 <= done, done >= 1
            service.kills_due += [killing.random() < 0.5 for at in kills_at if before <= at < done]
            mishaps.let_happen()
            with checker.refusals_noted():
                checker.check(turn := _turn(agc, service, simulation, turn, plant_cpu_s))
                states[turn.cycle.state] += 1
                states["short"] += bool(turn.cycle.shortfall_mw)
            if (k % AUDIT_EVERY == 0 or is_silent or is_last) and len(checker.turns) > 1:
                with checker.refusals_noted():
                    auditor.audit()
                service.check_log()
                service.vacuum()
            if k % READING_EVERY == 0 or is_last:
                with checker.refusals_noted():
                    span = {"start": turn.cycle.at - RETAINED, "end": turn.cycle.at}
                    report, stored_mb = agc.report(GRID, **span), service.apply_retention()
                    if agc.report(GRID, **span) != report:
                        checker.breach("Report", f"retention changed that from {report.start}")
                    readings.append(Reading(k, service.memory_mb, stored_mb))
                    say(
                        f"{k} cycles in {time.monotonic() - began_s:.0f} s, {service.kills} kills, "
                        f"{checker.count} breaches; memory {service.memory_mb:.1f} MB, stored "
                        f"{stored_mb:.1f} MB; processor: server {service.cpu_s - servers_s:.1f} s, "
                        f"plant and checker {time.process_time() - own_s:.1f} s"
                    )
            if is_last:
                break
            if is_silent:
                simulation.start += SILENCE
                checker.turns.clear()
                checker.queued.clear()  # they fall due in the silence, and expire with it
        deleted = agc.list_cycles(GRID, limit=1)[0].id - 1

    figures = [
        Figure("Cycles", service.cycles, at_least=cycles),
        *(Figure(f"  {state}", count) for state, count in sorted(states.items())),
        Figure("  deleted by retention", deleted, at_least=1),
        Figure("Kills", service.kills),
        Figure("  before the answer", service.cut_off),
        *(Figure(what.capitalize(), count) for what, count in sorted(mishaps.counts.items())),
        Figure("Sums of reports compared", auditor.sums),
        *(Figure(f"  within bounds, as {why}", n) for why, n in sorted(auditor.allowed.items())),
        Figure("Breaches", checker.count, at_most=0),
        *_growth(readings, service, plant_cpu_s),
    ]
    return Outcome(figures, dict(checker.breaches), checker.checksum)


def _growth(
    readings: list[Reading], service: Service, plant_cpu_s: list[float]
) -> Iterator[Figure]:
    """Memory and size over the last two fifths, which one process has served."""
    if not (n := len(readings) // 5):
        return
    is_long = len(plant_cpu_s) >= LEVEL_FROM
    level, noisy = (1.05, 1.25) if is_long else (None, None)
    cycles, memory_mb, stored_mb = zip(*readings[-2 * n :], strict=True)
    yield Figure("Memory: at the end ÷ at 60 %", memory_mb[-1] / memory_mb[0], at_most=level)
    yield Figure("  its trend, bytes a cycle", 1e6 * linear_regression(cycles, memory_mb).slope)
    stored = fmean(stored_mb[n:]) / fmean(stored_mb[:n])
    yield Figure("Stored: last fifth ÷ fourth", stored, at_most=level)

    def drift(times_s: list[float], measure: Callable[[list[float]], float]) -> float:
        fifth = len(times_s) // 5
        return measure(times_s[-fifth:]) / measure(times_s[:fifth])

    # A busy machine stretches processor time too. The plant's work never changes, so it shows that.
    worker = drift(service.cycles_cpu_s, median) / drift(plant_cpu_s, median)
    yield Figure(
        "A cycle's processor time ÷ the plant's: last fifth ÷ first", worker, at_most=noisy
    )
    whole = drift(service.cycles_s, lambda times_s: quantiles(times_s, n=100)[0])
    yield Figure("A quick cycle's time, with the database's: the same", whole, at_most=noisy)


def _goes_on(last: Turn | None, sample: dict, at: datetime, end: Setpoints) -> bool:
    """Whether nothing allows a step, so that the last poll can stand for this cycle's start.

    A step that the service made all the same would show in the report's mileage.
    """
    if last is None or (last.end.at, last.end.event) != (at, end.event):
        return False
    available_mw = sample.get("available_p_mw", {})
    return all(unit.p_mw <= available_mw.get(unit.id, inf) for unit in last.end.units)


def _turn(
    agc: Client, service: Service, simulation: Simulation, last: Turn | None, cpu_s: list[float]
) -> Turn:
    link, area, at, seen = simulation.link, simulation.area, simulation.now, {}

    def note(sample: dict) -> dict:
        scheduled_mw = link.scheduled_interchange_mw
        surplus_mw = sum(area.p_mw.values()) - area.load_mw - scheduled_mw
        seen.update(
            sample=sample, scheduled_mw=scheduled_mw, load_mw=area.load_mw, surplus_mw=surplus_mw
        )
        return sample

    link.edit_sample, link.records = note, False
    # `Simulation.run`, without its own poll for new events.
    simulation.system.advance(0.0)
    try:
        link.run_cycle(at)
    finally:
        if simulation.neighbour:
            simulation.neighbour.export_mw = -link.scheduled_interchange_mw
        began_s = time.thread_time()
        simulation.system.advance(CYCLE_S)
        cpu_s.append(time.thread_time() - began_s)
    end = service.poll(GRID, simulation.now)
    start = last.end if _goes_on(last, seen["sample"], at, end) else service.poll(GRID, at)
    is_by_price = link.control.sharing == "merit_order"
    if last and last.start.event == start.event:
        units = last.units
    else:
        units = agc.get_grid(GRID).units
        link.take_events()
    return Turn(
        cycle=link.cycle, start=start, end=end, units=units, is_by_price=is_by_price, **seen
    )
