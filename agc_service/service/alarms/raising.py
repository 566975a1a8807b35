"""Which alarms a cycle, an event or a failed entry of the queue raises and clears."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

from agc_service.control.alarms import held_units
from agc_service.database.rows import alarms
from agc_service.database.rows.alarms import AVERTED_US, NEVER_US, AlarmRow
from agc_service.dispatching.alarms import Cause, overloads, shortfall
from agc_service.dispatching.changes.differences import branch_identities
from agc_service.dispatching.model.matching import identities, match
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import Plan
from agc_service.dispatching.reserves import reserve_low_along
from agc_service.dispatching.shortfalls import passing_shortfall
from agc_service.schemas import EventRequest, Notice
from agc_service.scoring.area import BAAL_ALLOWED_MINUTES, MINUTE_US, beyond_baal
from agc_service.service.alarms.silence import record_silence
from agc_service.service.alarms.spans import Wanted, update_spans
from agc_service.service.area import read_minutes
from agc_service.service.models.stored import network_of
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

# These are re-evaluated by whatever sets the setpoints: an event, or a cycle in state `on`.
_OF_SETPOINTS = {"shortfall", "overload", "reserve_low"}
# `_LASTING` alarms are not cleared wholesale when the loop is turned off. A cycle re-evaluates
# every alarm except `_NOT_OF_CYCLES`.
_LASTING = {"queue_failed", "unit_tripped", "not_following"}
_NOT_OF_CYCLES = {"queue_failed", "unit_tripped", "loop_suspended", "baal_exceeded"}


def record_cycle_alarms(
    session: GridSession, now: InForce, notices: Iterable[Notice], *, steers: bool
) -> list[dict[str, Any]]:
    """Raise and clear a cycle's alarms, before it is stored. Returns the active ones, as data."""
    wanted = [Wanted(notice) for notice in notices if notice.code not in _NOT_OF_CYCLES]
    kept = _NOT_OF_CYCLES | (set() if steers else _OF_SETPOINTS)
    if now.move is not None:  # no schedule foresees the shortfall, so a paused cycle finds it too
        kept -= {"shortfall"}
    if (beyond := _beyond_baal(session, now)) is not None:
        wanted, kept = wanted + [Wanted(notice) for notice in beyond], kept - {"baal_exceeded"}
    standing = update_spans(session, now.at_us, now.state, wanted, lambda row: row.code not in kept)
    return [{"code": row.code, "units": row.units, "detail": row.latest} for row in standing]


def _beyond_baal(session: GridSession, now: InForce) -> list[Notice] | None:
    """Check BAAL when a clock minute has just ended.

    Returns the alarm, or an empty list to clear it. None leaves it as it is: no minute has ended,
    or that minute had too little data.
    """
    if now.cycle is None or (minute := now.cycle.at_us // MINUTE_US) == now.at_us // MINUTE_US:
        return None
    if (epsilon1_hz := now.state.control.epsilon1_hz) is None:
        return []
    minutes = read_minutes(session, minute - 1, minute + 1).for_baal()
    verdicts = dict(zip(minutes.number.tolist(), beyond_baal(minutes, epsilon1_hz), strict=True))
    if not verdicts.get(minute):
        return [] if minute in verdicts else None
    standing = alarms.read_uncleared(session, now.at_us)
    so_far = next((row.value or 1 for row in standing if row.code == "baal_exceeded"), 0)
    run = 1 + (so_far if verdicts.get(minute - 1) else 0)
    detail = (
        f"ACE has been beyond its limit (BAAL) for {run:g} min, and more than "
        f"{BAAL_ALLOWED_MINUTES} in a row is a violation. Release more reserve, or start a unit."
    )
    return [Cause(code="baal_exceeded", detail=detail, value=run)]


def record_event_alarms(
    session: GridSession, start: InForce, request: EventRequest, plan: Plan, *, is_by_loop: bool
) -> None:
    """Raise the alarms of an event's schedule, and clear those that it has put an end to."""
    before, state = start.state, plan.state
    if state.model_id != before.model_id:
        _relabel(session, start.at_us, before, state)
    notices = held_units(state.fleet)
    if is_by_loop:
        notices += [_tripped(unit) for unit in state.trips if unit not in before.trips]
    sets_state = request.control is not None and request.control.state is not None

    def is_judged(row: AlarmRow) -> bool:
        if row.code == "unit_tripped":
            return row.units[0] not in state.trips
        if row.code == "not_following":  # cycles check units that are not held
            return state.control.state == "off" or row.units in was_held
        if sets_state and row.code in ("telemetry_stale", "loop_suspended"):
            return True  # the wait for a sample starts afresh
        is_off = state.control.state == "off"
        return row.code in _OF_SETPOINTS or (is_off and row.code not in _LASTING)

    new_ids = _new_unit_ids(before, state)
    was_held = [[new_ids.get(u, u) for u in notice.units] for notice in held_units(before.fleet)]
    wanted = [*map(Wanted, notices), *_of_schedule(plan, start.at_us, start.at_us)]
    update_spans(session, start.at_us, state, wanted, is_judged)


def revise_event_alarms(session: GridSession, start: InForce, plan: Plan, at_us: int) -> None:
    """Update the alarms after a slow solve has replaced the schedule beyond `at_us`."""
    at_us = max(at_us, start.at_us)
    wanted = _of_schedule(plan, start.at_us, at_us)
    update_spans(session, at_us, plan.state, wanted, lambda row: row.code in _OF_SETPOINTS)


def record_queue_failure(session: GridSession, at_us: int, detail: str) -> None:
    """Raise `queue_failed`. Each failure gets its own alarm, and clears the previous one."""
    end_queue_failures(session, at_us, NEVER_US)
    notice = Notice(code="queue_failed", detail=detail)
    alarms.insert_alarm(session, AlarmRow.of_grid(alarms.last_id(session) + 1, notice, at_us))


def end_queue_failures(session: GridSession, at_us: int, raised_before_us: int) -> None:
    for row in record_silence(session, at_us):
        if row.code == "queue_failed" and row.raised_at_us < raised_before_us:
            alarms.update_alarm(session, row._replace(cleared_at_us=at_us))


def _tripped(unit_id: str) -> Notice:
    detail = (
        f"The output of {unit_id} has fallen, so the loop has recorded its trip, and the others "
        "make up for it. Restore it once it runs again."
    )
    return Notice(code="unit_tripped", units=[unit_id], detail=detail)


def _of_schedule(plan: Plan, start_us: int, at_us: int) -> Iterator[Wanted]:
    """The alarms of the part of a schedule that is still to come."""

    def span_us(from_s: float, to_s: float | None) -> tuple[int, int]:
        end_us = NEVER_US if to_s is None or to_s == inf else start_us + round(to_s * 1e6)
        return start_us + round(from_s * 1e6), end_us

    low, *low_s = reserve_low_along(plan.state, plan.timeline, (at_us - start_us) / 1e6)
    yield from (Wanted(notice, *span_us(*low_s)) for notice in low)

    if plan.outcome.shortfall_mw:
        yield from map(Wanted, shortfall(plan.outcome.shortfall_mw))
    elif short := passing_shortfall(plan.state, plan.timeline):
        for notice in shortfall(short.peak_mw):
            yield Wanted(notice, *span_us(short.from_s, short.to_s))

    peaks_pct: dict[str, float] = {}
    spans_us: dict[str, list[int]] = {}
    for each in plan.outcome.overloads:
        if (own_us := span_us(each.from_s, each.to_s))[1] > at_us:
            peaks_pct[each.id] = max(each.peak_loading_pct, peaks_pct.get(each.id, 0))
            spans_us.setdefault(each.id, []).extend(own_us)
    for cause in overloads(peaks_pct):  # the last may stand for many branches
        edges_us = [t for branch in cause.branches or list(spans_us) for t in spans_us.pop(branch)]
        # Under the loop, the next cycle takes over long before the schedule's peak.
        yield Wanted(cause, min(edges_us), max(edges_us), plan.state.control.state != "on")


def _new_unit_ids(before: GridState, state: GridState) -> dict[str, str]:
    if state.model_id == before.model_id:
        return {}
    return match(identities(before.fleet.units), identities(state.fleet.units))


def _relabel(session: GridSession, at_us: int, before: GridState, state: GridState) -> None:
    """Give alarms a new model's ids, and clear those whose unit or branch is gone."""
    branches = (branch_identities(network_of(session, each)) for each in (before, state))
    new_ids = _new_unit_ids(before, state) | match(*branches)
    for row in record_silence(session, at_us):
        if new_ids.keys() >= {*row.units, *row.branches}:
            units, lines = ([new_ids[old] for old in ids] for ids in (row.units, row.branches))
            row = row._replace(units=units, branches=lines)
        else:
            row = row._replace(cleared_at_us=at_us if row.raised_at_us <= at_us else AVERTED_US)
        alarms.update_alarm(session, row)
