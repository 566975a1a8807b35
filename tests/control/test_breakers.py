"""Starts, stops and trips, told through `running`."""

import numpy as np
import pytest

from tests.control.plants import STEP_MW, Plant


def reporting(plant, unit, is_running):
    plant.edit = lambda sample: sample | {"running": {unit: is_running(plant.t_s)}}
    return plant


def test_one_wrong_signal_moves_nothing():
    plant = reporting(Plant(), "gen:1", lambda t_s: t_s != 20).run(60)
    assert plant.events == []
    assert np.ptp(plant.setpoints_mw, axis=0).max() < 1e-3


def test_a_unit_whose_breaker_closes_again_starts_from_its_measured_output():
    plant = reporting(Plant(), "gen:1", lambda t_s: t_s not in (20, 24)).run(32)
    (_, trip), (_, back) = plant.events
    assert (trip.trip, back.restore) == (["gen:1"], ["gen:1"])
    assert plant.p_mw[1] == pytest.approx(plant.area.p_mw["gen:1"], rel=0.03)


def test_a_held_unit_whose_breaker_opens_has_tripped_and_is_not_released():
    plant = Plant(unit_noise_pct=0.2).run(20)
    unit = f"gen:{plant.fastest()}"
    reporting(plant, unit, lambda t_s: t_s < 320).area.stick(unit)
    plant.area.add_load(-2 * STEP_MW)
    assert plant.run(300).modes() == {unit: "held"}
    plant.area.trip(unit)
    assert not plant.run(40).setpoints_mw[:, plant.fastest()].any()
    assert (len(plant.events), list(plant.state.trips)) == (2, [unit])


@pytest.mark.parametrize("preset", ["quick", "island"])
def test_a_stop_and_a_start_are_no_trip_and_cause_no_bump(preset):
    plant = Plant(preset, unit_noise_pct=0.2).run(20)
    i = plant.fastest()
    unit, ramp_mw_per_s = f"gen:{i}", plant.state.fleet.ramp_up_mw_per_s[i]
    plant.area.stop(unit)
    assert plant.run(900).modes() == {unit: "off"}
    # While it unloads unasked, the others follow about two minutes behind, and never overshoot.
    assert plant.ace_mw.max() < 20 * ramp_mw_per_s
    plant.area.start(unit)
    assert plant.run(600).modes() == {}
    assert plant.p_mw[i] >= plant.units[i].min_p_mw
    assert np.abs(plant.ace_mw).max() < 30 * ramp_mw_per_s
    assert (len(plant.events), plant.state.trips, plant.alarms) == (2, {}, {})


def test_a_unit_does_not_start_from_a_frozen_reading():
    plant = reporting(Plant(unit_noise_pct=0.1), "gen:2", lambda t_s: not 240 <= t_s < 600)
    plant.run(120).area.meters.freeze("gen:2")
    plant.run(120).area.trip("gen:2")
    plant.run(360).area.repair("gen:2")
    assert plant.run(4).p_mw[2] < 0.01 * plant.units[2].max_p_mw
    assert plant.modes() == {}
