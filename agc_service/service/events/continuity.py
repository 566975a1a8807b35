"""Keeps the ramp promise for pollers on a wall clock.

Until an event is stored, pollers see the schedule before it. If it takes effect earlier than that,
their next poll jumps by as much as the two schedules have drifted apart.
"""

from weakref import WeakKeyDictionary

import numpy as np

from agc_service.database.engine import Transaction
from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.dispatching.model.timeline import interpolate
from agc_service.errors import DamagedError
from agc_service.service.events.model import PlannedEvent
from agc_service.service.in_force import in_force_at
from agc_service.service.store import Store
from agc_service.service.times import now_us

# Between two polls, a unit moves at most its ramp rate times the time between them plus this.
ALLOWANCE_S = 0.25
_PLANNED_SHARE = 0.5  # the rest is left for a commit that is slower than expected
_QUICKEST_COMMIT_US, _SLOWEST_COMMIT_US = 15_000, 500_000

_commit_us: WeakKeyDictionary[Store, int] = WeakKeyDictionary()


class TooLateError(Exception):
    """Storing this now would make polled setpoints jump. Raised to roll a transaction back."""

    waited_us = 0  # for the lock, which says little about how long a second try will take


def commit_us(store: Store) -> int:
    """How long the next commit is expected to take."""
    return _commit_us.get(store, _QUICKEST_COMMIT_US)


def note_commit(store: Store, took_us: int) -> None:
    """A slow commit raises the expectation at once, and quick ones lower it gradually."""
    expected_us = max(took_us, commit_us(store) * 3 // 4, _QUICKEST_COMMIT_US)
    _commit_us[store] = min(expected_us, _SLOWEST_COMMIT_US)


def deadline_us(store: Store, transaction: Transaction, event: PlannedEvent) -> int:
    """The time by which an event that is about to be stored must be visible to pollers."""
    for commits in (5, 2):  # room for a large event's inserts, or else for a small one's
        soon_us = now_us() + commits * commit_us(store)
        if soon_us <= event.row.at_us or not _would_jump(store, transaction, event, soon_us):
            return max(soon_us, event.row.at_us)
    raise TooLateError


def check_in_time(store: Store, deadline_us: int) -> None:
    """Call this last before a commit."""
    if now_us() + commit_us(store) > deadline_us:
        raise TooLateError


def _would_jump(store: Store, transaction: Transaction, event: PlannedEvent, at_us: int) -> bool:
    if event.submission.step is not None:  # its units may not be those that pollers have seen
        return True
    try:
        seen_mw = in_force_at(store, transaction, event.row.grid, at_us).p_mw
    except DamagedError:  # pollers have seen nothing
        return False
    fleet, timeline = event.plan.state.fleet, event.plan.timeline
    new_mw = interpolate(timeline.t_s, timeline.p_mw, event.row.elapsed_s(at_us))
    jump_mw = new_mw[: len(seen_mw)] - seen_mw  # units that the event adds come last
    units = slice(len(jump_mw))
    rate = np.where(jump_mw > 0, fleet.ramp_up_mw_per_s[units], fleet.ramp_down_mw_per_s[units])
    is_too_far = np.abs(jump_mw) > rate * ALLOWANCE_S * _PLANNED_SHARE + TOLERANCE_MW / 2
    # A unit that has tripped or been measured is meant to jump.
    return bool((is_too_far & (timeline.p_mw[0, units] == event.start.p_mw)).any())
