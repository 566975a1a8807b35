"""A grid's branches, and those that are overloaded at an instant."""

from datetime import datetime

import numpy as np

from agc_service.database import events
from agc_service.database.engine import Transaction
from agc_service.dispatching.network.overloads import find_overloads
from agc_service.schemas import Alarm
from agc_service.schemas.displays import Branch, Loading
from agc_service.service.in_force import (
    InForce,
    LastChange,
    event_at,
    instant_us,
    on_schedule,
    state_after,
)
from agc_service.service.models.stored import network_of
from agc_service.service.store import Store
from agc_service.service.times import from_us, to_us


def list_branches(store: Store, name: str, at: datetime | None) -> list[Branch]:
    """Those of the DC model, whether or not an event has taken them out."""
    with store.database.reading() as transaction:
        event = event_at(transaction, name, instant_us(transaction, name, at))
        state = state_after(store, transaction, event)
        network = network_of(store, transaction, event.grid_id, state)
    if network is None or (topology := network.topology) is None:
        return []
    ids, names, buses = topology.branch_ids, topology.branch_names, topology.branch_buses
    # A three-winding transformer is three rows with one id.
    branches = {
        branch: Branch(id=branch, name=name or None, from_bus=from_bus, to_bus=to_bus)
        for branch, name, (from_bus, to_bus) in zip(
            ids.tolist(), names.tolist(), buses.tolist(), strict=True
        )
        if branch
    }
    return list(branches.values())


def present_overloads(store: Store, transaction: Transaction, now: InForce) -> list[Loading]:
    state, line_limits = now.state, now.state.options.line_limits
    whole = line_limits != "ignore" and network_of(store, transaction, now.event.grid_id, state)
    if not whole:
        return []
    network = whole.without(state.outages).for_event(
        state.fleet.units, enforced=line_limits == "enforce"
    )
    found = find_overloads(network, state.added_load_at(), np.zeros(1), now.p_mw[np.newaxis])
    found.sort(key=lambda overload: -overload.peak_loading_pct)
    return [Loading(id=each.id, loading_pct=round(each.peak_loading_pct, 4)) for each in found]


def overloaded_since(
    store: Store, transaction: Transaction, now: InForce, alarms: list[Alarm]
) -> datetime | None:
    """The start of overloads that stand now. None if the grid had some when it was added."""
    if not now.event.id:
        return None
    raised = (alarm.raised_at for alarm in alarms if alarm.code == "overload")
    since = next(raised, from_us(LastChange(now.event, now.cycle).at_us))
    # Only events and cycles raise alarms, so the first event raises one for what it finds.
    grid_id = now.event.grid_id
    if to_us(since) == events.read_row(transaction, grid_id, 1).at_us:
        added = events.read_row(transaction, grid_id, 0)
        if present_overloads(
            store, transaction, on_schedule(store, transaction, added, added.at_us)
        ):
            return None
    return since
