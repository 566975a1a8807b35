"""Holds each cycle to the promises. It reads only the API's answers and the plant's true state."""

import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from statistics import fmean
from typing import Any, NamedTuple

from agc_service.errors import AgcError
from agc_service.schemas import Cycle, Event, QueuedEvent, Setpoints, Unit
from agc_service.schemas.readings import UnitSetpoint

CYCLE_S = 4
TOLERANCE_MW = 1e-6
QUIET_CYCLES = 300  # with no alarm for this long, generation must have met the load
QUIET_ERROR_SHARE = 0.02  # of the load, as the mean of those cycles

_EXCUSES = {"shortfall", "telemetry_stale", "loop_suspended"}

Band = tuple[float, float]


class Turn(NamedTuple):
    """One cycle, from both sides."""

    sample: dict[str, Any]
    cycle: Cycle
    start: Setpoints  # polled for the cycle's instant, once it has been answered
    end: Setpoints  # and for one cycle later
    units: list[Unit]
    is_by_price: bool  # in merit order
    scheduled_mw: float  # the rest is what was true of the plant
    load_mw: float
    surplus_mw: float  # generation less the load and the scheduled export


class Checker:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self.breaches: dict[str, list[str]] = defaultdict(list)
        self.settings: dict[str, dict[str, Any]] = defaultdict(dict)  # by unit, as events set them
        self.turns: list[Turn] = []  # these three are since the last audit
        self.events: list[Event] = []
        self.queued: list[QueuedEvent] = []
        self.checksum = 0
        self._last: Turn | None = None
        self._quiet_mw: deque[float] = deque(maxlen=QUIET_CYCLES)

    def breach(self, kind: str, detail: str) -> None:
        self.breaches[kind].append(detail)
        self._say(f"BREACH {kind}: {detail}")

    @property
    def count(self) -> int:
        return sum(map(len, self.breaches.values()))

    @contextmanager
    def refusals_noted(self) -> Iterator[None]:
        """Nothing that a run sends is wrong, so a refusal is a breach. The run goes on."""
        try:
            yield
        except AgcError as error:
            after = self._last.cycle.id if self._last else 0
            self.breach("Refused", f"after cycle {after}, with {error.status}: {error}")

    def acknowledged(self, event: Event) -> None:
        self.events.append(event)

    def check(self, turn: Turn) -> None:
        bands_mw = [_band_mw(turn, *each) for each in zip(turn.units, turn.end.units, strict=True)]
        found = [*_balance(turn, bands_mw), *_cover(turn, bands_mw), *self._delivery(turn)]
        last, before = self._last, {}
        if last is None or last.units is not turn.units:
            found += self._lost_settings(turn.units)
        if last is not None and last.end.at == turn.start.at:
            before = {each.name: each for each in last.end.units}
        units = zip(turn.units, turn.start.units, turn.end.units, bands_mw, strict=True)
        for unit, start, end, band_mw in units:
            of_unit = [*_move(turn, unit, start, end, band_mw)]
            if before:
                of_unit += _jump(turn, unit, before[unit.name], start)
            found += [(kind, f"{unit.name} {detail}") for kind, detail in of_unit]
        for kind, detail in found:
            self.breach(kind, f"cycle {turn.cycle.id} ({turn.cycle.state}): {detail}")
        self.checksum = zlib.crc32(repr(turn.cycle.p_mw).encode(), self.checksum)
        self.turns.append(turn)
        self._last = turn

    def _lost_settings(self, units: list[Unit]) -> Iterator[tuple[str, str]]:
        for unit in units:
            for field, value in self.settings[unit.name].items():
                if repr(kept := getattr(unit, field)) != repr(value):
                    yield "Lost", f"{unit.name} has {field} {kept}, and was given {value}"

    def _delivery(self, turn: Turn) -> Iterator[tuple[str, str]]:
        quiet_mw = self._quiet_mw
        quiet_mw.append(turn.surplus_mw)
        if _EXCUSES & {alarm.code for alarm in turn.cycle.alarms}:
            quiet_mw.clear()
        # A recovery from a trip is large but passes, so the error must have lasted throughout.
        if len(quiet_mw) == QUIET_CYCLES and min(quiet_mw) * max(quiet_mw) > 0:
            if min(map(abs, quiet_mw)) > QUIET_ERROR_SHARE * turn.load_mw:
                yield "Hidden shortfall", f"the plant has been {fmean(quiet_mw)} MW off, unalarmed"
            quiet_mw.clear()


def _jump(
    turn: Turn, unit: Unit, before: UnitSetpoint, start: UnitSetpoint
) -> Iterator[tuple[str, str]]:
    steps_mw = [before.p_mw, min(before.p_mw, _available_mw(turn, unit))]
    if unit.mode == "off":
        steps_mw.append(0.0)
    elif before.mode == "off" and turn.sample.get("running", {}).get(unit.id):
        steps_mw.append(turn.sample["measured_p_mw"][unit.id])
    if min(abs(start.p_mw - p_mw) for p_mw in steps_mw) > TOLERANCE_MW:
        yield "Ramp", f"jumps from {before.p_mw} to {start.p_mw}"


def _available_mw(turn: Turn, unit: Unit) -> float:
    return turn.sample.get("available_p_mw", {}).get(unit.id, inf)


def base_mw(setpoint: UnitSetpoint) -> float:
    return setpoint.p_mw - setpoint.deviation_mw


def _nearest_allowed_mw(unit: Unit, p_mw: float) -> float:
    """Within the unit's limits, and outside its zones."""
    p_mw = min(max(p_mw, unit.min_p_mw), unit.max_p_mw)
    for zone_mw in unit.prohibited_zones_mw or []:
        if zone_mw[0] < p_mw < zone_mw[1]:
            edges_mw = [mw for mw in zone_mw if unit.min_p_mw <= mw <= unit.max_p_mw]
            return min(edges_mw, key=lambda mw: abs(mw - p_mw))
    return p_mw


def _band_mw(turn: Turn, unit: Unit, end: UnitSetpoint) -> Band:
    if unit.mode != "auto":
        fixed_mw = 0.0 if unit.mode == "off" else base_mw(end)
        return (_nearest_allowed_mw(unit, unit.held_p_mw) if unit.mode == "held" else fixed_mw,) * 2
    middle_mw = _nearest_allowed_mw(unit, base_mw(end))
    down_mw, up_mw = (
        inf if mw is None else mw for mw in (unit.reserve_down_mw, unit.reserve_up_mw)
    )
    high_mw = min(unit.max_p_mw, middle_mw + up_mw, _available_mw(turn, unit))
    return min(max(unit.min_p_mw, middle_mw - down_mw), high_mw), high_mw


def _reach_mw(unit: Unit, start: UnitSetpoint) -> tuple[float, float]:
    down_mw, up_mw = unit.ramp_down_mw_per_min, unit.ramp_up_mw_per_min
    return start.p_mw - down_mw * CYCLE_S / 60, start.p_mw + up_mw * CYCLE_S / 60


def _is_within(value: float, *edges: float) -> bool:
    return min(edges) - TOLERANCE_MW <= value <= max(edges) + TOLERANCE_MW


def _move(
    turn: Turn, unit: Unit, start: UnitSetpoint, end: UnitSetpoint, band_mw: Band
) -> Iterator[tuple[str, str]]:
    steers, is_store = turn.cycle.state == "on", unit.max_energy_mwh is not None
    if abs(turn.cycle.p_mw[unit.id] - end.p_mw) > TOLERANCE_MW:
        yield "Lost", f"is at {end.p_mw} in polls, but was answered {turn.cycle.p_mw[unit.id]}"
    if not _is_within(end.p_mw, *_reach_mw(unit, start)):
        yield "Ramp", f"goes from {start.p_mw} to {end.p_mw}"
    if not steers:  # a paused loop takes no notice of availability
        band_mw = _band_mw(turn._replace(sample={}), unit, end)
    if not _is_within(end.p_mw, start.p_mw, *band_mw, *[0.0] * is_store):  # it may have to stop
        yield "Band", f"goes from {start.p_mw} to {end.p_mw}, and its band is {band_mw}"
    if steers and end.p_mw > _available_mw(turn, unit) + TOLERANCE_MW:
        yield "Band", f"goes to {end.p_mw}, with {_available_mw(turn, unit)} available"
    if is_store and not _is_within(end.energy_mwh, unit.min_energy_mwh, unit.max_energy_mwh):
        yield "Energy", f"goes to {end.p_mw}, which leaves it {end.energy_mwh} MWh"
    if unit.mode == "auto" and abs(end.p_mw - start.p_mw) <= TOLERANCE_MW:
        for low_mw, high_mw in unit.prohibited_zones_mw or []:
            if low_mw + TOLERANCE_MW < end.p_mw < high_mw - TOLERANCE_MW:
                yield "Zone", f"rests at {end.p_mw}, between {low_mw} and {high_mw}"


def _balance(turn: Turn, bands_mw: list[Band]) -> Iterator[tuple[str, str]]:
    cycle, end = turn.cycle, turn.end
    for what, figures in {"poll": end, "cycle": cycle}.items():
        given_mw = sum(unit.deviation_mw for unit in end.units) + figures.uncovered_mw
        if not _is_within(given_mw, figures.total_mis_mw):
            yield "Balance", f"the {what}'s total is {figures.total_mis_mw}, its parts {given_mw}"
    if cycle.state != "on":
        return
    low_mw, high_mw = map(sum, zip(*bands_mw, strict=True))
    # What a held unit is still asked for and does not give is in the target, but is no need.
    unmet_mw = sum(
        start.p_mw - unit.held_p_mw
        for unit, start in zip(turn.units, turn.start.units, strict=True)
        if unit.mode == "held"
    )
    need_mw = sum(cycle.p_mw.values()) + cycle.uncovered_mw - unmet_mw
    beyond_mw = need_mw - min(max(need_mw, low_mw), high_mw)
    for told_mw in {cycle.shortfall_mw, end.shortfall_mw}:
        if not _is_within(beyond_mw, 0.0, told_mw):  # zones and energy may leave less still
            yield "Hidden shortfall", f"the bands lack {beyond_mw}, and it says {told_mw}"
    if cycle.shortfall_mw and "shortfall" not in {alarm.code for alarm in cycle.alarms}:
        yield "Hidden shortfall", f"{cycle.shortfall_mw} MW has no alarm"


def _cover(turn: Turn, bands_mw: list[Band]) -> Iterator[tuple[str, str]]:
    """While power is uncovered, each unit with no zone or store to mind does all that it can."""
    cycle = turn.cycle
    if cycle.state != "on" or turn.is_by_price or _is_within(cycle.uncovered_mw, 0.0):
        return
    units = zip(turn.units, turn.start.units, turn.end.units, bands_mw, strict=True)
    for unit, start, end, band_mw in units:
        if not unit.prohibited_zones_mw and unit.max_energy_mwh is None:
            down_mw, up_mw = _reach_mw(unit, start)
            best_mw = min(max(band_mw[cycle.uncovered_mw > 0], down_mw), up_mw)
            if (best_mw - end.p_mw) * (1 if cycle.uncovered_mw > 0 else -1) > TOLERANCE_MW:
                left = f"{cycle.uncovered_mw} is uncovered"
                yield "Cover", f"{left}, yet {unit.name} goes to {end.p_mw}, not {best_mw}"
