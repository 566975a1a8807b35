"""A grid's branches, and those that are overloaded at an instant."""

from datetime import datetime

import numpy as np
import orjson

from agc_service.database.rows import events
from agc_service.database.rows.events import EventRow, LastChange
from agc_service.database.rows.moves import move_ids_at
from agc_service.dispatching.network.overloads import overloaded_pct
from agc_service.schemas import Alarm
from agc_service.schemas.displays import Branch, Loading
from agc_service.service.models.stored import network_of, watched_network
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import to_us

_ROWS_PER_BLOCK = 2_000
_MOST_EVENTS_BACK = 200  # further back, the alarm's start is used


def list_branches(store: Store, name: str, at: datetime | None) -> list[str]:
    """Each `Branch` of the DC model as JSON, whether or not an event has taken it out."""
    with GridSession.reading(store, name) as session:
        event = session.event_at(session.instant_us(at))
        state = session.state_after(event)
        network = network_of(session, state)
    if network is None:
        return []
    topology = network.topology
    ids, names, buses = topology.branch_ids, topology.branch_names, topology.branch_buses
    # A three-winding transformer is three rows with one id.
    branches: dict[str, str] = {}
    # Converting or freeing all of a large network's rows at once would hold up polls.
    for start in range(0, len(ids), _ROWS_PER_BLOCK):
        block = (column[start : start + _ROWS_PER_BLOCK].tolist() for column in (ids, names, buses))
        for branch, label, (from_bus, to_bus) in zip(*block, strict=True):
            if branch:
                found = Branch(id=branch, name=label or None, from_bus=from_bus, to_bus=to_bus)
                branches[branch] = found.model_dump_json()
    return list(branches.values())


def present_overloads(session: GridSession, now: InForce) -> list[Loading]:
    found = overloaded_pct(watched_network(session, now), now.state.added_load_at(), now.p_mw)
    return [
        Loading(id=branch, loading_pct=round(found[branch], 4))
        for branch in sorted(found, key=lambda branch: -found[branch])
    ]


def overloaded_since(
    session: GridSession, now: InForce, branches: set[str], alarms: list[Alarm]
) -> int | None:
    """When the oldest present overload of these branches began. None if the grid began with it.

    Each event lists its overloads, so this walks back through the events. Cycles keep no such list,
    so under the loop the start of the oldest overload alarm is used.
    """
    if not branches:
        return None
    raised_us = (to_us(alarm.raised_at) for alarm in alarms if alarm.code == "overload")
    alarm_us = next(raised_us, LastChange(now.event, now.cycle).at_us)
    event, until_us = now.event, now.at_us
    for _ in range(_MOST_EVENTS_BACK):
        if not event.id:
            added = session.in_force(event.at_us, LastChange(event))
            at_first = {each.id for each in present_overloads(session, added)}
            return None if branches & at_first else until_us
        is_oldest = event.at_us <= session.grid.kept_from_us
        if is_oldest or (now.cycle and _was_steered(session, event, until_us)):
            break
        starts_s = _starts_s(session, event, until_us, branches)
        if not starts_s:
            return until_us
        branches = {branch for branch, from_s in starts_s.items() if from_s == 0}
        if not branches:
            return event.at_us + round(min(starts_s.values()) * 1e6)
        until_us, event = event.at_us, session.event(event.id - 1)
    return min(alarm_us, until_us)


def _was_steered(session: GridSession, event: EventRow, until_us: int) -> bool:
    return bool(move_ids_at(session, event, np.array([until_us - 1, until_us])).any())


def _starts_s(
    session: GridSession, event: EventRow, at_us: int, branches: set[str]
) -> dict[str, float]:
    """Seconds after the event at which each overload began that is still there at `at_us`."""
    t_s = event.elapsed_s(at_us)
    return {
        overload["id"]: overload["from_s"]
        for overload in orjson.loads(events.read_document(session, event))["overloads"]
        if overload["id"] in branches
        and overload["from_s"] <= t_s
        and (overload["to_s"] is None or t_s <= overload["to_s"])
    }
