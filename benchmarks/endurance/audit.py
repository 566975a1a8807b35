"""Holds the history and the report to what was acknowledged, and to what the plant did."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import isclose, sqrt
from statistics import fmean

from agc_service import Client
from agc_service.schemas import Control, Cycle, RecordedCycle, Report, Unit
from agc_service.schemas.readings import UnitSetpoint
from benchmarks.endurance.checker import CYCLE_S, TOLERANCE_MW, Checker, Turn, base_mw

Step = tuple[Turn, Unit, UnitSetpoint, UnitSetpoint]  # one unit in one cycle


class Auditor:
    def __init__(self, agc: Client, grid: str, checker: Checker) -> None:
        self._agc, self._grid, self._checker = agc, grid, checker
        self._returns: dict[str, list[float]] = {}  # each unit's deviations since it was off
        self._ends: dict[str, tuple[Turn, UnitSetpoint, bool]] = {}  # of each unit's last step
        self.sums = 0  # how many of the reports' were compared
        self.allowed = Counter[str]()  # how many of them only within bounds, by the reason

    def audit(self) -> None:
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
        steps = defaultdict(list)
        for turn in turns:
            for unit, start, end in zip(turn.units, turn.start.units, turn.end.units, strict=True):
                steps[unit.name].append((turn, unit, start, end))
        for unit in report.units:
            told = {"energy": unit.energy_up_mwh - unit.energy_down_mwh, "mileage": unit.mileage_mw}
            parts = list(self._parts(steps[unit.name]))
            for what, value in told.items():
                own = [(doubt, ends) for of, doubt, *ends in parts if of == what]
                self.allowed.update({doubt for doubt, ends in own if doubt and ends[0] != ends[1]})
                low, high = (sum(edge(ends) for _, ends in own) for edge in (min, max))
                yield f"{unit.name}'s {what}", value, min(max(value, low), high)

    def _parts(self, steps: list[Step]) -> Iterator[tuple[str, str, float, float]]:
        """The terms of a unit's sums: of which, why polls leave it in doubt, and its two bounds."""
        first_turn, _, first, _ = steps[0]
        last, before, was_away = self._ends.get(first.name, (None, None, False))
        if last and last.end.at != first_turn.start.at:  # or else a step at the start counts
            last = None
        for turn, unit, start, end in steps:
            is_away = self._is_away(start)
            move_mw = abs(end.deviation_mw - start.deviation_mw)
            mwh = (start.deviation_mw + end.deviation_mw) / 2 * CYCLE_S / 3600
            if start.mode != "off":
                doubt = "a unit was coming back" * is_away
                yield "mileage", doubt, move_mw * (not is_away), move_mw
                yield "energy", doubt, mwh * (not is_away), mwh
                if _may_bend(turn, unit, start, end):
                    bend_mwh = abs(end.p_mw - start.p_mw) / 2 * CYCLE_S / 3600
                    yield "energy", "a unit stopped between polls", -bend_mwh, bend_mwh
            if last and "off" not in (before.mode, start.mode):
                jump_mw, is_sure = abs(start.deviation_mw - before.deviation_mw), not was_away
                yield "mileage", "a unit was coming back" * was_away, jump_mw * is_sure, jump_mw
            # No poll shows the base points between two events of one instant.
            is_unseen = last and turn.start.event > last.end.event + 1
            if is_unseen and not isclose(base_mw(start), base_mw(before)):
                range_mw = unit.max_p_mw - min(unit.min_p_mw, 0)
                yield "mileage", "a base point moved unseen", 0.0, 2 * range_mw
            last, before, was_away = turn, end, is_away
        self._ends[first.name] = last, before, was_away

    def _is_away(self, start: UnitSetpoint) -> bool:
        """From going off until back at the base point, or no nearer to it for five minutes."""
        if start.mode == "off":
            self._returns[start.name] = []
        elif (deviations_mw := self._returns.get(start.name)) is not None:
            deviations_mw.append(start.deviation_mw)
            way = -1 if deviations_mw[0] < 0 else 1
            gaps_mw = [way * mw for mw in deviations_mw[:: 60 // CYCLE_S]]
            if gaps_mw[-1] <= TOLERANCE_MW or min(gaps_mw) in gaps_mw[:-5]:
                del self._returns[start.name]
        return start.name in self._returns


def _may_bend(turn: Turn, unit: Unit, start: UnitSetpoint, end: UnitSetpoint) -> bool:
    """Whether a setpoint may leave the straight line between two polls.

    With no next cycle it stops at a zone's far edge, and a store stops before it is empty or full.
    """
    if turn.cycle.state != "on" and any(
        low_mw < start.p_mw < high_mw for low_mw, high_mw in unit.prohibited_zones_mw or []
    ):
        return True
    if start.energy_mwh is None or (turn.cycle.state == "on" and start.p_mw * end.p_mw > 0):
        return False
    limit_mwh = unit.min_energy_mwh if start.p_mw > 0 else unit.max_energy_mwh
    stop_s = 60 * abs(start.p_mw) / min(unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
    # The cycle's sample may have corrected the energy since the poll at its start.
    left_mwh = min(abs(poll.energy_mwh - limit_mwh) for poll in (start, end))
    return left_mwh < abs(start.p_mw) * (CYCLE_S + stop_s) / 3600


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
