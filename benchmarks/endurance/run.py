"""One run: the plant, its mishaps, the server and the checker, cycle by cycle."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import timedelta
from random import Random
from statistics import fmean, quantiles
from typing import NamedTuple

from agc_service import Client
from agc_service.simulation import Simulation
from benchmarks.endurance.audit import Auditor
from benchmarks.endurance.checker import CYCLE_S, Checker, Turn
from benchmarks.endurance.mishaps import Mishaps
from benchmarks.endurance.plants import PLANTS
from benchmarks.endurance.service import Service
from benchmarks.targets import Figure

GRID = "endurance"
AUDIT_EVERY = 400  # cycles
# Once in a run no sample comes for this long, so that a short run outlasts the retention too.
SILENCE = timedelta(hours=10)
LEVEL_FROM = 50_000  # cycles; a shorter run is still filling its caches and its retained span


class Outcome(NamedTuple):
    figures: list[Figure]
    breaches: dict[str, list[str]]
    checksum: int


class Reading(NamedTuple):
    """Of the server, after an audit."""

    cycles: int
    memory_mb: float
    stored_mb: float
    cpu_s: float


def endure(
    database: str,
    plant_name: str,
    cycles: int,
    kills: int,
    seed: int,
    say: Callable[[str], None] = lambda _: None,
) -> Outcome:
    """The second half has no kill, so that one process lives long enough to show a leak."""
    plant, random, killing, checker = PLANTS[plant_name], Random(seed), Random(seed), Checker(say)
    kills_at = Counter(killing.randrange(cycles // 2) for _ in range(kills))
    states, readings = Counter[str](), list[Reading]()
    service = Service(database, checker, killing)
    with Client(service.server.url, retries=0, transport=service) as agc:
        agc.put_grid(GRID, plant.model(random), clock="manual")
        simulation = Simulation(agc, GRID, dynamics=plant.dynamics, seed=seed)
        mishaps = Mishaps(agc, simulation, plant, checker, random)
        auditor, turn = Auditor(agc, GRID, checker), None
        began_s, own_s, servers_s = time.monotonic(), time.process_time(), service.cpu_s
        for k in range(1, cycles + 1):
            service.kills_due += [killing.random() < 0.5 for _ in range(kills_at[k - 1])]
            mishaps.let_happen()
            with checker.refusals_noted():
                checker.check(turn := _turn(agc, service, simulation, turn))
                states[turn.cycle.state] += 1
                states["short"] += bool(turn.cycle.shortfall_mw)
            if (k % AUDIT_EVERY == 0 or k in (cycles // 3, cycles)) and len(checker.turns) > 1:
                with checker.refusals_noted():
                    report, stored_mb = auditor.audit(), service.apply_retention()
                    if agc.report(GRID, start=report.start, end=report.end) != report:
                        checker.breach("Report", f"retention changed that from {report.start}")
                    now = Reading(k, service.memory_mb, stored_mb, service.cpu_s - servers_s)
                    readings.append(now)
                    say(
                        f"{k} cycles in {time.monotonic() - began_s:.0f} s, {service.kills} kills, "
                        f"{checker.count} breaches; memory {now.memory_mb:.1f} MB, stored "
                        f"{stored_mb:.1f} MB; processor: server {now.cpu_s:.1f} s, plant and "
                        f"checker {time.process_time() - own_s:.1f} s"
                    )
                service.check_log()
            if k == cycles // 3:
                simulation.start += SILENCE
                checker.turns.clear()
        deleted = agc.list_cycles(GRID, limit=1)[0].id - 1

    figures = [
        Figure("Cycles", len(service.cycles_s), at_least=cycles),
        *(Figure(f"  {state}", count) for state, count in sorted(states.items())),
        Figure("  deleted by retention", deleted, at_least=1),
        Figure("Kills", service.kills),
        Figure("  before the answer", service.cut_off),
        *(Figure(what.capitalize(), count) for what, count in sorted(mishaps.counts.items())),
        Figure("Sums of reports compared", auditor.sums),
        *(Figure(f"  {what}", count) for what, count in sorted(auditor.allowed.items())),
        Figure("Breaches", checker.count, at_most=0),
        *_growth(readings, service.cycles_s),
    ]
    return Outcome(figures, dict(checker.breaches), checker.checksum)


def _growth(readings: list[Reading], cycles_s: list[float]) -> Iterator[Figure]:
    """The last fifth of the run against the fourth, which one process has served, or the first."""
    if not (n := len(readings) // 5):
        return
    first, fourth, last = readings[:n], readings[-2 * n : -n], readings[-n:]
    level = 1.05 if len(cycles_s) >= LEVEL_FROM else None
    memory = last[-1].memory_mb / fourth[0].memory_mb
    yield Figure("Memory: at the end ÷ at 60 % of the run", memory, at_most=level)
    stored_mb = [fmean(each.stored_mb for each in part) for part in (fourth, last)]
    yield Figure("Stored: last fifth ÷ fourth", stored_mb[1] / stored_mb[0], at_most=level)
    early_s = first[-1].cpu_s / first[-1].cycles
    late_s = (last[-1].cpu_s - fourth[-1].cpu_s) / (last[-1].cycles - fourth[-1].cycles)
    noisy = level and 1.25
    yield Figure("The server's processor time: last fifth ÷ first", late_s / early_s, at_most=noisy)
    fifth = len(cycles_s) // 5
    early_s, late_s = (quantiles(s, n=100)[0] for s in (cycles_s[:fifth], cycles_s[-fifth:]))
    yield Figure("A quick cycle's time: last fifth ÷ first", late_s / early_s, at_most=noisy)


def _turn(agc: Client, service: Service, simulation: Simulation, last: Turn | None) -> Turn:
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
        simulation.system.advance(CYCLE_S)
    start, end = service.poll(GRID, at), service.poll(GRID, simulation.now)
    is_by_price = link.control.sharing == "merit_order"
    if last and last.start.event == start.event:
        units = last.units
    else:
        units = agc.get_grid(GRID).units
        link.take_events()
    return Turn(
        cycle=link.cycle, start=start, end=end, units=units, is_by_price=is_by_price, **seen
    )
