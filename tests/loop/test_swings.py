"""A jump in ACE that may be the rotors' first swing waits for the next sample."""

from math import exp, inf

import numpy as np
import pytest

from tests.databases import on_sqlite
from tests.loop.driving import CYCLE_S, TIE_LINE_BIAS, ClosedLoop, codes, setpoints, totals

pytestmark = on_sqlite
FAST = 6_000  # MW/min, which no test here reaches
SHARE = 1 - exp(-CYCLE_S / 30)  # of the need, which the observer takes in one cycle
SLACK_MW = 0.35  # a ten-thousandth of the fleet's rating


def tie(interchange_mw, frequency_hz=60.0):
    return {"interchange_mw": interchange_mw, "frequency_hz": frequency_hz}


@pytest.fixture
def quiet(loop):
    loop.start(FAST, **TIE_LINE_BIAS).samples(2, **tie(0))
    return loop


@pytest.mark.parametrize("control", [{}, {"controller": "pi"}, {"state": "monitor"}])
@pytest.mark.parametrize("swing_mw", [80, -80])
def test_one_sample_of_a_swing_is_recorded_and_moves_next_to_nothing(quiet, control, swing_mw):
    quiet.change(control=control)
    cycles = [quiet.sample(**tie(mw)) for mw in (0, swing_mw, 0, 0)]
    assert [cycle["ace_mw"] for cycle in cycles] == [0, swing_mw, 0, 0]
    assert np.abs(totals(cycles)).max() < 0.05
    assert [codes(cycle) for cycle in cycles] == [[]] * 4


def test_a_jump_that_lasts_is_taken_whole_one_cycle_later(quiet):
    first, second = totals(quiet.samples(2, **tie(-80)))
    assert first == pytest.approx(SHARE * SLACK_MW)
    assert second == pytest.approx(SHARE * 80, abs=0.05)


def test_a_jump_with_the_frequency_is_ours_and_one_against_it_may_not_be(quiet):
    assert quiet.sample(**tie(80, 59.99))["total_mis_mw"] == pytest.approx(-SHARE * SLACK_MW)
    assert quiet.sample(**tie(-50, 59.96))["total_mis_mw"] == pytest.approx(SHARE * 90, abs=0.05)


def test_a_jump_that_an_event_foretold_leaves_its_feed_forward_alone(quiet):
    quiet.change(CYCLE_S, p_mis_mw=80)
    assert quiet.sample(0.001, **tie(-80))["total_mis_mw"] == pytest.approx(80, abs=0.01)


@pytest.mark.parametrize(
    ("mode", "sample", "taken_mw"),
    [
        ("ace", {"ace_mw": -80, "frequency_hz": 60}, SLACK_MW),
        ("ace", {"ace_mw": -80}, 80),
        ("flat_tie_line", tie(-80), 80),
    ],
)
def test_only_an_ace_that_comes_with_a_bias_term_waits(quiet, mode, sample, taken_mw):
    quiet.change(control={"mode": mode})
    assert quiet.sample(**sample)["total_mis_mw"] == pytest.approx(SHARE * taken_mw)


def test_a_jump_that_was_doubted_as_a_bad_value_does_not_wait_twice(quiet):
    doubted, believed = quiet.samples(2, **tie(-600))
    assert (doubted["state"], doubted["total_mis_mw"]) == ("paused", 0)
    assert believed["total_mis_mw"] == pytest.approx(SHARE * 600)


def test_neither_a_null_nor_a_flicker_of_the_frequency_lets_a_swing_through(quiet):
    assert quiet.sample(frequency_hz=60)["state"] == "paused"
    assert quiet.sample(**tie(80, 60.002))["total_mis_mw"] > -0.1


def test_the_meters_noise_neither_hides_a_swing_nor_is_taken_for_one(quiet):
    flickering = [tie(2 * sign, 60 - 0.001 * sign) for sign in [1, -1] * 20]
    steps_mw = np.diff(totals([quiet.sample(**sample) for sample in flickering]))
    assert np.abs(steps_mw[-10:]) == pytest.approx(SHARE, rel=0.1)  # ACE is ±1 MW
    before_mw = quiet.get("setpoints")["total_mis_mw"]
    swing = quiet.sample(**tie(200, 60.01))
    assert abs(swing["total_mis_mw"] - before_mw) < SHARE * 10


@pytest.mark.parametrize("lead_s", [0, 0.5])
def test_a_neighbours_loss_just_before_a_sample_lowers_no_setpoint(loop, lead_s):
    closed = ClosedLoop(loop.start(FAST))
    closed.neighbour.machines.lag_s[:] = inf
    closed.run(8)
    closed.system.advance(CYCLE_S - lead_s)
    closed.neighbour.add_load(1_000)
    closed.system.advance(lead_s)
    swing = loop.sample(**closed.area.measure())
    assert swing["ace_mw"] > 10
    assert setpoints([swing, *closed.run(20)]).sum(axis=1).min() > 2_000 - 0.05
