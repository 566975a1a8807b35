"""Diesels, a solar plant and a battery, with one diesel that holds the frequency."""

import numpy as np
import pytest

from agc_service.schemas import Unit
from tests.control.plants import Plant

BATTERY, SOLAR = 3, 2


def island(scale=1.0, mode="isochronous", **battery):
    """The load is 6 MW, and the diesels cannot go below 3."""

    def unit(name, base_mw, min_mw, max_mw, ramp, price, **fields):
        powers = {"base_p_mw": base_mw, "min_p_mw": min_mw, "max_p_mw": max_mw}
        powers |= {"ramp_up_mw_per_min": ramp, "ramp_down_mw_per_min": ramp}
        powers |= {name: mwh for name, mwh in fields.items() if name.endswith(("_mwh", "_mw"))}
        cost = {"cp0": 0, "cp1": price, "cp2": 0}
        scaled = {name: scale * value for name, value in powers.items()}
        return Unit(id=name, bus=0, cost=cost, **fields | scaled)

    store = {"min_energy_mwh": 0, "max_energy_mwh": 2, "energy_mwh": 1} | battery
    units = [
        unit("gen:0", 2, 0.5, 6, 6, 250, mode=mode),
        unit("gen:1", 4, 1, 8, 4, 240),
        unit("sgen:0", 0, 0, 6, 30, 0),
        unit("storage:0", 0, -3, 3, 60, 20, **store),
    ]
    plant = Plant("island", units)
    plant.area.set_available("sgen:0", 0)
    return plant


def stored_mwh(plant):
    return plant.state.stored_mwh[0]


@pytest.mark.parametrize("scale", [1, 0.05])
def test_the_isochronous_unit_returns_to_its_base_point_and_is_never_steered(scale):
    plant = island(scale).run(20)
    plant.area.add_load(2.5 * scale)
    assert set(plant.run(240).setpoints_mw[:, 0]) == {2 * scale}
    assert plant.area.p_mw["gen:0"] == pytest.approx(2 * scale, abs=0.05 * 6 * scale)
    assert (plant.events, plant.alarms) == ([], {})


def test_it_has_not_tripped_when_it_backs_off_to_nothing():
    plant = island().run(20)
    plant.area.machines.min_mw[0] = 0
    plant.area.add_load(-2)
    lowest_mw = min(plant.run(4).area.p_mw["gen:0"] for _ in range(30))
    assert lowest_mw < 0.03 * 6
    assert (plant.events, plant.alarms) == ([], {})


def test_nor_when_the_frequency_then_swings_low_before_it_is_back():
    plant = island().run(20)
    for frequency_hz, p_mw in [(60.3, 0.9), (60.3, 0), (60.2, 0), (59.7, 0.1), (59.8, 1), (60, 2)]:
        outputs_mw = {"gen:0": p_mw, "gen:1": 6 - p_mw, "sgen:0": 0, "storage:0": 0}
        sample = {"frequency_hz": frequency_hz, "measured_p_mw": outputs_mw}
        plant.edit = lambda _, sample=sample: sample
        plant.run(4)
    assert plant.events == []


def test_its_real_trip_is_found_and_its_dead_meter_is_none():
    lost, unmetered = island().run(20), island().run(20)
    lost.area.trip("gen:0")
    unmetered.area.meters.fail("gen:0")
    assert lost.run(16).modes() == {"gen:0": "off"}
    assert (unmetered.run(60).states[-1], unmetered.events) == ("paused", [])
    assert np.ptp(unmetered.setpoints_mw, axis=0).max() < 1e-3
    assert ("bad_measurement", "gen:0") in unmetered.alarms
    unmetered.area.meters.repair()
    assert unmetered.run(8).states[-1] == "on"


def test_without_its_meter_the_loop_pauses():
    plant = island().run(20)
    plant.edit = lambda sample: sample | {"measured_p_mw": {"gen:1": 4}}
    assert set(plant.run(8).states) == {"paused"}


@pytest.mark.parametrize(("battery", "target_mwh"), [({}, 1), ({"target_energy_mwh": 1.5}, 1.5)])
def test_a_cheap_store_regulates_and_is_back_at_its_target_within_the_hour(battery, target_mwh):
    plant = island(**battery | {"energy_mwh": target_mwh - 0.4}).run(120)
    plant.area.add_load(1)
    before_mw = plant.p_mw[BATTERY]
    assert plant.run(60).p_mw[BATTERY] > before_mw + 0.5
    plant.run(3_420)
    assert stored_mwh(plant) == pytest.approx(target_mwh, abs=0.05)


def test_a_base_point_moves_the_target_with_it():
    plant = island()
    plant.post(units={"storage:0": {"base_p_mw": 1.0}})
    assert plant.run(1_800).p_mw[BATTERY] == pytest.approx(1, abs=0.05)
    plant.post(units={"storage:0": {"base_p_mw": 0.0}})
    plant.run(900)
    assert stored_mwh(plant) == pytest.approx(0.5, abs=0.03)


def test_a_store_takes_what_would_be_curtailed_and_gives_that_back_first():
    plant = island()
    plant.area.set_available("sgen:0", 4)  # 1 MW more than the diesels can make room for
    assert plant.run(600).p_mw[[SOLAR, BATTERY]] == pytest.approx([4, -1], abs=0.05)
    plant.run(4_200)
    assert 1.75 < stored_mwh(plant) <= 1.8
    assert plant.p_mw[SOLAR] == pytest.approx(3, abs=0.1)
    plant.area.set_available("sgen:0", 0)
    assert plant.run(120).p_mw[BATTERY] > 2
    assert plant.alarms == {}


def test_a_store_gives_all_that_it_has_when_the_others_cannot_cover():
    plant = island()
    plant.area.add_load(6)  # 2 MW more than the second diesel has left
    assert plant.run(1_200).p_mw[BATTERY] == pytest.approx(2, abs=0.1)
    assert not plant.shortfall_mw.any()
    assert plant.run(900).shortfall_mw[-1] == pytest.approx(2, abs=0.1)
    assert [alarm.code for alarm in plant.shared_alarms if alarm.units == ["storage:0"]] == [
        "store_limit"
    ]


@pytest.mark.parametrize("mode", ["isochronous", "auto"])
def test_a_cloud_is_no_trip_and_takes_the_setpoint_with_it(mode):
    plant = island(mode=mode)
    plant.area.add_load(3, ramp_s=200)
    plant.area.set_available("sgen:0", 6)
    assert plant.run(900).p_mw[SOLAR] == pytest.approx(6, abs=0.05)
    plant.area.set_available("sgen:0", 1.5)
    assert plant.run(200).setpoints_mw[:, SOLAR].max() <= 1.5
    assert np.abs(plant.ace_mw[120 // 4 :]).max() < 0.3
    plant.area.set_available("sgen:0", 6)
    assert plant.run(200).p_mw[SOLAR] == pytest.approx(6, abs=0.05)
    assert (plant.events, plant.alarms) == ([], {})


def test_a_base_point_from_an_event_is_kept():
    plant = island()
    plant.area.set_available("sgen:0", 2)
    plant.post(units={"sgen:0": {"base_p_mw": 0.0}})
    assert plant.run(200).p_mw[SOLAR] < 0.01


def test_a_store_that_runs_out_before_its_setpoint_does_has_not_tripped():
    plant = island()
    plant.post(units={"storage:0": {"base_p_mw": 2.0}})
    plant.run(200).area.machines.energy_mwh[BATTERY] = 0.002
    assert plant.run(60).events == []
    assert plant.area.p_mw["storage:0"] <= 0


def test_a_quick_unit_that_obeys_a_dip_to_nothing_late_has_not_tripped():
    plant = island()
    plant.area.machines.delay_s[SOLAR], plant.area.machines.lag_s[SOLAR] = 8, 0.5
    plant.area.add_load(3, ramp_s=200)
    plant.area.set_available("sgen:0", 3)
    plant.run(900).post(units={"sgen:0": {"base_p_mw": 0.0, "mode": "manual"}})
    plant.run(12).post(units={"sgen:0": {"base_p_mw": 3.0}})
    lowest_mw = min(plant.run(4).area.p_mw["sgen:0"] for _ in range(10))
    assert lowest_mw < 0.03 * 6
    assert (plant.events, plant.alarms) == ([], {})


@pytest.mark.parametrize("delay_s", [12, 40])
@pytest.mark.parametrize("cloud_s", [8, 12, 16])
def test_nor_has_a_store_whose_setpoint_leapt_across_nothing_and_back(delay_s, cloud_s):
    plant = island(max_energy_mwh=20, energy_mwh=10)
    plant.area.machines.delay_s[BATTERY], plant.area.machines.lag_s[BATTERY] = delay_s, 4
    plant.area.set_available("sgen:0", 4.5)
    assert plant.run(600).p_mw[BATTERY] < -1
    plant.area.set_available("sgen:0", 2.2)
    assert plant.run(cloud_s).p_mw[BATTERY] > 0.03 * 3
    plant.area.set_available("sgen:0", 4.5)
    plant.run(120)
    assert (plant.events, plant.alarms) == ([], {})


def test_a_fleet_with_no_meters_and_a_strong_bias_does_not_swing():
    plant = Plant("island", bias=3, load_noise_pct=0.5, unit_meters=False).run(1_200)
    assert plant.ace_mw.std() < 0.005 * plant.area.base_load_mw


def test_a_diesel_at_its_setpoint_is_not_held_after_many_clouds():
    plant = Plant("island", island().units[:BATTERY], unit_noise_pct=0.1)
    plant.area.set_sun("sgen:0", lambda t_s: 4.5, 30)
    assert (plant.run(1_200).events, plant.alarms) == ([], {})


@pytest.mark.parametrize("load_mw", [4.9, -2.4])
def test_an_isochronous_unit_that_stands_at_a_limit_has_no_frozen_meter(load_mw):
    units = island().units[:2]
    units[1] = units[1].model_copy(update={"ramp_up_mw_per_min": 1, "ramp_down_mw_per_min": 0.3})
    plant = Plant("island", units, unit_noise_pct=0.2).run(120)
    plant.edit = lambda sample: sample | {"measured_p_mw": plant.area.p_mw}  # exact from now on
    plant.area.add_load(load_mw, ramp_s=20)
    outputs_mw = [plant.run(4).area.p_mw["gen:0"] for _ in range(150)]
    assert outputs_mw.count(6 if load_mw > 0 else 0) > 8
    assert plant.alarms == {}


@pytest.mark.parametrize(("load_mw", "error_hz"), [(1.5, 0), (-1, 0), (0.3, -0.01)])
def test_its_meter_is_still_found_if_it_freezes_away_from_its_base_point(load_mw, error_hz):
    plant = Plant("island", island().units[:2], unit_noise_pct=0.2)
    plant.edit = lambda sample: sample | {"frequency_hz": sample["frequency_hz"] + error_hz}
    plant.run(120).area.add_load(load_mw)
    plant.run(12).area.meters.freeze("gen:0")
    assert plant.run(48).states[-1] == "paused"


def test_a_store_heads_for_its_target_without_curtailing_the_sun():
    plant = island(energy_mwh=1.5)
    plant.area.add_load(3, ramp_s=200)
    plant.area.set_available("sgen:0", 3)
    plant.run(600).post(units={"storage:0": {"target_energy_mwh": 0.7}})
    assert plant.run(120).setpoints_mw[:, SOLAR].min() > 2.99
    assert plant.p_mw[BATTERY] > 2


def test_the_others_do_not_step_when_an_unloaded_breaker_opens():
    units = island().units
    units.append(units[1].model_copy(update={"id": "gen:2", "base_p_mw": 3}))
    plant = Plant("island", units)
    plant.area.set_available("sgen:0", 0)
    plant.run(20).area.stop("gen:2")
    plant.area.machines.reports_running[4] = True
    while not plant.run(4).events:
        before_mw = plant.p_mw[:4].sum()
    assert (plant.modes()["gen:2"], plant.state.trips) == ("off", {})
    assert abs(plant.p_mw[:4].sum() - before_mw) < 0.3


def test_the_sun_is_not_curtailed_while_a_diesel_ramps_off():
    units = island().units
    plant = Plant("island", [*units, units[1].model_copy(update={"id": "gen:2", "base_p_mw": 2})])
    plant.area.set_available("sgen:0", 3)
    plant.run(600).post(units={"gen:1": {"mode": "off"}})
    assert plant.run(120).setpoints_mw[:, SOLAR].min() > 2.99
