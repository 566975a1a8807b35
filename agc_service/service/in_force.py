"""Looks up a grid's setpoints and state at one instant, as for a poll."""

from datetime import datetime

from agc_service.database.rows import events
from agc_service.schemas import is_grid_name
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession, cached_outlook
from agc_service.service.store import Store
from agc_service.service.times import now_us, to_us


def look_up(store: Store, name: str, at: datetime | None) -> InForce:
    """A grid at an instant (default: now)."""
    with GridSession.reading(store, name) as session:
        return session.in_force(session.instant_us(at))


def peek(store: Store, name: str, at: datetime | None) -> InForce | None:
    """`look_up` from the cache, after one query for the latest event and cycle. None on a miss."""
    host_us, until_us = now_us(), events.LATEST_US if at is None else to_us(at)
    last = events.peek_with_cycle(store.database, name, until_us) if is_grid_name(name) else None
    if last is None:
        return None
    at_us = store.clocks[last.event.clock].now_us(last, host_us) if at is None else until_us
    outlook = cached_outlook(store.cache, last, at_us) if at_us >= last.at_us else None
    return outlook and outlook.at(at_us, last.cycle)
