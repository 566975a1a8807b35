"""A trip or a measurement that is posted after the loop has begun to make up the loss."""

from math import exp

import pytest

from tests.calling import at, column, ok
from tests.databases import on_sqlite
from tests.loop.driving import ClosedLoop, Loop

pytestmark = on_sqlite
FAST = 6_000  # MW/min, which no test here reaches


def warned(event):
    return [w["units"] for w in event["warnings"] if w["code"] == "already_made_up"]


def lose(loop, count, outputs_mw, *, shows_in_ace=True, load_mw=2_000, dead_meters=()):
    """The units give these outputs, and the others follow at once."""
    for _ in range(count):
        ids = [unit["id"] for unit in loop.units]
        given_mw = dict(zip(ids, loop.p_mw(at=at(loop.t_s + 4)), strict=True))
        ace_mw = sum((given_mw | outputs_mw).values()) - load_mw if shows_in_ace else 0
        measured_mw = given_mw | outputs_mw | dict.fromkeys(dead_meters, 0)
        cycle = loop.sample(ace_mw=ace_mw, measured_p_mw=measured_mw)
    return cycle


@pytest.fixture
def steering(loop):
    """The first two units take no part in regulation, so each stays at 200 MW."""
    loop.start(FAST, unit_lag_s=0)
    still = {"reserve_up_mw": 0, "reserve_down_mw": 0}
    loop.change(units={"gen:0": still, "gen:1": still})
    lose(loop, 1, {})
    return loop


def post(loop, **event):
    return loop.post(at=at(loop.t_s + 1), horizon_s=8, **event)


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("control", [{}, {"controller": "pi"}])
def test_a_late_trip_is_counted_once(steering, control, mode):
    steering.change(control=control, units={"gen:0": {"mode": mode}})
    assert lose(steering, 8, {"gen:0": 0})["total_mis_mw"] > 20
    preview = ok(steering.send(at=at(steering.t_s), trip=["G1"], horizon_s=8, dry_run=True))
    trip = post(steering, trip=["gen:0"])
    assert (preview["total_mis_mw"], trip["total_mis_mw"]) == pytest.approx((200, 200))
    assert warned(trip) == [["gen:0"]]
    assert post(steering, trip=["gen:0"])["total_mis_mw"] == pytest.approx(200)


def test_two_losses_may_be_posted_one_by_one(steering):
    lose(steering, 8, {"gen:0": 0, "gen:1": 0})
    first = steering.change(trip=["gen:0"])
    assert first["total_mis_mw"] == pytest.approx(200 + 200 * (1 - exp(-32 / 30)))
    lose(steering, 2, {"gen:1": 0})
    assert post(steering, trip=["gen:1"])["total_mis_mw"] == pytest.approx(400)


@pytest.mark.parametrize(
    ("output_mw", "event", "total_mw"),
    [
        (120, {"trip": ["gen:0"]}, 200),
        (300, {"trip": ["gen:0"]}, 200),
        (120, {"measured_p_mw": {"gen:0": 120}}, 0),
    ],
)
def test_so_is_a_unit_that_has_left_its_setpoint(steering, output_mw, event, total_mw):
    lose(steering, 8, {"gen:0": output_mw})
    assert post(steering, **event)["total_mis_mw"] == pytest.approx(total_mw, abs=1e-6)


def dead_meter(loop):
    lose(loop, 10, {"gen:0": 0}, shows_in_ace=False)


def dead_meter_and_more_load_much_later(loop):
    loop.change(units={"gen:0": {"mode": "manual"}})
    lose(loop, 30, {"gen:0": 0}, shows_in_ace=False)
    loop.samples(5, ace_mw=-100, measured_p_mw={"gen:0": 0})


def dead_meter_and_load_that_came_and_went(loop):
    loop.change(units={"gen:0": {"mode": "manual"}})
    lose(loop, 5, {"gen:0": 0}, shows_in_ace=False)
    loop.samples(25, ace_mw=-20, measured_p_mw={"gen:0": 0})
    loop.samples(25, ace_mw=20, measured_p_mw={"gen:0": 0})


def a_meter_that_died_as_load_rose(loop):
    lose(loop, 8, {}, load_mw=2_120, dead_meters=["gen:0"])


def a_meter_that_died_while_another_loss_was_open(loop):
    lose(loop, 1, {"gen:1": 0, "gen:2": 0, "gen:3": 0, "gen:4": 0})
    loop.samples(3, ace_mw=-800, measured_p_mw={f"gen:{k}": 0 for k in range(5)})


def within_a_tenth_of_the_rating(loop):
    lose(loop, 5, {"gen:0": 170})


def another_unit(loop):
    lose(loop, 5, {"gen:1": 0})


def meters_that_have_stopped(loop):
    lose(loop, 5, {"gen:0": 0})
    loop.samples(5, ace_mw=0)


def an_event_since_the_cycle(loop):
    lose(loop, 5, {"gen:0": 100})
    loop.change(measured_p_mw={"gen:0": 100})


def a_total_that_undid_it(loop):
    lose(loop, 5, {"gen:0": 0})
    loop.change(total_mis_mw=0)
    lose(loop, 1, {"gen:0": 0}, shows_in_ace=False)


def a_signal(loop):
    loop.change(control={"mode": "signal"})
    loop.samples(5, signal_mw=50, measured_p_mw={"gen:0": 0})


@pytest.mark.parametrize(
    "before",
    [
        dead_meter,
        dead_meter_and_more_load_much_later,
        dead_meter_and_load_that_came_and_went,
        a_meter_that_died_as_load_rose,
        a_meter_that_died_while_another_loss_was_open,
        within_a_tenth_of_the_rating,
        another_unit,
        meters_that_have_stopped,
        an_event_since_the_cycle,
        a_total_that_undid_it,
        a_signal,
    ],
)
def test_a_loss_that_the_loop_may_not_have_made_up_is_fed_forward_whole(steering, before):
    before(steering)
    total_mw = steering.get("setpoints")["total_mis_mw"]
    trip = post(steering, trip=["gen:0"])
    assert (trip["total_mis_mw"], warned(trip)) == (pytest.approx(total_mw + 200), [])


def test_on_a_wall_clock_a_preview_in_the_past_ignores_what_came_later(api):
    loop = Loop(api).put(clock="wall")
    loop.post(control={"state": "on", "mode": "ace"})
    first = ok(loop.offer({"ace_mw": 0}), 201)
    ok(loop.offer({"ace_mw": -200, "measured_p_mw": {"gen:0": 0}}), 201)
    preview = {"trip": ["gen:0"], "horizon_s": 8, "dry_run": True}
    assert warned(ok(loop.send(**preview))) == [["gen:0"]]
    assert warned(ok(loop.send(**preview, at=first["at"]))) == []


def test_a_unit_that_strayed_in_manual_gets_the_whole_time_to_follow(steering):
    steering.change(units={"gen:0": {"mode": "manual"}})
    lose(steering, 20, {"gen:0": 0})
    steering.change(units={"gen:0": {"mode": "auto"}})
    lose(steering, 15, {"gen:0": 0})
    assert steering.modes()["gen:0"] == "auto"
    lose(steering, 1, {"gen:0": 0})
    assert steering.modes()["gen:0"] == "held"


def test_a_late_trip_within_the_reserves_shows_no_shortfall(loop):
    loop.change(units={unit["id"]: {"reserve_up_mw": 25} for unit in loop.units})
    closed = ClosedLoop(loop.start(20), unit_noise_pct=0.3)
    closed.run(8)
    closed.area.trip("gen:0")
    closed.run(32)
    assert loop.change(trip=["gen:0"])["shortfall_mw"] == 0
    assert not column(closed.run(60), "shortfall_mw").any()


@pytest.mark.parametrize("controller", ["observer", "pi"])
@pytest.mark.parametrize("other_events", [0, 1])
def test_a_held_units_trip_feeds_forward_what_is_not_yet_made_up(loop, controller, other_events):
    loop.change(units={unit["id"]: {"reserve_up_mw": 20} for unit in loop.units})
    closed = ClosedLoop(loop.start(20, controller=controller))
    closed.run(8)
    closed.area.trip("gen:0")
    closed.run(68)
    assert loop.modes()["gen:0"] == "held"
    for _ in range(other_events):
        loop.change(note="The unit's breaker is open.")
    trip = loop.change(trip=["gen:0"])
    assert (trip["total_mis_mw"], trip["shortfall_mw"]) == pytest.approx((200, 20), abs=2)


def test_a_held_units_trip_leaves_the_count_of_a_later_loss(steering):
    lose(steering, 10, {"gen:0": 0})
    lose(steering, 8, {"gen:0": 0, "gen:1": 0})
    assert steering.modes()["gen:0"] == "held"
    steering.change(trip=["gen:0"])
    lose(steering, 2, {"gen:1": 0})
    assert post(steering, trip=["gen:1"])["total_mis_mw"] == pytest.approx(400)


def test_a_meter_that_has_long_read_low_does_not_spoil_the_count(steering):
    steering.change(units={"gen:0": {"mode": "manual"}})
    lose(steering, 35, {"gen:0": 194}, shows_in_ace=False)
    lose(steering, 8, {"gen:0": 0})
    assert post(steering, trip=["gen:0"])["total_mis_mw"] == pytest.approx(200)


def test_load_that_is_shed_before_the_trip_is_posted_comes_off_the_total(steering):
    lose(steering, 8, {"gen:0": 0})
    steering.change(p_mis_mw=-100)
    lose(steering, 2, {"gen:0": 0}, load_mw=1_900)
    assert post(steering, trip=["gen:0"])["total_mis_mw"] == pytest.approx(100)


def test_a_total_that_undid_the_loops_work_for_a_held_unit_is_made_good(loop):
    closed = ClosedLoop(loop.start(20))
    closed.run(8)
    closed.area.trip("gen:0")
    closed.run(68)
    loop.change(total_mis_mw=0)
    closed.run(8)
    assert loop.change(trip=["gen:0"])["total_mis_mw"] == pytest.approx(200, abs=10)
