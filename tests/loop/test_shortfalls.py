"""A poll shows the shortfall of its own instant. The ten units have 1,500 MW of reserve up."""

import pytest

from tests.calling import at, seconds_between

STORE = {"min_p_mw": -50, "max_energy_mwh": 100, "energy_mwh": 100, "ramp_mw_per_min": 60}


def polled_mw(loop, t_s):
    return loop.get("setpoints", at=at(t_s))["shortfall_mw"]


def warned(event):
    return {warning["code"]: warning["detail"] for warning in event["warnings"]}


def test_a_target_that_ramps_back_within_the_reserves_is_short_until_it_has(loop):
    loop.change(p_mis_mw=2_000, line_limits="ignore")
    event = loop.change(100, total_mis_mw=0, ramp_s=2_000)

    assert event["shortfall_mw"] == 0
    assert "From 0 to 500 s" in warned(event)["passing_shortfall"]
    assert "by up to 500 MW" in warned(event)["passing_shortfall"]
    assert [polled_mw(loop, 100 + t_s) for t_s in (0, 200, 500, 900)] == pytest.approx(
        [500, 300, 0, 0]
    )
    loop.change(1_000, note="The clock moves on")
    assert loop.spans("shortfall") == [("shortfall", [], at(0), at(600))]


def test_two_ramps_that_peak_beyond_the_reserves_foresee_their_alarm(loop):
    loop.change(p_mis_mw=-2_000, ramp_s=2_000, line_limits="ignore")
    event = loop.change(p_mis_mw=3_000, ramp_s=1_000)  # the total peaks at 2,000, and ends at 1,000

    assert "From 751 to 1,500 s" in warned(event)["passing_shortfall"]
    assert [polled_mw(loop, t_s) for t_s in (700, 1_000, 1_400)] == pytest.approx([0, 500, 100])
    loop.change(3_000, note="The clock moves on")
    assert loop.spans("shortfall")[-1] == ("shortfall", [], at(751), at(1_500))


def test_a_ramp_within_the_reserves_is_not_short(loop):
    assert "passing_shortfall" not in warned(loop.change(p_mis_mw=1_500, ramp_s=600))
    assert loop.spans("shortfall") == []


def test_a_target_that_runs_on_after_the_last_sample_is_followed(loop):
    loop.start(mode="signal").change(p_mis_mw=2_000, ramp_s=400)
    assert loop.sample(signal_mw=0)["shortfall_mw"] == 0
    assert [polled_mw(loop, t_s) for t_s in (100, 350, 3_600)] == pytest.approx([0, 250, 500])


def test_availability_that_falls_takes_the_setpoint_with_it_at_once(loop):
    cycle = loop.start(mode="signal").sample(signal_mw=0, available_p_mw={"gen:0": 120})
    assert loop.p_mw(at=at(3.9))[0] == 200
    assert loop.p_mw(at=at(4))[0] == cycle["p_mw"]["gen:0"] == 120
    assert cycle["uncovered_mw"] == pytest.approx(80 - 9 * 4 / 60)


def test_a_setpoint_that_holds_above_a_derated_maximum_is_short(loop):
    loop.start(mode="signal").change(units={"gen:0": {"min_p_mw": 0, "max_p_mw": 120}})
    held_mw = loop.sample(signal_mw=0)["p_mw"]["gen:0"]
    assert 199.8 < held_mw < 200  # it has set off at 1 MW/min
    assert polled_mw(loop, 9) == 0  # the next sample may yet come
    assert polled_mw(loop, 60) == pytest.approx(held_mw - 120)


def test_a_store_that_is_found_empty_is_short_until_it_has_stopped(loop):
    loop.start(mode="signal", ramp_mw_per_min=60).change(units={"gen:0": STORE})
    cycle = loop.sample(signal_mw=0, energy_mwh={"gen:0": 0})
    assert cycle["shortfall_mw"] == pytest.approx(cycle["p_mw"]["gen:0"])
    assert cycle["shortfall_mw"] > 190
    assert "shortfall" in [alarm["code"] for alarm in cycle["alarms"]]
    assert polled_mw(loop, 6) == pytest.approx(loop.p_mw(at=at(6))[0])
    assert loop.samples(50, signal_mw=0)[-1]["shortfall_mw"] == 0


def test_so_is_one_that_an_event_finds_empty(loop):
    loop.change(units={"gen:0": STORE | {"energy_mwh": 0}})
    assert [polled_mw(loop, t_s) for t_s in (50, 250)] == pytest.approx([150, 0])
    loop.change(300, note="The clock moves on")
    assert loop.spans("shortfall") == [("shortfall", [], at(0), at(200))]


def test_a_store_that_empties_between_two_points_is_warned_of_and_alarmed(loop):
    store = STORE | {"energy_mwh": 0.2, "ramp_mw_per_min": 600}
    event = loop.change(units={"gen:0": store}, step_s=30, line_limits="ignore")
    assert [polled_mw(loop, t_s) for t_s in (3, 30)] == [0, 0]
    peak_mw = polled_mw(loop, 4)
    assert peak_mw == pytest.approx(loop.p_mw(at=at(4))[0])
    assert f"by up to {peak_mw:,.6g} MW" in warned(event)["passing_shortfall"]
    loop.change(100, note="The clock moves on")
    assert [span[2] for span in loop.spans("shortfall")] == [at(4)]


def test_a_store_whose_band_keeps_it_up_until_it_is_empty_raises_the_alarm_meanwhile(loop):
    loop.change(units={"gen:0": STORE | {"reserve_down_mw": 50}}, line_limits="ignore")
    assert loop.change(total_mis_mw=-600)["shortfall_mw"] == 0
    loop.change(1_000, note="The clock moves on")
    assert polled_mw(loop, 1_000) == pytest.approx(-100)
    assert loop.spans("shortfall", active=True) == [("shortfall", [], at(0), None)]


def test_an_event_in_a_pause_keeps_the_alarm_of_an_empty_store(loop):
    loop.start(mode="signal", ramp_mw_per_min=60).change(units={"gen:0": STORE})
    loop.sample(signal_mw=0, energy_mwh={"gen:0": 0})
    loop.sample(signal_mw=None)
    loop.change(trip=["G2"])
    cycle = loop.sample(signal_mw=None)
    assert cycle["shortfall_mw"] == polled_mw(loop, 16) > 180
    assert "shortfall" in [alarm["code"] for alarm in cycle["alarms"]]
    assert loop.spans("shortfall") == [("shortfall", [], at(4), None)]


def test_a_paused_cycle_has_the_shortfall_that_polls_show_and_its_alarm(loop):
    loop.start(mode="signal").change(units={"gen:0": {"min_p_mw": 0, "max_p_mw": 120}})
    held_mw = loop.sample(signal_mw=0)["p_mw"]["gen:0"]
    cycle = loop.samples(4, signal_mw=None)[-1]
    assert cycle["state"] == "paused"
    assert cycle["shortfall_mw"] == pytest.approx(held_mw - 120) == polled_mw(loop, 24)
    assert "shortfall" in [alarm["code"] for alarm in cycle["alarms"]]
    resumed = loop.sample(signal_mw=0)
    assert (resumed["shortfall_mw"], loop.spans("shortfall")[-1][-1]) == (0, resumed["at"])


@pytest.mark.parametrize(("first_mw", "last_mw"), [(0, 2_000), (2_000, 0), (2_000, 2_000)])
def test_in_a_pause_the_cycle_the_poll_and_the_alarm_follow_a_ramp_together(
    loop, first_mw, last_mw
):
    loop.start(mode="signal").change(total_mis_mw=first_mw, line_limits="ignore")
    event = loop.change(total_mis_mw=last_mw, ramp_s=40)
    steered = loop.sample(signal_mw=0)
    cycles = loop.samples(10, signal_mw=None)

    assert {cycle["state"] for cycle in cycles} == {"paused"}
    for k, cycle in enumerate(cycles):
        share = min((seconds_between(event["at"], cycle["at"]) + 4) / 40, 1)
        short_mw = max(first_mw + (last_mw - first_mw) * share - 1_500, 0)
        if k == 0:  # the last move's shortfall stands until that move is 2.5 cycles old
            short_mw = max(short_mw, steered["shortfall_mw"])
        assert cycle["shortfall_mw"] == pytest.approx(short_mw)
        assert polled_mw(loop, seconds_between(at(0), cycle["at"]) + 4) == pytest.approx(short_mw)
        assert ("shortfall" in [alarm["code"] for alarm in cycle["alarms"]]) == (short_mw > 0)
