"""Everything that a screen shows of a grid at one instant."""

import hashlib
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from agc_service.control.status import stale_after_us
from agc_service.database.rows import events, queue
from agc_service.database.rows.events import LastChange
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.reserves import CONTINGENCY_S
from agc_service.schemas.displays import QueueSummary, RecentScores
from agc_service.scoring.area import DEFAULT_EPSILON1_HZ, MINUTE_US
from agc_service.service.cache import Kind
from agc_service.service.displays.branches import overloaded_since, present_overloads
from agc_service.service.displays.columns import decimals_for, in_order_of, listed
from agc_service.service.displays.samples import read_outputs, recent_scores
from agc_service.service.loop.history import describe_control
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.reserves import describe_reserves, longest_within_s
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession
from agc_service.service.setpoints import describe_totals
from agc_service.service.store import Store
from agc_service.service.times import from_us, rfc_3339

_OVERLOADED_SINCE = Kind[int | None]()
_RENUMBERINGS = Kind[list[int]]()
_SCORES = Kind[RecentScores]()
_RESERVES = Kind[dict[str, Any]]()
_NAMEPLATES = Kind[str]()

_RATE_OVER_US = 10_000
_RESERVES_LIFE_US = 10_000_000
_IN_THE_COLUMNS = {"mode", "base_p_mw", "held_p_mw", "energy_mwh"}


def get_overview(
    store: Store, name: str, at: datetime | None, epsilon1_hz: float | None
) -> dict[str, Any]:
    """`schemas.Overview`. Its columns are plain lists, since models would take most time."""
    with GridSession.reading(store, name) as session:
        at_us = session.instant_us(at)
        last, latest = session.last_at(at_us), session.last.event
        now = session.in_force(at_us, last)
        state, control = now.state, describe_control(session, now)
        overloads = present_overloads(session, now)
        branches = {overload.id for overload in overloads}
        since_us = session.cache.load(
            _OVERLOADED_SINCE,
            session.grid_id,
            lambda: overloaded_since(session, now, branches, control.alarms),
            (last, branches, at),
        )
        renumberings = session.cache.load(
            _RENUMBERINGS,
            session.grid_id,
            lambda: Renumberings(session).events_up_to(now.event.id),
            state.model_id,
        )
        oldest_id = session.event_at(session.grid.kept_from_us).id if renumberings else 0
        return {
            **describe_totals(now),
            "created_at": rfc_3339(session.grid.created_at_us),
            "latest_event": latest.id,
            "revision": latest.revision,
            "is_solving": latest.solving_until_us is not None,
            "is_steered": now.move is not None,
            "is_sample_fresh": _has_fresh_sample(now),
            "model_id": state.model_id,
            "renumbered_by": max(renumberings, default=0),
            "renumberings": [event_id for event_id in renumberings if event_id >= oldest_id],
            "nameplates_version": _nameplates_version(session, now),
            "options": state.options,
            "cost_per_h": float(fleet_cost_per_h(state.fleet.curves, now.p_mw[np.newaxis])[0]),
            "tripped": list(state.trips),
            "outages": list(state.outages),
            "overloads": overloads,
            "overloaded_since": None if since_us is None else rfc_3339(since_us),
            "control": control,
            **_scores_and_reserves(session, last, now, epsilon1_hz),
            "queue": _queue(session),
            "units": _units(session, last, now),
        }


def _has_fresh_sample(now: InForce) -> bool:
    control, cycle = now.state.control, now.cycle
    if cycle is None or control.state == "off":
        return False
    return now.at_us - cycle.at_us <= stale_after_us(control)


def _units(session: GridSession, last: LastChange, now: InForce) -> dict[str, Any]:
    state, fleet = now.state, now.state.fleet
    soon_mw = session.in_force(now.at_us + _RATE_OVER_US, last).p_mw
    low_mw, high_mw = state.band_at()
    measured_mw = _measured_mw(session, now)
    rounded = partial(listed, decimals=decimals_for(fleet))
    return {
        "id": fleet.ids,
        "mode": [unit.mode for unit in fleet.units],
        "p_mw": rounded(now.p_mw),
        "base_p_mw": rounded(state.base_points_at()),
        "final_p_mw": rounded(now.final_p_mw),
        "low_mw": rounded(low_mw),
        "high_mw": rounded(high_mw),
        "rate_mw_per_min": rounded((soon_mw - now.p_mw) * MINUTE_US / _RATE_OVER_US),
        "measured_p_mw": None if measured_mw is None else rounded(measured_mw),
        "energy_mwh": dict(zip(fleet.stores.ids, rounded(state.stored_mwh), strict=True)),
    }


def _measured_mw(session: GridSession, now: InForce) -> Floats | None:
    if now.cycle is None or not _has_fresh_sample(now):
        return None
    event_id, measured_mw = read_outputs(session, now.cycle.id)
    if measured_mw is None or event_id == now.event.id:
        return measured_mw
    then = session.state_after(session.event(event_id))
    return in_order_of(now.state, then, measured_mw, np.nan)


def _scores_and_reserves(
    session: GridSession, last: LastChange, now: InForce, epsilon1_hz: float | None
) -> dict[str, Any]:
    """CPS1, BAAL and reserves. They are slow to compute, so they are cached for each cycle."""
    if now.state.control.state == "off":
        return {"scores": None, "reserves": None}
    epsilon1_hz = epsilon1_hz or now.state.control.epsilon1_hz or DEFAULT_EPSILON1_HZ
    minute = now.at_us // MINUTE_US
    as_of_us = max(last.at_us, now.at_us - now.at_us % _RESERVES_LIFE_US)

    def reserves() -> dict[str, Any]:
        then = session.in_force(as_of_us, last)
        within_s = min(CONTINGENCY_S, longest_within_s(then.state))
        return describe_reserves(then, within_s).model_dump(mode="json", exclude={"units"})

    return {
        "scores": session.cache.load(
            _SCORES,
            (session.grid_id, epsilon1_hz),
            lambda: recent_scores(session, now.at_us, epsilon1_hz),
            (last.cycle, minute),
        ),
        "reserves": session.cache.load(_RESERVES, session.grid_id, reserves, (last, as_of_us)),
    }


def _nameplates_version(session: GridSession, now: InForce) -> str:
    def digest() -> str:
        texts = (unit.model_dump_json(exclude=_IN_THE_COLUMNS) for unit in now.state.fleet.units)
        return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]

    units = session.cache.load(_NAMEPLATES, session.grid_id, digest, now.event.fleet_id)
    return f"{now.state.model_id}-{units}"


def _queue(session: GridSession) -> QueueSummary:
    waiting, _ = queue.waiting_size(session)
    first = queue.read_next(session, events.LATEST_US) if waiting else None
    return QueueSummary(
        waiting=waiting,
        next_at=None if first is None else from_us(first.at_us),
        last_id=queue.last_id(session),
    )
