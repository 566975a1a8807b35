"""When a worker collects its garbage, and that what it freezes can still be freed."""

import gc
from unittest.mock import Mock

import pytest

from agc_service.api.worker import pauses
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import Unit
from tests.calling import application
from tests.loop.driving import Loop


@pytest.fixture
def collector(monkeypatch):
    """Gives a function that makes one look, and returns what that did."""
    monkeypatch.setattr(pauses, "gc", fake := Mock())
    made = pauses.Collector(lambda: fake.idle)

    def look(now_s, *, idle=True, objects=100_000):
        fake.reset_mock()
        fake.idle, fake.get_objects.return_value = idle, range(objects)
        made.collect_if_due(now_s)
        return [name for name, *_ in fake.method_calls if name != "get_objects"]

    return look


def test_an_idle_worker_collects_and_freezes_only_what_is_slow_to_walk(collector):
    assert collector(0, objects=1_000) == ["collect"]
    assert collector(1) == ["collect", "freeze"]


def test_a_busy_worker_waits_five_minutes_and_freezes_nothing(collector):
    looks = [collector(now_s, idle=False) for now_s in (1_000, 1_299, 1_300, 1_301)]
    assert looks == [[], [], ["collect"], []]


def test_after_a_hundred_freezes_everything_is_walked_once(collector):
    assert [now_s for now_s in range(250) if "unfreeze" in collector(now_s)] == [100, 200]


def test_what_the_cache_drops_is_freed_without_a_collection(tmp_path):
    with application(str(tmp_path / "agc.db")) as api:
        gc.collect()
        gc.disable()
        try:
            loop = Loop(api).put(sample="ieee39").start()
            loop.change(trip=["gen:1"], method="central", line_limits="enforce", horizon_s=20)
            loop.samples(2, ace_mw=-5)
            for route in ("setpoints", "overview", "reserves", "flows", "report"):
                loop.get(route)
            api.app.state.runtime.store._cache.clear()
            gc.set_debug(gc.DEBUG_SAVEALL)
            gc.collect()
            in_cycles = {type(garbage) for garbage in gc.garbage}
        finally:
            gc.set_debug(0)
            gc.garbage.clear()
            gc.enable()
    assert not in_cycles & {Unit, Fleet, GridState, DcNetwork}
