"""Diesels, a solar plant and a battery, with one diesel that holds the frequency."""

import pytest

from tests.control.plants import Plant, island_fleet

BATTERY = 3


def island(scale=1.0, **battery):
    plant = Plant("island", island_fleet(scale, **battery))
    plant.area.set_available("sgen:0", 0)
    return plant


@pytest.mark.parametrize("scale", [1, 0.05])
def test_the_isochronous_unit_returns_to_its_base_point_and_is_never_steered(scale):
    plant = island(scale).run(20)
    plant.area.add_load(2.5 * scale)
    assert set(plant.run(240).setpoints_mw[:, 0]) == {2 * scale}
    assert plant.area.p_mw["gen:0"] == pytest.approx(2 * scale, abs=0.05 * 6 * scale)
    assert (plant.events, plant.alarms) == ([], {})


@pytest.mark.parametrize(("battery", "target_mwh"), [({}, 1), ({"target_energy_mwh": 1.5}, 1.5)])
def test_a_cheap_store_regulates_and_is_back_at_its_target_within_the_hour(battery, target_mwh):
    plant = island(**battery | {"energy_mwh": target_mwh - 0.4}).run(120)
    plant.area.add_load(1)
    before_mw = plant.p_mw[BATTERY]
    assert plant.run(60).p_mw[BATTERY] > before_mw + 0.5
    plant.run(3_420)
    assert plant.state.stored_mwh[0] == pytest.approx(target_mwh, abs=0.05)


def test_a_store_gives_all_that_it_has_when_the_others_cannot_cover():
    plant = island()
    plant.area.add_load(6)  # 2 MW more than the second diesel has left
    assert plant.run(1_200).p_mw[BATTERY] == pytest.approx(2, abs=0.1)
    assert not plant.shortfall_mw.any()
    assert plant.run(900).shortfall_mw[-1] == pytest.approx(2, abs=0.1)
    assert [alarm.code for alarm in plant.shared_alarms if alarm.units == ["storage:0"]] == [
        "store_limit"
    ]


def test_a_diesel_at_its_setpoint_is_not_held_after_many_clouds():
    plant = Plant("island", island_fleet()[:BATTERY], unit_noise_pct=0.1)
    plant.area.set_sun("sgen:0", lambda t_s: 4.5, 30)
    assert (plant.run(1_200).events, plant.alarms) == ([], {})


@pytest.mark.parametrize("load_mw", [4.9, -2.4])
def test_an_isochronous_unit_that_stands_at_a_limit_has_no_frozen_meter(load_mw):
    units = island_fleet()[:2]
    units[1] = units[1].model_copy(update={"ramp_up_mw_per_min": 1, "ramp_down_mw_per_min": 0.3})
    plant = Plant("island", units, unit_noise_pct=0.2).run(120)
    plant.edit = lambda sample: sample | {"measured_p_mw": plant.area.p_mw}  # exact from now on
    plant.area.add_load(load_mw, ramp_s=20)
    outputs_mw = [plant.run(4).area.p_mw["gen:0"] for _ in range(150)]
    assert outputs_mw.count(6 if load_mw > 0 else 0) > 8
    assert plant.alarms == {}


@pytest.mark.parametrize(("load_mw", "error_hz"), [(1.5, 0), (-1, 0), (0.3, -0.01)])
def test_its_meter_is_still_found_if_it_freezes_away_from_its_base_point(load_mw, error_hz):
    plant = Plant("island", island_fleet()[:2], unit_noise_pct=0.2)
    plant.edit = lambda sample: sample | {"frequency_hz": sample["frequency_hz"] + error_hz}
    plant.run(120).area.add_load(load_mw)
    plant.run(12).area.meters.freeze("gen:0")
    assert plant.run(48).states[-1] == "paused"


def test_the_others_do_not_step_when_an_unloaded_breaker_opens():
    units = island_fleet()
    units.append(units[1].model_copy(update={"id": "gen:2", "base_p_mw": 3}))
    plant = Plant("island", units)
    plant.area.set_available("sgen:0", 0)
    plant.run(20).area.stop("gen:2")
    plant.area.machines.reports_running[4] = True
    while not plant.run(4).events:
        before_mw = plant.p_mw[:4].sum()
    assert (plant.modes()["gen:2"], plant.state.trips) == ("off", {})
    assert abs(plant.p_mw[:4].sum() - before_mw) < 0.3
