"""Gathers the planner's inputs for an event."""

from dataclasses import replace

from agc_service.schemas import EventRequest
from agc_service.service.alarms.silence import loop_status
from agc_service.service.events.prepared import Prepared, Step
from agc_service.service.events.resuming import for_the_loop
from agc_service.service.events.starting import with_started_units
from agc_service.service.models.stored import network_of
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession


def prepare(
    session: GridSession,
    start: InForce,
    request: EventRequest,
    step: Step | None = None,
) -> Prepared:
    """What is in force, changed by `step` (a new model or a queued entry) and any started units."""
    prepared = as_in_force(session, start, request)
    if step is not None:
        prepared = step(session, prepared)
    return for_the_loop(start, with_started_units(session, prepared))


def as_in_force(session: GridSession, start: InForce, request: EventRequest) -> Prepared:
    network = network_of(session, start.state)
    # Was the loop already suspended for lack of samples? Use the old settings, as this event may
    # change the timeout.
    state = replace(start.state, is_suspended=loop_status(start).state == "suspended")
    return Prepared(start.at_us, state, start.p_mw, request, network)
