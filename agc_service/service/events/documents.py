"""Builds the `Event` that callers get, for the service and for `dispatch` alike."""

from typing import Any

from agc_service.dispatching.planner import Plan
from agc_service.schemas import Event
from agc_service.service.times import from_us
from agc_service.version import __version__


def describe_event(
    plan: Plan,
    request: dict[str, Any],
    *,
    grid: str,
    at_us: int,
    received_at_us: int,
    event_id: int | None = None,
    actor: str | None = None,
) -> Event:
    """The event without its schedule. `request` holds the fields that were sent."""
    return Event(
        id=event_id,
        grid=grid,
        at=from_us(at_us),
        received_at=from_us(received_at_us),
        ends_at=from_us(ends_at_us(plan, at_us)),
        actor=actor,
        service_version=__version__,
        request=request,
        **dict(plan.outcome),
    )


def ends_at_us(plan: Plan, at_us: int) -> int:
    return at_us + round(float(plan.timeline.t_s[-1]) * 1e6)
