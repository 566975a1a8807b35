"""Holds the history and the report to what was acknowledged, and to what the plant did."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import isclose, sqrt
from statistics import fmean

from agc_service import Client
from agc_service.schemas import Control, Cycle, RecordedCycle, Report, Unit
from agc_service.schemas.readings import UnitSetpoint
from benchmarks.endurance.checker import CYCLE_S, TOLERANCE_MW, Checker, Turn, base_mw


class Auditor:
    def __init__(self, agc: Client, grid: str, checker: Checker) -> None:
        self._agc, self._grid, self._checker = agc, grid, checker
        self._away: set[str] = set()  # units that have been off, and are not back at base
        self.sums = 0  # how many of the reports' were compared
        self.allowed = Counter[str]()  # and how many of them only within bounds, or not at all

    def audit(self) -> Report:
        """Of the cycles since the last audit, but for the latest, at which a report ends."""
        agc, checker = self._agc, self._checker
        turns, checker.turns = checker.turns[:-1], checker.turns[-1:]
        span = {"start": turns[0].cycle.at, "end": checker.turns[0].cycle.at}
        recorded, report = agc.list_cycles(self._grid, **span), agc.report(self._grid, **span)
        for detail in [*_lost_cycles(turns, recorded), *self._lost_events()]:
            checker.breach("Lost", detail)
        sums = _area_sums(turns, recorded, agc.get_control(self._grid), report)
        for what, told, true in [*sums, *self._unit_sums(turns, report)]:
            self.sums += 1
            if not isclose(told or 0.0, true, rel_tol=1e-6, abs_tol=TOLERANCE_MW):
                checker.breach("Report", f"from cycle {turns[0].cycle.id}, {what} {told} ≠ {true}")
        return report

    def _lost_events(self) -> Iterator[str]:
        agc, checker, now = self._agc, self._checker, self._checker.turns[0].cycle.at
        if checker.events:
            listed = agc.list_events(self._grid, start=checker.events[0].at)
            stored = {event.id: event for event in listed}
            for event in checker.events:
                if event.id not in stored or stored[event.id].request != event.request:
                    yield f"event {event.id}, {event.request}"
            if len({repr((event.at, event.request)) for event in listed}) < len(listed):
                yield f"an event counts twice, from {listed[0].id} on"
        for entry in checker.queued:
            if entry.at <= now:
                events = agc.list_events(self._grid, start=entry.at, limit=20)
                if [event.at for event in events if getattr(event, "queued", None) == entry.id] != [
                    entry.at
                ]:
                    yield f"entry {entry.id} of the queue was not applied once, at {entry.at}"
        checker.events, checker.queued = [], [each for each in checker.queued if each.at > now]

    def _unit_sums(self, turns: list[Turn], report: Report) -> Iterator[tuple[str, float, float]]:
        """A unit that was away is left out, since the report counts it from when it is back."""
        moves, away, unseen_mw = defaultdict(list), set(self._away), defaultdict(float)
        for last, turn in pairwise(turns):
            if turn.start.event > last.end.event + 1:  # no poll shows the base points in between
                before_mw = {unit.name: base_mw(unit) for unit in last.end.units}
                for unit, start in zip(turn.units, turn.start.units, strict=True):
                    if not isclose(base_mw(start), before_mw[unit.name]):
                        unseen_mw[unit.name] += 2 * (unit.max_p_mw - min(unit.min_p_mw, 0))
        bends_mwh: dict[str, float] = defaultdict(float)
        for turn in turns:
            for unit, start, end in zip(turn.units, turn.start.units, turn.end.units, strict=True):
                if _may_bend(turn, unit, start, end):
                    bends_mwh[start.name] += abs(end.p_mw - start.p_mw) / 2 * CYCLE_S / 3600
                moves[start.name] += [start.deviation_mw, end.deviation_mw]
                if start.mode == "off":
                    self._away.add(start.name)
                elif start.deviation_mw >= 0:
                    self._away.discard(start.name)
            away |= self._away
        for unit in report.units:
            name, mw = unit.name, moves[unit.name]
            if name in away:
                self.allowed["left out, as the unit was away"] += 2
                continue
            self.allowed["within bounds, as a store ran out"] += bool(bends_mwh[name])
            self.allowed["within bounds, as a base point moved unseen"] += bool(unseen_mw[name])
            told_mwh, bend_mwh = unit.energy_up_mwh - unit.energy_down_mwh, bends_mwh[name]
            net_mwh = sum(mw) / 2 * CYCLE_S / 3600
            nearest_mwh = min(max(told_mwh, net_mwh - bend_mwh), net_mwh + bend_mwh)
            yield f"{name}'s energy", told_mwh, nearest_mwh
            seen_mw = sum(abs(b - a) for a, b in pairwise(mw))
            nearest_mw = min(max(unit.mileage_mw, seen_mw), seen_mw + unseen_mw[name])
            yield f"{name}'s mileage", unit.mileage_mw, nearest_mw


def _may_bend(turn: Turn, unit: Unit, start: UnitSetpoint, end: UnitSetpoint) -> bool:
    """A store that is about to run full or empty may leave the straight line between two polls."""
    if start.energy_mwh is None or (turn.cycle.state == "on" and start.p_mw * end.p_mw > 0):
        return False
    limit_mwh = unit.min_energy_mwh if start.p_mw > 0 else unit.max_energy_mwh
    stop_s = 60 * abs(start.p_mw) / min(unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
    return abs(start.energy_mwh - limit_mwh) < abs(start.p_mw) * (CYCLE_S + stop_s) / 3600


def _lost_cycles(turns: list[Turn], recorded: list[RecordedCycle]) -> Iterator[str]:
    if len(recorded) != len(turns):
        yield f"{len(turns)} cycles were answered, and {len(recorded)} are listed"
    for turn, cycle in zip(turns, recorded, strict=False):
        for field in Cycle.model_fields:
            if (kept := getattr(cycle, field)) != (answered := getattr(turn.cycle, field)):
                yield f"cycle {turn.cycle.id} had {field} {answered}, and now has {kept}"


def _area_sums(
    turns: list[Turn], recorded: list[RecordedCycle], control: Control, report: Report
) -> Iterator[tuple[str, float | None, float]]:
    """From the plant's own readings, wherever the service took them for usable."""
    nominal_hz, errors_hz, errors_mw, aces_mw = control.scheduled_frequency_hz, [], [], []
    is_island = control.mode == "flat_frequency"
    for turn, cycle in zip(turns, recorded, strict=False):
        has_tie = cycle.sample.interchange_mw is not None
        error_mw = turn.sample["interchange_mw"] - turn.scheduled_mw if has_tie else 0.0
        errors_mw.append(error_mw)
        if cycle.sample.frequency_hz is not None:
            errors_hz.append(turn.sample["frequency_hz"] - nominal_hz)
            if has_tie or is_island:
                aces_mw.append(error_mw - 10 * control.bias_mw_per_0_1hz * errors_hz[-1])
    yield "inadvertent_mwh", report.inadvertent_mwh, sum(errors_mw) * CYCLE_S / 3600
    yield "time_error_s", report.time_error_s, sum(errors_hz) * CYCLE_S / nominal_hz
    yield "ace_rms_mw", report.ace_rms_mw, sqrt(fmean([mw**2 for mw in aces_mw] or [0]))
