"""No threshold of the loop is a number of MW."""

import numpy as np
import pytest

from tests.control.plants import STEP_MW, Plant, fleet


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_at_a_thousandth_of_the_size_gives_the_same_run(seed):
    runs = []
    for scale in (1, 0.001):
        preset = ("quick", "thermal", "island")[seed]
        plant = Plant(preset, fleet(seed, scale), seed, load_noise_pct=0.3, unit_noise_pct=0.2)
        plant.run(100).area.stick(f"gen:{plant.fastest()}")
        plant.area.add_load(2 * scale * STEP_MW)
        plant.run(40).area.meters.fail("gen:7")
        plant.run(40).area.trip("gen:8")
        plant.run(40).area.meters.spike(measured_p_mw={"gen:9": 1_000 * scale})
        runs.append(plant.run(400))
    large, small = runs
    assert large.modes() == small.modes() == {f"gen:{large.fastest()}": "held", "gen:8": "off"}
    assert large.alarms == small.alarms
    assert [t_s for t_s, _ in large.events] == [t_s for t_s, _ in small.events]
    np.testing.assert_allclose(1_000 * small.setpoints_mw, large.setpoints_mw, atol=0.01)
