"""Gathers what an event is planned from."""

from dataclasses import replace

from agc_service.database.engine import Transaction
from agc_service.schemas import EventRequest
from agc_service.service.events.prepared import Prepared, Step
from agc_service.service.in_force import InForce
from agc_service.service.loop.alarms import loop_status
from agc_service.service.loop.late_events import without_made_up
from agc_service.service.models.starting import with_started_units
from agc_service.service.models.stored import network_of
from agc_service.service.store import Store


def prepare(
    store: Store,
    transaction: Transaction,
    start: InForce,
    request: EventRequest,
    step: Step | None = None,
) -> Prepared:
    """What is in force, after the submission's own step and with the units that it starts."""
    prepared = as_in_force(store, transaction, start, request)
    prepared = without_made_up(store, transaction, start, prepared)
    if step is not None:
        prepared = step(transaction, prepared)
    return with_started_units(transaction, start.event.grid_id, prepared)


def as_in_force(
    store: Store, transaction: Transaction, start: InForce, request: EventRequest
) -> Prepared:
    network = network_of(store, transaction, start.event.grid_id, start.state)
    # Silence stores no cycle, and under the event's settings it might not have been long enough.
    state = replace(start.state, is_suspended=loop_status(start).state == "suspended")
    return Prepared(start.at_us, state, start.p_mw, request, network)
