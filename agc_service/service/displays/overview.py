"""Everything that a screen shows of a grid at one instant."""

import hashlib
from collections.abc import Callable, Hashable
from datetime import datetime
from typing import Any, TypeVar, cast

import numpy as np

from agc_service.control.scores import DEFAULT_EPSILON1_HZ, MINUTE_US
from agc_service.control.status import stale_after_us
from agc_service.database.engine import Transaction
from agc_service.database.rows import events, queue
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.reserves import CONTINGENCY_S
from agc_service.schemas.displays import QueueSummary
from agc_service.service.displays.branches import overloaded_since, present_overloads
from agc_service.service.displays.columns import in_order_of, listed
from agc_service.service.displays.samples import read_measured, recent_scores
from agc_service.service.in_force import (
    InForce,
    LastChange,
    in_force_after,
    instant_us,
    last_change,
    latest_event,
    state_after,
)
from agc_service.service.loop.history import describe_control
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.reserves import describe_reserves, longest_within_s
from agc_service.service.store import Store, grid_named
from agc_service.service.times import from_us, rfc_3339

Value = TypeVar("Value")

_RATE_OVER_US = 10_000
_RESERVES_LIFE_US = 10_000_000
_IN_THE_COLUMNS = {"mode", "base_p_mw", "held_p_mw", "energy_mwh"}


def get_overview(
    store: Store, name: str, at: datetime | None, epsilon1_hz: float | None
) -> dict[str, Any]:
    """`schemas.Overview`. Its columns are plain lists, since models would take most time."""
    with store.database.reading() as transaction:
        at_us = instant_us(transaction, name, at)
        last, latest = last_change(transaction, name, at_us), latest_event(transaction, name)
        now = in_force_after(store, transaction, last, at_us)
        state, control = now.state, describe_control(transaction, now)
        overloads = present_overloads(store, transaction, now)
        branches = {overload.id for overload in overloads}
        since_us = _latest(
            store,
            ("overloaded since", now.event.grid_id),
            (last, branches, at),
            lambda: overloaded_since(store, transaction, now, branches, control.alarms),
        )
        up_mw, down_mw = state.reserves_mw(now.p_mw)
        return {
            "grid": name,
            "created_at": rfc_3339(grid_named(transaction, name).created_at_us),
            "at": rfc_3339(at_us),
            "event": now.event.id or None,
            "latest_event": latest.id,
            "revision": latest.revision,
            "is_solving": latest.solving_until_us is not None,
            "is_steered": now.line is not None,
            "is_sample_fresh": _has_fresh_sample(now),
            "model_id": state.model_id,
            "renumbered_by": _latest(
                store,
                ("renumbered by", now.event.grid_id),
                state.model_id,
                lambda: Renumberings(transaction, now.event.grid_id).latest_by(now.event.id),
            ),
            "nameplates_version": _nameplates_version(store, now),
            "options": state.options,
            "total_mis_mw": state.total_mis_at(),
            "uncovered_mw": now.uncovered_mw,
            "shortfall_mw": now.shortfall_mw,
            "remaining_reserve_up_mw": up_mw,
            "remaining_reserve_down_mw": down_mw,
            "cost_per_h": float(fleet_cost_per_h(state.fleet.curves, now.p_mw[np.newaxis])[0]),
            "tripped": list(state.trips),
            "outages": list(state.outages),
            "overloads": overloads,
            "overloaded_since": None if since_us is None else rfc_3339(since_us),
            "control": control,
            **_of_the_loop(store, transaction, last, now, epsilon1_hz),
            "queue": _queue(transaction, now.event.grid_id),
            "units": _units(store, transaction, last, now),
        }


def _has_fresh_sample(now: InForce) -> bool:
    control, cycle = now.state.control, now.cycle
    if cycle is None or control.state == "off":
        return False
    return now.at_us - cycle.at_us <= stale_after_us(control)


def _units(
    store: Store, transaction: Transaction, last: LastChange, now: InForce
) -> dict[str, Any]:
    state, fleet = now.state, now.state.fleet
    soon_mw = in_force_after(store, transaction, last, now.at_us + _RATE_OVER_US).p_mw
    low_mw, high_mw = state.band_at()
    measured_mw = _measured_mw(store, transaction, now)
    return {
        "id": fleet.ids,
        "mode": [unit.mode for unit in fleet.units],
        "p_mw": listed(now.p_mw),
        "base_p_mw": listed(state.base_points_at()),
        "final_p_mw": listed(now.final_p_mw),
        "low_mw": listed(low_mw),
        "high_mw": listed(high_mw),
        "rate_mw_per_min": listed((soon_mw - now.p_mw) * MINUTE_US / _RATE_OVER_US),
        "measured_p_mw": None if measured_mw is None else listed(measured_mw),
        "energy_mwh": dict(zip(fleet.stores.ids, listed(state.stored_mwh), strict=True)),
    }


def _measured_mw(store: Store, transaction: Transaction, now: InForce) -> Floats | None:
    if now.cycle is None or not _has_fresh_sample(now):
        return None
    event_id, measured_mw = read_measured(transaction, now.event.grid_id, now.cycle.id)
    if measured_mw is None or event_id == now.event.id:
        return measured_mw
    then = state_after(
        store, transaction, events.read_row(transaction, now.event.grid_id, event_id)
    )
    return in_order_of(now.state, then, measured_mw, np.nan)


def _of_the_loop(
    store: Store,
    transaction: Transaction,
    last: LastChange,
    now: InForce,
    epsilon1_hz: float | None,
) -> dict[str, Any]:
    """The scores and the reserves. They are dear, so every screen shares each cycle's."""
    if now.state.control.state == "off":
        return {"scores": None, "reserves": None}
    epsilon1_hz = epsilon1_hz or now.state.control.epsilon1_hz or DEFAULT_EPSILON1_HZ
    grid_id, minute = now.event.grid_id, now.at_us // MINUTE_US
    as_of_us = max(last.at_us, now.at_us - now.at_us % _RESERVES_LIFE_US)

    def reserves() -> dict[str, Any]:
        then = in_force_after(store, transaction, last, as_of_us)
        within_s = min(CONTINGENCY_S, longest_within_s(then.state))
        return describe_reserves(then, within_s).model_dump(mode="json", exclude={"units"})

    return {
        "scores": _latest(
            store,
            ("scores", grid_id, epsilon1_hz),
            (last.cycle, minute),
            lambda: recent_scores(transaction, grid_id, now.at_us, epsilon1_hz),
        ),
        "reserves": _latest(store, ("reserves", grid_id), (last, as_of_us), reserves),
    }


def _latest(store: Store, slot: Hashable, version: object, work_out: Callable[[], Value]) -> Value:
    """Keeps one version in each slot, so that a day's cycles do not fill the cache."""
    kept_version, value = store.get(slot) or (None, None)
    if kept_version != version:
        value = work_out()
        store.put(slot, (version, value), 2_000)
    return cast(Value, value)


def _nameplates_version(store: Store, now: InForce) -> str:
    def digest() -> str:
        texts = (unit.model_dump_json(exclude=_IN_THE_COLUMNS) for unit in now.state.fleet.units)
        return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]

    event = now.event
    units = _latest(store, ("nameplates version", event.grid_id), event.fleet_id, digest)
    return f"{now.state.model_id}-{units}"


def _queue(transaction: Transaction, grid_id: int) -> QueueSummary:
    waiting, _ = queue.waiting_size(transaction, grid_id)
    first = queue.read_next(transaction, grid_id, events.LATEST_US) if waiting else None
    return QueueSummary(
        waiting=waiting,
        next_at=None if first is None else from_us(first.at_us),
        last_id=queue.last_id(transaction, grid_id),
    )
