"""Units that stick, and are held, probed and released."""

from functools import cache

import numpy as np
import pytest

from tests.control.plants import RATINGS_MW, STEP_MW, Plant

NOISE = {"load_noise_pct": 0.2, "unit_noise_pct": 0.2}


@cache
def _stuck_for_300_s(preset):
    plant = Plant(preset, **NOISE).run(100)
    plant.area.stick(f"gen:{plant.fastest()}")
    plant.area.add_load(2 * STEP_MW)
    return plant.run(300)


def with_a_stuck_unit(preset="quick"):
    plant = _stuck_for_300_s(preset).copy()
    return plant, plant.fastest()


@pytest.mark.parametrize("preset", ["quick", "thermal", "island"])
def test_a_stuck_unit_is_held_where_it_is_and_its_setpoint_does_not_walk(preset):
    plant, i = with_a_stuck_unit(preset)
    assert plant.modes() == {f"gen:{i}": "held"}
    assert plant.run(300).ace_mw.max() < 0.2 * 2 * STEP_MW
    off_mw = plant.run(1_800).setpoints_mw[:, i] - plant.area.p_mw[f"gen:{i}"]
    assert np.abs(off_mw).min() < 0.01 * RATINGS_MW[i] < np.ptp(off_mw)  # it is probed
    assert np.abs(off_mw).max() < 0.03 * RATINGS_MW[i]
    assert plant.modes() == {f"gen:{i}": "held"}
    assert abs(plant.ace_mw.mean()) < 0.02 * 2 * STEP_MW
    assert not plant.shortfall_mw.any()


@pytest.mark.parametrize("preset", ["quick", "thermal"])
def test_a_held_unit_that_answers_a_probe_is_released(preset):
    plant, i = with_a_stuck_unit(preset)
    plant.run(300).area.repair(f"gen:{i}")
    assert plant.run(1_200).modes() == {}
    (held_s, _), (probed_s, _), (released_s, _) = plant.events
    assert probed_s - held_s == 600
    assert released_s - probed_s < 240


def test_a_held_unit_that_comes_free_is_released_and_does_not_chase_its_own_reading():
    plant, i = with_a_stuck_unit()
    plant.run(200).area.meters.offset(f"gen:{i}", -0.004 * RATINGS_MW[i])
    plant.area.machines.p_mw[i] += 0.05 * RATINGS_MW[i]  # it is not where the loop believes
    plant.area.stick(f"gen:{i}")
    plant.area.repair(f"gen:{i}")
    assert (plant.run(200).modes(), len(plant.events)) == ({}, 2)
