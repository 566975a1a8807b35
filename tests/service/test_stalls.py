"""A host that stalls inside a cycle or an event must not date it far ahead."""

from datetime import datetime

import pytest

from agc_service.service.clock import Clock
from agc_service.service.events import model
from agc_service.service.loop import sampling
from tests.api.slow_solves import WallClock
from tests.calling import Grid, ok
from tests.databases import on_sqlite

pytestmark = on_sqlite


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(Clock, "wait_s", lambda *_: 0)  # no wait would move this clock
    return WallClock(monkeypatch)


@pytest.fixture
def live(clock, api):
    grid = Grid(api).put(clock="wall")
    grid.post(control={"state": "on", "mode": "signal"}, p_mis_mw=100)
    clock.tick(1)
    return grid


def slow_down(monkeypatch, clock, owner, name, seconds):
    """Each call takes the next of these times. Returns those that are still to come."""
    real, left = getattr(owner, name), list(seconds)
    monkeypatch.setattr(owner, name, lambda *args: clock.tick(left.pop(0)) or real(*args))
    return left


def ahead_s(clock, answer):
    return datetime.fromisoformat(answer["at"]).timestamp() - clock.ns / 1e9


def sample(grid):
    return ok(grid.api.post(f"{grid.path}/telemetry", json={"signal_mw": 5}), 201)


def test_after_a_stall_in_a_cycle_a_trip_waits_at_most_a_second(clock, live, monkeypatch):
    slow_down(monkeypatch, clock, sampling, "run_cycle", [30, 0, 0])

    stalled = sample(live)
    assert 0 < ahead_s(clock, stalled) <= 1.001
    assert (stalled["state"], stalled["total_mis_mw"]) == ("paused", 100)  # its sample is stale
    assert ahead_s(clock, live.post(trip=["gen:0"])) <= 1.001
    clock.tick(4)
    following = sample(live)
    assert following["state"] == "on"
    assert ahead_s(clock, following) < 0.1


def test_after_a_stall_an_event_is_at_most_a_second_ahead(clock, live, monkeypatch):
    slow_down(monkeypatch, clock, model.PlannedEvent, "insert", [30, 0])
    assert ahead_s(clock, live.post(total_mis_mw=-100)) <= 1.001


def test_a_cycle_that_is_slow_each_time_still_gets_through(clock, live, monkeypatch):
    left = slow_down(monkeypatch, clock, sampling, "run_cycle", [3, 3, 3])
    assert 0 < ahead_s(clock, sample(live)) <= 1.001
    assert left == []
