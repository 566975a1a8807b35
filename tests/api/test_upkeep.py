"""What a worker does between requests."""

import gc
import weakref

from agc_service.api import upkeep_timer
from tests.api.slow_solves import wait_until
from tests.calling import application
from tests.databases import on_sqlite


class Garbage:
    def __init__(self):
        self.itself = self


@on_sqlite
def test_an_idle_worker_collects_old_garbage_once_that_is_due(database, monkeypatch):
    monkeypatch.setattr(upkeep_timer, "EVERY_S", 0.01)
    monkeypatch.setattr(upkeep_timer, "_COLLECT_AFTER", 2)
    with application(database):
        left = weakref.ref(garbage := Garbage())
        gc.collect()  # which makes it old
        del garbage
        gc.collect(1)
        assert left() is not None
        for _ in range(2):
            gc.collect(1)
        wait_until(lambda: left() is None)
