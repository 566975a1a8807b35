"""Work that is done a slice at a time, so that other grids get the threads and the locks too."""

import time
from collections.abc import Generator
from typing import Literal, TypeAlias, TypeVar

from agc_service.dispatching.planner import Planning
from agc_service.dispatching.solving import WORK_PER_S

SLICE_S = 0.02  # the longest that a solve holds a thread
_WORK_PER_TIME_CHECK = 0.002 * WORK_PER_S

Result = TypeVar("Result")

# Between two slices it holds no lock, and yields which threads the next is for: "quick" for work
# that moves units, "long" for the rest of a slow solve.
Steps: TypeAlias = Generator[Literal["quick", "long"], None, Result]


def solve_a_slice(planning: Planning) -> bool:
    """Solve for about `SLICE_S`, and return True if done. Slicing does not change the result."""
    until_s = time.perf_counter() + SLICE_S
    while not planning.advance(_WORK_PER_TIME_CHECK):
        if time.perf_counter() >= until_s:
            return False
    return True
