"""A grid's clock, which says what time it is and when an event or a cycle takes effect."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from math import inf

from agc_service.database.rows import queue
from agc_service.database.rows.events import EARLIEST_US, EventRow, LastChange
from agc_service.database.scope import GridScope
from agc_service.errors import ConflictError, Fault, InvalidInputError
from agc_service.schemas import EventRequest
from agc_service.service.steps import SLICE_S
from agc_service.service.times import from_us, now_us, rfc_3339, to_us

_QUICKEST_COMMIT_US, _SLOWEST_COMMIT_US = 15_000, 500_000
_LONGEST_FIRST_LEAD_US = 1_000_000
_LONGEST_POLL_WAIT_US = 1_000_000


class TooLateError(Exception):
    """Storing this now would make polled setpoints jump. Raised to roll a transaction back."""


class Clock(ABC):
    """All that differs between a grid in real time and a replay. A worker has one of each kind."""

    longest_solve_s: float  # after this long, an event is stored as it stands and refined in force
    reports_ahead: bool  # whether a report may cover what is only scheduled, while no loop is on
    commit_us = _QUICKEST_COMMIT_US  # how long the next commit is expected to take

    @abstractmethod
    def now_us(self, last: LastChange, host_us: int) -> int:
        """The grid's present. `host_us` is the host's time from just before `last` was read."""

    @abstractmethod
    def followed_us(self) -> int:
        """The instant up to which plants may have followed the setpoints, which must then stand."""

    @abstractmethod
    def event_fault(self, last: LastChange, request: EventRequest) -> Fault | None:
        """What is wrong with a posted event's `at`, or with its absence."""

    @abstractmethod
    def event_start_us(self, last: LastChange, at: datetime | None, lead_us: int) -> int:
        """When a posted event takes effect."""

    @abstractmethod
    def wake_us(self, due_us: int) -> int | None:
        """When a timer must apply a queued event. None if a later event or sample will."""

    @abstractmethod
    def first_passed(self, scope: GridScope, at_us: int) -> queue.QueueRow | None:
        """The first queued event that an event or a sample with this `at` must apply before it."""

    @abstractmethod
    def receipt_us(self, sample_us: int | None, host_us: int) -> int:
        """The grid's time on receipt of a sample, which reached the host at `host_us`."""

    @abstractmethod
    def check_samples(
        self, last: LastChange, times_us: Sequence[int | None], *, is_list: bool
    ) -> None:
        """Refuse samples whose times this clock cannot take."""

    @abstractmethod
    def cycle_start_us(
        self, last: LastChange, sample_us: int | None, lead_us: int, pointer: str
    ) -> int:
        """When a sample's cycle takes effect."""

    @abstractmethod
    def stamped(self, request: EventRequest, at_us: int) -> EventRequest:
        """Give an event that the loop makes the `at` that this clock requires, if any."""

    def earliest_us(self, last: LastChange, lead_us: int = 0) -> int:
        """The earliest instant at which something new can take effect."""
        return max(self.followed_us() + lead_us, last.at_us)

    def poll_wait_s(self, at_us: int) -> float:
        """How long to hold back a poll's answer that is dated at a cycle about to start."""
        ahead_us = at_us - self.followed_us()
        return ahead_us / 1e6 if 0 < ahead_us < _LONGEST_POLL_WAIT_US else 0.0

    def wait_s(self, event: EventRow) -> float:
        """The time until an event that was stored ahead of its start comes into force."""
        return max(event.at_us - self.now_us(LastChange(event), now_us()), 0) / 1e6

    def check_deadline(self, deadline_us: int) -> None:
        """Refuse to commit a change if plants would follow the old setpoints past this instant."""
        if self.followed_us() + self.commit_us > deadline_us:
            raise TooLateError

    def note_commit(self, took_us: int) -> None:
        """Update `commit_us`: a slow commit raises it at once, and quick ones lower it slowly."""
        expected_us = max(took_us, self.commit_us * 3 // 4, _QUICKEST_COMMIT_US)
        self.commit_us = min(expected_us, _SLOWEST_COMMIT_US)

    def longer_lead_us(self, lead_us: int, took_us: int) -> int:
        """How far ahead to date the next try at an event or a cycle that was stored too late.

        It grows at most fourfold, because a stall says nothing of how long the next try will take,
        and everything on the grid waits for what has been dated ahead.
        """
        needed_us = max(took_us, lead_us) * 3 // 2 + 2 * self.commit_us
        return min(needed_us, max(4 * lead_us, _LONGEST_FIRST_LEAD_US))


class WallClock(Clock):
    """Real time. A change is dated slightly ahead (its *lead*), so that it is stored by then.

    Otherwise pollers would follow the old setpoints while it was being stored, and then see a jump.
    """

    longest_solve_s = SLICE_S  # a second slice would wait behind long solves
    reports_ahead = False

    def now_us(self, last: LastChange, host_us: int) -> int:
        event = last.event
        if host_us < event.received_at_us <= now_us():  # it came in after the time was read
            host_us = event.received_at_us
        if event.received_at_us <= host_us < event.at_us:
            return host_us  # the latest event was stored ahead of its start
        # A cycle is stored a moment ahead of its start, and another host's clock may be ahead too.
        return max(host_us, last.at_us)

    def followed_us(self) -> int:
        return now_us()

    def event_fault(self, last: LastChange, request: EventRequest) -> Fault | None:
        if request.at is None or request.dry_run:
            return None
        detail = (
            f"at is {rfc_3339(to_us(request.at))}, but on a wall clock events take effect on "
            "receipt. Leave it out, add dry_run, post it to the queue, or load the grid with "
            "?clock=manual."
        )
        return Fault(detail, "/at")

    def event_start_us(self, last: LastChange, at: datetime | None, lead_us: int) -> int:
        return self.earliest_us(last, lead_us) if at is None else to_us(at)

    def wake_us(self, due_us: int) -> int | None:
        return due_us

    def first_passed(self, scope: GridScope, at_us: int) -> queue.QueueRow | None:
        return None

    def receipt_us(self, sample_us: int | None, host_us: int) -> int:
        return host_us

    def check_samples(
        self, last: LastChange, times_us: Sequence[int | None], *, is_list: bool
    ) -> None:
        if is_list:
            raise InvalidInputError(
                "On a wall clock a cycle happens on receipt, so send one sample at a time. To "
                "replay a list, load the grid with ?clock=manual."
            )

    def cycle_start_us(
        self, last: LastChange, sample_us: int | None, lead_us: int, pointer: str
    ) -> int:
        return max(self.earliest_us(last, lead_us), last.cycle.at_us + 1 if last.cycle else 0)

    def stamped(self, request: EventRequest, at_us: int) -> EventRequest:
        return request


class ManualClock(Clock):
    """Time that moves only when an event or a sample gives a later `at`, for replays and tests."""

    longest_solve_s = inf  # so that no number depends on timing
    reports_ahead = True

    def now_us(self, last: LastChange, host_us: int) -> int:
        return last.at_us if last.event.id else last.event.received_at_us

    def followed_us(self) -> int:
        return EARLIEST_US  # no plant follows this clock, so nothing is ever stored too late

    def event_fault(self, last: LastChange, request: EventRequest) -> Fault | None:
        if request.at is not None:
            return None
        return Fault(
            f"{self._missing(last, 'event')} Later events cannot go back before it.", "/at"
        )

    def event_start_us(self, last: LastChange, at: datetime | None, lead_us: int) -> int:
        assert at is not None  # see `event_fault`
        return _not_before(last, to_us(at), "that time or a later one", "/at")

    def wake_us(self, due_us: int) -> int | None:
        return None

    def first_passed(self, scope: GridScope, at_us: int) -> queue.QueueRow | None:
        return queue.read_next(scope, at_us)

    def receipt_us(self, sample_us: int | None, host_us: int) -> int:
        assert sample_us is not None  # see `check_samples`
        return sample_us

    def check_samples(
        self, last: LastChange, times_us: Sequence[int | None], *, is_list: bool
    ) -> None:
        if None in times_us:
            pointer = f"/{times_us.index(None)}/at" if is_list else "/at"
            raise InvalidInputError(Fault(self._missing(last, "sample"), pointer))
        for k, (before_us, at_us) in enumerate(pairwise(t or 0 for t in times_us), 1):
            if at_us < before_us:
                raise _going_back(at_us, f"sample {k - 1}", before_us, "a later time", f"/{k}/at")

    def cycle_start_us(
        self, last: LastChange, sample_us: int | None, lead_us: int, pointer: str
    ) -> int:
        assert sample_us is not None  # see `check_samples`
        return _not_before(last, sample_us, "a later time", pointer)

    def stamped(self, request: EventRequest, at_us: int) -> EventRequest:
        return request.model_copy(update={"at": from_us(at_us)})

    def _missing(self, last: LastChange, what: str) -> str:
        return (
            f"at is missing, and this grid has a manual clock. Add the {what}'s time, as in "
            f'"at": "{rfc_3339(self.now_us(last, 0))}".'
        )


def _not_before(last: LastChange, at_us: int, remedy: str, pointer: str) -> int:
    if at_us < last.at_us:
        raise _going_back(at_us, last.label, last.at_us, remedy, pointer)
    return at_us


def _going_back(at_us: int, what: str, what_us: int, remedy: str, pointer: str) -> ConflictError:
    detail = (
        f"at is {rfc_3339(at_us)}, before {what} at {rfc_3339(what_us)}. "
        f"The clock never goes back: use {remedy}."
    )
    return ConflictError(Fault(detail, pointer))
