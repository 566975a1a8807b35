"""What is left to do for an event that could not be answered at once."""

import time
from typing import Protocol

from agc_service.dispatching.planner import Planning
from agc_service.dispatching.solving import WORK_PER_S
from agc_service.service.events.model import RecordedEvent

SLICE_S = 0.02  # the longest that a solve holds a thread, or delays an event on a wall clock
_WORK_PER_TIME_CHECK = 0.002 * WORK_PER_S


class Pending(Protocol):
    @property
    def is_stored(self) -> bool:
        """Whether the event is stored. Until it is, the grid's later events must wait."""

    @property
    def wait_s(self) -> float:
        """How long to wait before the next `advance`."""

    def advance(self) -> "Progress":
        """Do one short slice of the work."""


Progress = RecordedEvent | Pending


def solve_a_slice(planning: Planning) -> bool:
    """Solve for about `SLICE_S`, and return True if done. Slicing does not change the result."""
    until_s = time.perf_counter() + SLICE_S
    while not planning.advance(_WORK_PER_TIME_CHECK):
        if time.perf_counter() >= until_s:
            return False
    return True
