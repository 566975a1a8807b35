"""Keeps the interpreter from making polls wait, in a process that is the service's alone."""

import gc
import sys
import threading
import time

FULL_COLLECTION_EVERY_S = 30
_NEVER = 2**30


def shorten_pauses() -> None:
    """Call this once the libraries are loaded and the solvers are warm."""
    # A poll that needs the interpreter's lock would else wait 5 ms for each solver thread.
    sys.setswitchinterval(0.0002)
    # A full garbage collection stops every thread while it walks all objects but the frozen ones.
    gc.freeze()
    # A request about 25,000 units would set off a dozen of them in a row, so they go by the clock.
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    threading.Thread(target=_collect_when_due, args=(old,), name="collector", daemon=True).start()


def _collect_when_due(threshold: int) -> None:
    while True:
        time.sleep(FULL_COLLECTION_EVERY_S)
        if gc.get_count()[2] > threshold:
            gc.collect()
