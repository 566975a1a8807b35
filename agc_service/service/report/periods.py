"""The stored tallies: one for each five minutes of the clock in which the loop ran.

They spare a long report from reading every cycle, and outlast the cycles' thinning. A period that
has none is counted from its cycles, so a tally that was never stored costs only time.
"""

import logging
from collections.abc import Iterator

from agc_service.database.rows import cycles, tallies
from agc_service.database.rows.events import EARLIEST_US, LATEST_US
from agc_service.errors import AgcError
from agc_service.scoring.tally import Tally, join_all
from agc_service.service.report.counting import LOOK_AHEAD_US, PERIOD_US, Counter
from agc_service.service.session import GridSession
from agc_service.service.store import Store

_log = logging.getLogger(__name__)


def tally_span(
    session: GridSession, start_us: int, end_us: int, counter: Counter | None = None
) -> Tally:
    """Join the stored tallies of a span, and count the rest, with `counter` if one is given."""

    def count(*span_us: int) -> Tally:
        return (counter or Counter(session, *span_us)).count(*span_us)

    def parts() -> Iterator[Tally]:
        reached_us = start_us
        for period_us, tally in tallies.read_tallies(session, start_us, end_us - PERIOD_US):
            if reached_us < period_us:
                yield count(reached_us, period_us)
            yield tally
            reached_us = period_us + PERIOD_US
        if reached_us < end_us or reached_us == start_us:
            yield count(reached_us, end_us)

    return join_all(parts())


def close_due_periods(store: Store, name: str, grid_id: int, before_us: int, now_us: int) -> None:
    """Store the tallies that became due between cycles at `before_us` and `now_us`, if any."""
    # Each grid has its own delay, so that hundreds of them do not all do this in the same second.
    delay_us = LOOK_AHEAD_US + grid_id % (PERIOD_US // 2)
    if (before_us - delay_us) // PERIOD_US < (now_us - delay_us) // PERIOD_US:
        try:
            close_periods(store, name, before_us - delay_us, now_us - delay_us)
        except AgcError as error:  # the cycles are stored, and their answer must get through
            _log.warning("The tallies of %s were not stored: %s", name, error)


def close_periods(store: Store, name: str, from_us: int, before_us: int) -> None:
    """Store the missing tallies, from the period of `from_us` to the last over by `before_us`."""
    start_us = from_us - from_us % PERIOD_US
    while True:
        with GridSession.reading(store, name) as session:
            grid_id = session.grid_id
            found_us = _next_open_period(
                session, max(start_us, session.retained_from_us), before_us
            )
            if found_us is None:
                return
            start_us = found_us + PERIOD_US
            tally = Counter(session, found_us, start_us).count(found_us, start_us)
        with GridSession.writing(store, name) as session:
            if session.grid_id == grid_id and not tallies.has_tally(session, found_us):
                tallies.insert_tally(session, found_us, tally)


def _next_open_period(session: GridSession, start_us: int, before_us: int) -> int | None:
    """The start of the next period that has cycles, no tally, and a later cycle after it."""
    while (at_us := cycles.first_time_from(session, start_us)) is not None:
        period_us = at_us - at_us % PERIOD_US
        if (start_us := period_us + PERIOD_US) > before_us:
            break
        if not tallies.has_tally(session, period_us):
            return None if cycles.first_time_from(session, start_us) is None else period_us
    return None


def close_before_thinning(store: Store, name: str, before_us: int) -> int:
    """Store the tallies of the cycles before a time. Returns the time up to which they may go."""
    with GridSession.reading(store, name) as session:
        thinned_us = _cycle_us(session, cycles.read_thinned_through(session))
        latest_us = _cycle_us(session, cycles.last_id_at(session, LATEST_US))
        # The latest period has no tally yet, and will need the last cycle before it.
        last_closed = cycles.last_id_at(session, latest_us - latest_us % PERIOD_US - 1)
        before_us = min(before_us, _cycle_us(session, last_closed))
    close_periods(store, name, thinned_us, before_us + 2 * PERIOD_US)
    return before_us


def _cycle_us(session: GridSession, cycle_id: int) -> int:
    """A cycle's time, or one before all time if there is no such cycle."""
    at_us = cycles.time_of(session, cycle_id)
    return EARLIEST_US if at_us is None else at_us
