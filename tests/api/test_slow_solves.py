import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from agc_service.database.rows import events
from agc_service.errors import BrokenPromiseError
from agc_service.schemas import EventRequest
from agc_service.service import steps
from agc_service.service.events import refining
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.events.recording import store_event
from tests import servers
from tests.api.slow_solves import (
    SlowSolves,
    WallClock,
    assert_history_agrees,
    assert_no_jump,
    codes,
    p_mw,
    wait_until,
)
from tests.calling import Grid, application, assert_ramps, at, caller, ok, table
from tests.databases import on_both, on_sqlite

# The units trade against each other, so a solved step differs from a quick cover's.
SLOW = {"note": "slow", "counter_activation": True, "step_s": 1, "horizon_s": 150}
KEY = {"Idempotency-Key": "k"}


@pytest.fixture
def clock(monkeypatch):
    return WallClock(monkeypatch)


@pytest.fixture
def live(clock, api):
    """Ten units on a wall clock, on their way up at full ramp."""
    grid = Grid(api).put(clock="wall")
    grid.post(p_mis_mw=100)
    clock.tick(10)
    return grid


@pytest.fixture
def other(database):
    """The same grid through a second worker."""
    with application(database) as api:
        yield Grid(api)


def begin(grid, key=None, **event):
    """On a wall clock, the first slice stores the event."""
    store = grid.api.app.state.runtime.store
    with pytest.raises(StopIteration) as end:
        next(store_event(store, Submission("g", EventRequest(**event), None, key)))
    return end.value.value


def finish(progress):
    while not isinstance(progress, RecordedEvent):
        progress = progress.advance()
    return json.loads(progress.document)


@pytest.mark.parametrize(
    ("step_takes_s", "plan_takes_s"), [(0.01, 0), (0.3, 0.02), (0.1, 0.7), (1.6, 0.1), (9, 3)]
)
def test_no_poll_jumps_however_slow_the_solve(
    clock, live, other, monkeypatch, step_takes_s, plan_takes_s
):
    def poll_after(seconds):
        clock.tick(seconds)
        polls.append(other.get("setpoints"))

    slow, polls = SlowSolves(monkeypatch), [other.get("setpoints")]
    slow.on_step, slow.on_plan = lambda: poll_after(step_takes_s), lambda: poll_after(plan_takes_s)
    monkeypatch.setattr(steps, "SLICE_S", 0)
    monkeypatch.setattr("agc_service.service.clock.WallClock.longest_solve_s", 0)

    progress = begin(live, total_mis_mw=-2, **SLOW | {"horizon_s": 70})
    while not isinstance(progress, RecordedEvent):
        poll_after(0)
        progress = progress.advance()
    poll_after(progress.wait_s)

    assert polls[-1]["event"] == 2
    assert_no_jump(live.units, polls)
    assert_history_agrees(other, [poll for poll in polls[::7] if poll["event"] == 2])
    event = json.loads(progress.document)
    schedule = other.get("events/2/schedule")
    assert other.get("events/2") == event
    assert np.array_equal(table(schedule), progress.timeline.p_mw)
    assert_ramps(live.units, schedule)
    assert "solve_unfinished" not in codes(event)
    assert ("solve_late" in codes(event)) == (step_takes_s > 1)


def test_a_solve_that_stays_ahead_of_the_clock_gives_the_numbers_of_a_quick_one(
    clock, live, monkeypatch
):
    preview = ok(live.send(total_mis_mw=-2, dry_run=True, **SLOW))
    slow = SlowSolves(monkeypatch, held_at_s=5)
    progress = begin(live, total_mis_mw=-2, **SLOW)
    assert "solve_unfinished" in codes(live.get("events/2"))
    assert live.get("events/2/schedule") != preview["schedule"]
    slow.let_go()
    slow.on_step = lambda: clock.tick(0.5)
    monkeypatch.setattr(steps, "SLICE_S", 0)

    event = finish(progress)

    assert event["warnings"] == preview["warnings"]
    assert live.get("events/2/schedule") == preview["schedule"]


@pytest.mark.parametrize("is_same_worker", [True, False])
def test_a_trip_is_in_force_while_a_solve_is_held_back(
    clock, live, other, monkeypatch, is_same_worker
):
    slow, polls = SlowSolves(monkeypatch, held_at_s=1), [other.get("setpoints")]
    with ThreadPoolExecutor(2) as pool:
        try:
            posting = pool.submit(live.send, KEY, total_mis_mw=-2, **SLOW)
            wait_until(lambda: other.get("setpoints")["event"] == 2)
            repeating = pool.submit(other.send, KEY, total_mis_mw=-2, **SLOW)
            for k in range(20):
                clock.tick(0.2)
                polls.append((live, other)[k % 2].get("setpoints"))
            assert not posting.done()
            assert not repeating.done()

            (live if is_same_worker else other).post(trip=["gen:0"])

            polls += [live.get("setpoints"), other.get("setpoints")]
            answer, repeat = ok(posting.result(), 201), ok(repeating.result(), 201)
        finally:
            slow.let_go()
    assert [(poll["event"], p_mw(poll)[0]) for poll in polls[-2:]] == [(3, 0), (3, 0)]
    assert_no_jump(live.units, polls)
    assert_history_agrees(other, polls[1:-3])
    assert "superseded" in codes(answer)
    assert answer == repeat == other.with_schedule(other.get("events/2"))


@on_sqlite
def test_a_poll_that_is_overtaken_by_an_event_is_not_dated_ahead(clock, live, monkeypatch):
    def overtaken(*arguments):
        clock.tick(0.01)
        begin(live, total_mis_mw=-2)  # planned too slowly, and so stored ahead of its time
        return peek(*arguments)

    SlowSolves(monkeypatch).on_plan = lambda: clock.tick(0.5)
    peek = events.peek_with_cycle
    with monkeypatch.context() as patch:
        patch.setattr(events, "peek_with_cycle", overtaken)
        delayed = live.get("setpoints")

    assert delayed["event"] == live.get("setpoints")["event"] == 1
    assert len(live.events()) == 2


@on_sqlite
def test_a_cycle_ends_a_slow_solve(clock, live, monkeypatch):
    slow = SlowSolves(monkeypatch, held_at_s=1)
    progress = begin(live, control={"state": "on", "mode": "signal"}, **SLOW)
    provisional = live.get("events/2/schedule")
    ok(live.api.post(f"{live.path}/telemetry", json={"signal_mw": 5}), 201)
    slow.let_go()

    assert "superseded" in codes(finish(progress))
    assert live.get("events/2/schedule") == provisional


def test_a_repeat_closes_an_event_whose_solver_has_fallen_silent(clock, live, other, monkeypatch):
    slow = SlowSolves(monkeypatch, held_at_s=1)
    stalled = begin(live, "k", total_mis_mw=-2, **SLOW)
    clock.tick(refining.LEASE_US / 1e6 + 1)

    repeat = ok(other.send(KEY, total_mis_mw=-2, **SLOW), 201)

    assert "solve_interrupted" in codes(repeat)
    slow.let_go()
    assert live.with_schedule(finish(stalled)) == repeat


@on_sqlite
def test_a_solve_that_fails_after_its_event_is_in_force_leaves_it_in_force(live, monkeypatch):
    def fail():
        raise BrokenPromiseError("too fast")

    slow = SlowSolves(monkeypatch, held_at_s=1)
    progress = begin(live, total_mis_mw=-2, **SLOW)
    slow.on_plan = fail
    slow.let_go()

    assert "solve_interrupted" in codes(finish(progress))
    assert live.get("setpoints")["total_mis_mw"] == -2


def test_on_a_manual_clock_a_slow_event_holds_no_lock_and_changes_no_number(database, monkeypatch):
    with application(database, solver_threads=1) as api, ThreadPoolExecutor(3) as pool:
        held, quick = Grid(api).put(), Grid(api, "quick").put()
        slow = SlowSolves(monkeypatch, held_at_s=1)
        try:
            first = pool.submit(held.post, at=at(0), p_mis_mw=1, **SLOW)
            wait_until(lambda: slow.is_holding)
            second = pool.submit(held.post, at=at(30), trip=["gen:0"])
            preview = pool.submit(quick.send, at=at(0), p_mis_mw=1, dry_run=True, **SLOW)
            expected = [
                quick.post(at=at(0), p_mis_mw=1, **SLOW | {"note": "quick"}),
                quick.post(at=at(30), trip=["gen:0"]),
            ]
            assert held.events() == []
            assert not preview.done()
        finally:
            slow.let_go()
        for posting, event in zip((first, second), expected, strict=True):
            assert posting.result()["schedule"] == event["schedule"]


def test_nor_does_it_hold_the_lock_after_it_was_overtaken(api, grid, monkeypatch):
    slow, other = SlowSolves(monkeypatch, held_at_s=1), Grid(api, "other").put()
    request = EventRequest(at=at(30), p_mis_mw=1, **SLOW)
    slices = store_event(api.app.state.runtime.store, Submission("g", request))
    next(slices)
    grid.post(at=at(0), p_mis_mw=40)
    slow.let_go()
    slow.on_plan = lambda: setattr(slow, "held_at_s", 1)
    while slow.held_at_s > 1:  # until it has been planned, found overtaken, and begun again
        next(slices)

    other.post(at=at(0), trip=["gen:0"])

    slow.let_go()
    list(slices)
    assert [event["total_mis_mw"] for event in grid.events()] == [40, 41]


def serve_with_solves_held(settings, log_file):
    SlowSolves(pytest.MonkeyPatch(), held_at_s=3)
    refining.LEASE_US = 1_000_000
    servers._serve(settings, log_file)


@pytest.mark.soak
@on_both
def test_sigkill_during_a_solve_loses_nothing_that_was_acknowledged_or_polled(
    database, monkeypatch
):
    def post_slowly():
        with suppress(Exception), caller(server) as api:
            Grid(api).send(KEY, total_mis_mw=-2, **SLOW)

    monkeypatch.setattr(servers, "_serve", serve_with_solves_held)
    with (
        ThreadPoolExecutor(1) as pool,
        servers.forked_server(database) as server,
        caller(server) as api,
    ):
        grid = Grid(api).put(clock="wall")
        acknowledged = grid.post(p_mis_mw=100)
        pool.submit(post_slowly)
        wait_until(lambda: grid.get("setpoints")["event"] == 2)
        polls = [grid.get("setpoints") for _ in range(20)]
    monkeypatch.undo()

    with application(database) as api:
        restarted = Grid(api)
        repeat = ok(restarted.send(KEY, total_mis_mw=-2, **SLOW), 201)
        assert [restarted.with_schedule(e) for e in restarted.events()] == [acknowledged, repeat]
        assert_history_agrees(restarted, polls)
    assert "solve_interrupted" in codes(repeat)
    assert repeat["status"] == "covered"
    assert_ramps(grid.units, repeat["schedule"])
