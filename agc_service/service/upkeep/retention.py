"""Delete what is older than the retention setting.

Ages count from each grid's latest event or cycle, so a host whose clock is wrong deletes nothing
by itself, and a replay of old data keeps its end.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress

from agc_service.database.rows import memories
from agc_service.database.rows.events import LastChange
from agc_service.database.rows.keys import read_keys
from agc_service.database.upkeep import expiring
from agc_service.errors import DamagedError, GoneError, NotFoundError
from agc_service.service.grids import list_grids
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.session import LOOK_BACK_US, GridSession
from agc_service.service.steps import Steps
from agc_service.service.store import Store

log = logging.getLogger(__name__)

_STRIDE_US = 300_000_000  # the report's period, so that what is kept starts on a whole one
_ROWS_AT_ONCE = 50_000


def apply_retention(store: Store, retention_s: int) -> Steps[None]:
    """Delete every grid's expired rows. Several workers may do this at once."""
    for grid in list_grids(store):
        try:
            with suppress(NotFoundError, GoneError):  # deleted, or another worker is ahead
                for _ in _expire(store, grid.name, retention_s):
                    yield "long"
        except DamagedError as error:  # the other grids must not fill the disk for that
            log.error("The old record of %s was not deleted: %s", grid.name, error)


def _expire(store: Store, name: str, retention_s: int) -> Iterator[None]:
    """Delete one grid's expired rows, with one short transaction for each step."""
    with GridSession.reading(store, name) as session:
        from_us = session.last.at_us - retention_s * 1_000_000 - LOOK_BACK_US
        from_us -= from_us % _STRIDE_US
        if from_us <= session.grid.kept_from_us:
            return
        grid_id, then = session.grid_id, session.last_at(from_us)
        if not then.event.id:  # nothing is that old yet
            return
        tables = expiring.find_expired(session, from_us, then, _needed_events(session, then))
    if store.database.room:
        store.database.room.release_reserve()
    with GridSession.writing(store, name) as session:
        if session.grid_id != grid_id or from_us <= session.grid.kept_from_us:
            return
        expiring.keep_from(session, from_us, then.event.id)
    for expired in tables:
        while rows := _find_rows(store, name, expired):
            for first in range(0, len(rows), expired.per_transaction):
                with GridSession.writing(store, name) as session:
                    # A later run has its own idea of what is needed, and finishes the work.
                    if (session.grid_id, session.grid.kept_from_us) != (grid_id, from_us):
                        return
                    some = rows[first : first + expired.per_transaction]
                    expiring.delete_rows(session, expired, some)
                yield


def _needed_events(session: GridSession, then: LastChange) -> Iterator[int]:
    """Events whose fleets identify the units in the loop's memory, and those of each key."""
    renumberings = Renumberings(session)
    yield from (0, *renumberings.events_up_to(then.event.id)[-1:])  # for keys yet to be made
    for key in read_keys(session.transaction):
        if key.units and session.grid.name in (key.grids or "").split():
            yield renumberings.known_at(key.created_at_us)
    if stored := memories.read_stored(session):
        yield memories.decode_memory(stored)[0]


def _find_rows(store: Store, name: str, expired: expiring.Expired) -> list[int]:
    """The search may be long, so it holds no lock."""
    with GridSession.reading(store, name) as session:
        return expiring.find_rows(session, expired, _ROWS_AT_ONCE)
