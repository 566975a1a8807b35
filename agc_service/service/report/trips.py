"""Trips with their recoveries, and the times in which a unit is leaving or coming back."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from agc_service.database.rows import events
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.dispatching.model.matching import Identity, identities, match
from agc_service.schemas.report import Disturbance
from agc_service.scoring.area import MINUTE_US, PRE_EVENT_US, Loss, recovery
from agc_service.service.area import read_measured
from agc_service.service.cache import Kind
from agc_service.service.session import GridSession
from agc_service.service.times import from_us, to_us

# The search for a recovery widens through these spans. BAL-002 allows the first.
_SEARCHES_US = [minutes * MINUTE_US for minutes in (15, 120, 1440)]
_LONGEST_RETURN_US = 360 * MINUTE_US
_STALLED_AFTER_US = 5 * MINUTE_US


class Trip(NamedTuple):
    event: EventRow
    loss: Loss
    fleet: list[Identity]  # just before
    places: list[int]  # of the units that were lost


class Absence(NamedTuple):
    """A time in which a unit's figures are not counted."""

    unit: Identity
    from_us: int
    to_us: int


_RETURN = Kind[list[Absence]]()


def trips_between(session: GridSession, start_us: int, end_us: int) -> Iterator[Trip]:
    for event, request in _requests(session, start_us, end_us, b'"trip"'):
        if not (labels := request.get("trip")):
            continue
        fell_at = request.get("fell_at")
        at_us = event.at_us if fell_at is None else to_us(datetime.fromisoformat(fell_at))
        state = session.state_after(session.event(event.id - 1))
        before = session.in_force(at_us - 1)
        p_mw = dict(zip(before.state.fleet.ids, before.p_mw.tolist(), strict=True))
        p_mw |= {u.id: u.held_p_mw for u in before.state.fleet.units if u.held_p_mw is not None}
        fleet = state.fleet
        named = sorted({i for label in labels if (i := fleet.find(label, "", [])) is not None})
        lost = {i: p_mw.get(fleet.ids[i], 0.0) for i in named if fleet.ids[i] not in state.trips}
        places = [i for i in lost if lost[i] or fleet.units[i].mode != "off"]
        if places:
            lost_mw = round(sum(lost[i] for i in places), 9) + 0.0
            yield Trip(event, Loss(at_us, lost_mw), identities(fleet.units), places)


def disturbances(
    session: GridSession,
    start_us: int,
    end_us: int,
    ids_in_report: Callable[[list[Identity]], list[str]],
) -> Iterator[Disturbance]:
    trips = list(trips_between(session, start_us, end_us))
    for k, (event, loss, fleet, places) in enumerate(trips):
        later = [trip.loss for trip in trips[k + 1 :]]
        for search_us in _SEARCHES_US:
            span_us = loss.at_us - PRE_EVENT_US, min(loss.at_us + search_us, end_us)
            readings = read_measured(session, *span_us).readings
            pre_mw, after_s = recovery(readings.at_us, readings.ace_mw, loss, later)
            if after_s is not None or span_us[1] == end_us:
                break
        ids = ids_in_report(fleet)
        yield Disturbance(
            event=event.id,
            at=from_us(loss.at_us),
            units=[ids[i] for i in places],
            names=[fleet[i].name for i in places],
            lost_mw=loss.lost_mw,
            pre_event_ace_mw=pre_mw,
            recovered_after_s=after_s,
        )


def falls(session: GridSession, start_us: int, end_us: int) -> Iterator[Absence]:
    """The minute before each trip's event, in which its meter may already show the loss."""
    for event, _, fleet, places in trips_between(session, start_us, end_us + MINUTE_US):
        yield from (Absence(fleet[i], event.at_us - MINUTE_US, event.at_us + 1) for i in places)


def returns(session: GridSession, start_us: int, end_us: int) -> Iterator[Absence]:
    """The times in which units that were off ramp back to their base points."""
    since_us = start_us - _LONGEST_RETURN_US
    for event, _ in _requests(session, since_us, end_us, b'"restore"', b'"mode"'):
        if (previous := session.event(event.id - 1)).fleet_id == event.fleet_id:
            continue
        before, after = session.state_after(previous), session.state_after(event)
        if before.model_id == after.model_id:
            running = {unit.id for unit in before.fleet.units if unit.mode != "off"}
            started = (u for u in after.fleet.units if u.mode != "off" and u.id not in running)
            for unit in identities(started):
                known = session.cache.get(_RETURN, (event, unit))
                yield from known or _return(session, unit, event, end_us)


def _return(session: GridSession, unit: Identity, event: EventRow, end_us: int) -> list[Absence]:
    """A returning unit's absence: until it reaches its base point, or stops getting nearer."""
    from_us = event.at_us
    first, units, way, least_mw, nearer_us = unit, {unit}, 0.0, float("inf"), from_us
    at_us, end_us = from_us, min(end_us, from_us + _LONGEST_RETURN_US)
    while at_us < end_us:
        now = session.in_force(at_us)
        fleet = identities(now.state.fleet.units)
        if (unit_id := match([unit], fleet).get(unit.id)) is None:
            break
        i = now.state.fleet.ids.index(unit_id)
        units.add(unit := fleet[i])
        lacking_mw = float(now.state.base_points_at()[i] - now.p_mw[i])
        way = way or (1.0 if lacking_mw > 0 else -1.0)
        if way * lacking_mw < least_mw:
            least_mw, nearer_us = way * lacking_mw, at_us
        if least_mw <= TOLERANCE_MW or at_us - nearer_us >= _STALLED_AFTER_US:
            break
        at_us += MINUTE_US
    absences = [Absence(each, from_us, at_us) for each in units]
    if at_us < min(end_us, session.last.at_us):  # it is over, and every later tally would walk it
        session.cache.put(_RETURN, (event, first), absences)
    return absences


def _requests(
    session: GridSession, start_us: int, end_us: int, *words: bytes
) -> Iterator[tuple[EventRow, dict[str, Any]]]:
    """The span's events whose requests may have one of these fields. Most are never parsed."""
    before, last = (session.event_at(at_us - 1) for at_us in (start_us, end_us))
    ids = range(before.id + 1, last.id + 1)
    for event_id, document in zip(ids, events.read_documents(session, ids), strict=True):
        if any(word in document for word in words):
            yield session.event(event_id), orjson.loads(document)["request"]
