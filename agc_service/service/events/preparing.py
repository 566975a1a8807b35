"""Gathers what an event is planned from."""

from agc_service.database.engine import Transaction
from agc_service.schemas import EventRequest
from agc_service.service.events.prepared import Prepared, Step
from agc_service.service.in_force import InForce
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
    if step is not None:
        prepared = step(transaction, prepared)
    return with_started_units(transaction, start.event.grid_id, prepared)


def as_in_force(
    store: Store, transaction: Transaction, start: InForce, request: EventRequest
) -> Prepared:
    network = network_of(store, transaction, start.event.grid_id, start.state)
    return Prepared(start.at_us, start.state, start.p_mw, request, network)
