"""Gathers what an event is planned from."""

from agc_service.database.engine import Transaction
from agc_service.schemas import EventRequest
from agc_service.service.events.prepared import Prepared, Step
from agc_service.service.in_force import InForce
from agc_service.service.store import Store


def prepare(
    store: Store,
    transaction: Transaction,
    start: InForce,
    request: EventRequest,
    step: Step | None = None,
) -> Prepared:
    prepared = Prepared(start.state, start.p_mw, request, store.network(transaction, start.event))
    return prepared if step is None else step(transaction, prepared)
