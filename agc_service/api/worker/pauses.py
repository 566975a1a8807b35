"""Keeps the interpreter from making polls wait, in a process that is the service's alone.

A full garbage collection stops every thread while it walks all objects but the frozen ones. So it
runs between large requests, and what they leave in the cache is frozen, to be walked only once.
"""

import gc
import sys
import threading
import time
from collections.abc import Callable

from agc_service.config import helpers

_LOOK_EVERY_S = 1.0
_LONGEST_WAIT_S = 300.0  # for a worker to be idle
_MANY_OBJECTS = 30_000  # they take about 20 ms to walk
_FREEZES_PER_THAW = 100
_NEVER = 2**30


def shorten_pauses(is_idle: Callable[[], bool]) -> None:
    """Call this once the libraries are loaded and the solvers are warm."""
    helpers.allowed.set()
    # A poll that needs the interpreter's lock would else wait 5 ms for each solver thread.
    sys.setswitchinterval(0.0002)
    gc.freeze()
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    threading.Thread(target=_run, args=(old, is_idle), name="collector", daemon=True).start()


def _run(threshold: int, is_idle: Callable[[], bool]) -> None:
    collector = Collector(is_idle)
    while True:
        time.sleep(_LOOK_EVERY_S)
        if gc.get_count()[2] > threshold:  # when Python itself would consider one
            collector.collect_if_due(time.monotonic())


class Collector:
    def __init__(self, is_idle: Callable[[], bool]) -> None:
        self._is_idle, self._freezes = is_idle, 0
        self._wanted_since_s: float | None = None

    def collect_if_due(self, now_s: float) -> None:
        if self._wanted_since_s is None:
            self._wanted_since_s = now_s
        if not self._is_idle() and now_s - self._wanted_since_s < _LONGEST_WAIT_S:
            return
        self._wanted_since_s = None
        # A frozen object is freed as usual, unless it is in a cycle. Now and then those go too.
        if self._freezes == _FREEZES_PER_THAW:
            self._freezes = 0
            gc.unfreeze()
        gc.collect()
        # Work in progress must not be frozen, as an error may leave it in a cycle.
        if len(gc.get_objects()) > _MANY_OBJECTS and self._is_idle():
            self._freezes += 1
            gc.freeze()
