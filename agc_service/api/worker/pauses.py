"""Keeps the interpreter from making polls wait, in a process that is the service's alone."""

import gc
import sys
import threading
import time

from agc_service.config import helpers

_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 30, 600  # between two full collections
_BLOCKS_PER_S = 8_000  # of memory in use, for each second of that wait
_NEVER = 2**30


def shorten_pauses() -> None:
    """Call this once the libraries are loaded and the solvers are warm."""
    helpers.allowed.set()
    # A poll that needs the interpreter's lock would else wait 5 ms for each solver thread.
    sys.setswitchinterval(0.0002)
    # A full garbage collection stops every thread while it walks all objects but the frozen ones.
    gc.freeze()
    # A request about 25,000 units would set off a dozen of them in a row, so they go by the clock.
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    threading.Thread(target=_collect_when_due, args=(old,), name="collector", daemon=True).start()


def _collect_when_due(threshold: int) -> None:
    frozen_blocks, last_s = sys.getallocatedblocks(), time.monotonic()
    while True:
        time.sleep(_SHORTEST_WAIT_S)
        blocks, waited_s = sys.getallocatedblocks() - frozen_blocks, time.monotonic() - last_s
        if gc.get_count()[2] > threshold and is_collection_due(blocks, waited_s):
            gc.collect()
            last_s = time.monotonic()


def is_collection_due(blocks: int, waited_s: float) -> bool:
    """A collection's pause grows with what is in memory, so the wait for it grows likewise."""
    return waited_s >= min(blocks / _BLOCKS_PER_S, _LONGEST_WAIT_S)
