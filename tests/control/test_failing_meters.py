"""Meters that die, freeze or jump, and trips that nobody posts."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from agc_service.schemas import Unit
from tests.control.plants import RATINGS_MW, STEP_MW, Plant, fleet

PLANTS = ["quick", "thermal", "island"]
NOISE = {
    "load_noise_pct": 0.2,
    "unit_noise_pct": 0.2,
    "interchange_noise_mw": 0.3,
    "frequency_noise_hz": 0.0005,
}


@cache
def _after_200_s(preset, **habits):
    return Plant(preset, seed=3, **habits).run(200)


def twins(preset, **habits):
    return [deepcopy(_after_200_s(preset, **habits)) for _ in range(2)]


@pytest.mark.parametrize("preset", PLANTS)
@pytest.mark.parametrize("fault", ["fail", "freeze"])
def test_a_dead_or_frozen_meter_leaves_its_unit_steered_as_before(preset, fault):
    sound, faulty = twins(preset, **NOISE)
    i = sound.fastest()
    getattr(faulty.area.meters, fault)(f"gen:{i}")
    for plant in (sound, faulty):
        plant.run(60).area.add_load(STEP_MW)
        plant.run(600)
    assert np.abs(faulty.setpoints_mw - sound.setpoints_mw)[:, i].max() < 0.03 * RATINGS_MW[i]
    assert (faulty.events, list(faulty.alarms)) == ([], [("bad_measurement", f"gen:{i}")])
    assert faulty.alarms["bad_measurement", f"gen:{i}"] <= 200 + 30

    faulty.area.meters.repair()
    assert not any(faulty.run(20).standing[1:])


def test_an_exact_meter_that_freezes_is_told_from_a_stuck_unit_by_the_balance():
    frozen, stuck = twins("quick")
    unit = f"gen:{frozen.fastest()}"
    frozen.area.meters.freeze(unit)
    stuck.area.stick(unit)
    for plant in (frozen, stuck):
        plant.area.add_load(STEP_MW)
        plant.run(600)
        assert abs(plant.ace_mw[-1]) < 0.05 * STEP_MW
    assert (frozen.modes(), list(frozen.alarms)) == ({}, [("bad_measurement", unit)])
    assert (stuck.modes(), stuck.alarms) == ({unit: "held"}, {})


@pytest.mark.parametrize("preset", PLANTS)
@pytest.mark.parametrize("i", [1, 8, 12])
def test_a_trip_that_nobody_posts_is_found_and_counted_once(preset, i):
    posted, silent = twins(preset, **NOISE)
    unit, lost_mw = f"gen:{i}", posted.p_mw[i]
    for plant in (posted, silent):
        plant.area.trip(unit)
    posted.post(trip=[unit])
    posted.run(20), silent.run(20)
    ((found_s, request),) = silent.events
    assert (request.trip, silent.alarms) == ([unit], {})
    assert found_s <= 200 + 16
    assert request.fell_at.timestamp() == 200

    assert silent.post(trip=[unit]) == 0
    posted.run(400), silent.run(400)
    assert np.abs(silent.ace_mw - posted.ace_mw).max() < 0.2 * lost_mw
    assert silent.ace_mw.max() < max(posted.ace_mw.max(), 0) + 0.05 * lost_mw
    assert not silent.shortfall_mw.any()


def test_two_units_that_trip_together_are_both_found():
    plant = Plant(**NOISE).run(100)
    for unit in ("gen:0", "gen:1", "gen:2"):
        plant.area.trip(unit)
    assert plant.run(8).modes() == dict.fromkeys(["gen:0", "gen:1", "gen:2"], "off")
    assert plant.alarms == {}


def test_a_trip_is_found_when_the_units_meter_is_later_than_the_tie():
    plant, earlier = Plant(**NOISE), []

    def late(sample):
        earlier.append(sample["measured_p_mw"])
        return sample | {"measured_p_mw": earlier[max(len(earlier) - 3, 0)]}

    plant.edit = late
    plant.run(100).area.trip("gen:5")
    assert plant.run(16).modes() == {"gen:5": "off"}


@pytest.mark.parametrize(("unit", "load_mw"), [("gen:0", 100), ("gen:0", 200), ("gen:12", 300)])
def test_a_meter_that_dies_as_the_load_steps_is_no_trip(unit, load_mw):
    plant = Plant(**NOISE).run(100)
    plant.area.meters.fail(unit)
    plant.area.add_load(load_mw)
    assert (plant.run(100).events, list(plant.alarms)) == ([], [("bad_measurement", unit)])


@pytest.mark.parametrize("unit", ["gen:3", "gen:9"])
@pytest.mark.parametrize("before_s", [4, 12])
def test_a_meter_that_dies_just_before_a_trip_is_no_second_one(unit, before_s):
    plant = Plant(**NOISE).run(100)
    plant.area.meters.fail(unit)
    plant.run(before_s).area.trip("gen:0")
    assert plant.run(60).modes() == {"gen:0": "off"}
    assert list(plant.alarms) == [("bad_measurement", unit)]


def test_a_meter_that_dies_after_a_trip_is_no_second_one():
    plant = Plant("thermal", **NOISE).run(100)
    plant.area.trip("gen:3")
    plant.run(12).area.meters.fail("gen:4")
    assert plant.run(100).modes() == {"gen:3": "off"}


@pytest.mark.parametrize(
    ("preset", "habits"), [("quick", {}), ("quick", NOISE), ("thermal", {"load_noise_pct": 0.2})]
)
def test_a_frozen_tie_pauses_the_loop(preset, habits):
    plant = Plant(preset, **habits).run(200)
    plant.area.meters.freeze_tie(50)
    plant.run(200)
    assert set(plant.states[30 // 4 :]) == {"paused"}
    assert ("bad_measurement",) in plant.alarms
    assert np.abs(plant.ace_mw).max() < 50

    plant.area.meters.repair()
    assert set(plant.run(20).states) == {"on"}


def test_so_does_a_frozen_frequency():
    plant = Plant("island", **NOISE).run(200)
    plant.area.meters.freeze_frequency()
    assert set(plant.run(60).states[30 // 4 :]) == {"paused"}


@pytest.mark.parametrize(("step_hz", "for_s"), [(1e-9, 200), (0.001, 600)])
def test_a_frequency_meter_with_no_noise_is_frozen_once_it_has_missed_a_move(step_hz, for_s):
    plant, frozen = Plant("island"), {}
    plant.edit = lambda sample: (
        sample | {"frequency_hz": step_hz * round(sample["frequency_hz"] / step_hz)} | frozen
    )
    plant.run(40).area.add_load(2 * STEP_MW)
    assert plant.run(400).alarms == {}
    frozen["frequency_hz"] = 59.96
    assert plant.run(for_s).states[-1] == "paused"
    assert ("bad_measurement",) in plant.alarms
    assert abs(plant.area.frequency_hz - 60) < 0.02


@pytest.mark.parametrize(
    "step", [{"interchange_mw": 1, "frequency_hz": 0.01}, {"frequency_hz": 0.001}]
)
def test_a_coarse_meter_is_not_taken_for_a_frozen_one(step):
    plant = Plant(**NOISE | {"load_noise_pct": 0.05})
    plant.edit = lambda sample: sample | {k: q * round(sample[k] / q) for k, q in step.items()}
    plant.run(600).area.add_load(STEP_MW)
    assert plant.run(1_200).alarms == {}


@pytest.mark.parametrize("preset", ["quick", "island"])
@pytest.mark.parametrize("before_s", [0, 40])
def test_one_wild_sample_moves_nothing(preset, before_s):
    plant = Plant(preset)
    if before_s:
        plant.run(before_s)
    plant.area.meters.spike(frequency_hz=57.6)
    plant.run(60)
    assert np.abs(plant.setpoints_mw - plant.state.fleet.base_p_mw).max() < 1e-3
    assert list(plant.states[:2]) == ["paused", "on"]
    assert ("bad_measurement",) in plant.alarms


def random_fault(plant, chance):
    meters, i = plant.area.meters, chance.integers(len(RATINGS_MW))
    faults = [
        lambda: meters.fail(f"gen:{i}"),
        lambda: meters.freeze(f"gen:{i}"),
        lambda: meters.offset(f"gen:{i}", chance.uniform(-0.4, 0.4) * RATINGS_MW[i]),
        lambda: meters.freeze_tie(chance.uniform(-50, 50)),
        lambda: meters.spike(interchange_mw=chance.normal(0, 500)),
        lambda: meters.spike(frequency_hz=chance.uniform(57, 63)),
        lambda: meters.spike(measured_p_mw={f"gen:{i}": chance.uniform(0, 900)}),
        meters.repair,
    ]
    faults[chance.integers(len(faults))]()


@pytest.mark.parametrize("seed", range(9))
def test_under_random_meter_faults_the_loop_is_no_worse_than_holding_still(seed):
    """Holding still leaves the whole step. Only minutes in which no alarm stands are counted."""
    chance, step_mw = np.random.default_rng(seed), STEP_MW * (-1) ** seed
    plant, still = (Plant(PLANTS[seed % 3], seed=seed, **NOISE) for _ in range(2))
    still.edit = lambda sample: {"frequency_hz": None}
    errors_mw = []
    for each in (plant, still):
        each.run(100).area.add_load(step_mw)
    for _ in range(12):
        random_fault(plant, chance)
        plant.run(60), still.run(60)
        if not any(plant.standing):
            errors_mw.append([np.abs(each.ace_mw).mean() for each in (plant, still)])
        elif chance.random() < 0.7:
            plant.area.meters.repair()
    ours_mw, held_mw = np.transpose(errors_mw)
    assert (ours_mw <= held_mw + 0.01 * STEP_MW).all()
    assert plant.events == []


def filtered(plant, share):
    """Each unit's reading goes this share of the way to the truth in a sample."""
    shown = {}

    def edit(sample):
        for unit, p_mw in sample["measured_p_mw"].items():
            shown[unit] = shown.get(unit, p_mw) + share * (p_mw - shown.get(unit, p_mw))
        return sample | {"measured_p_mw": dict(shown)}

    plant.edit = edit
    return plant


@pytest.mark.parametrize("share", [0.6, 0.86, 0.92])
def test_a_trip_is_found_through_a_filtered_meter(share):
    plant = filtered(Plant(**NOISE), share).run(100)
    plant.area.trip("gen:1")
    assert (plant.run(20).modes(), plant.alarms) == ({"gen:1": "off"}, {})
    assert plant.events[0][1].fell_at.timestamp() == 100


def test_a_trip_in_a_gap_is_found_after_it():
    plant = Plant(**NOISE).run(100)
    plant.area.trip("gen:1")
    plant.edit = lambda sample: sample | {"frequency_hz": None} if plant.t_s < 120 else sample
    assert plant.run(28).modes() == {"gen:1": "off"}


def test_a_dead_meter_and_a_stuck_unit_are_found_if_few_samples_have_readings():
    plant = Plant(**NOISE)
    plant.edit = lambda sample: sample | ({"measured_p_mw": None} if plant.t_s % 12 else {})
    plant.run(120).area.meters.fail("gen:12")
    plant.area.stick(stuck := f"gen:{plant.fastest()}")
    plant.area.add_load(2 * STEP_MW)
    assert plant.run(300).modes() == {stuck: "held"}
    assert all(plant.standing[6:])
    assert list(plant.alarms) == [("bad_measurement", "gen:12")]


@pytest.mark.parametrize("back_mw", range(-80, -140, -4))
def test_a_battery_that_passes_through_zero_has_not_tripped(back_mw):
    ramps = {"ramp_up_mw_per_min": 3_000, "ramp_down_mw_per_min": 3_000}
    battery = Unit(id="storage:0", bus=0, base_p_mw=0, min_p_mw=-50, max_p_mw=50, **ramps)
    plant = Plant(units=[*fleet()[:2], battery], unit_lag_s=(2, 2)).run(8)
    plant.area.add_load(40)
    plant.run(120).area.add_load(back_mw)
    assert (plant.run(60).events, plant.alarms) == ([], {})


def test_a_placeholder_for_a_maximum_blinds_nothing():
    units = fleet()
    units[0] = units[0].model_copy(update={"max_p_mw": 1e9})
    plant = Plant(units=units, **NOISE).run(100)
    plant.area.trip("gen:0")
    assert plant.run(100).modes() == {"gen:0": "off"}
    plant.area.meters.freeze_tie(50)
    assert plant.run(32).states[-1] == "paused"


def test_a_frequency_that_sticks_on_its_schedule_is_frozen_too():
    plant = Plant("island", **NOISE).run(200)
    plant.edit = lambda sample: sample | {"frequency_hz": 60.0}
    assert plant.run(32).states[-1] == "paused"


def test_meters_that_settle_or_are_scanned_slowly_are_not_frozen():
    coarse, short = Plant().run(20), Plant("island", fleet()[:3]).run(20)
    coarse.edit = lambda sample: sample | {"interchange_mw": round(sample["interchange_mw"]) + 3}
    coarse.area.add_load(STEP_MW)
    short.area.add_load(short.state.reserves_mw(short.p_mw)[0] + 10, ramp_s=900)
    assert coarse.run(1_200).alarms == short.run(2_400).alarms == {}


@pytest.mark.parametrize("preset", ["quick", "island"])
def test_a_dead_meter_is_no_trip_when_its_unit_gets_a_lower_ramp_rate_in_mid_move(preset):
    plant = Plant(preset, unit_noise_pct=0.1)
    i, unit = plant.fastest(), f"gen:{plant.fastest()}"
    plant.run(20).post(trip=[unit])
    plant.area.trip(unit)
    plant.run(600).post(restore=[unit])
    plant.area.repair(unit)
    plant.run(80).area.meters.fail(unit)
    plant.run(28).post(units={unit: {"ramp_mw_per_min": plant.units[i].ramp_up_mw_per_min / 2}})
    delivered_mw = plant.run(4).memory.outputs.delivered_mw[i]
    assert delivered_mw < 0.9 * plant.memory.outputs.setpoint_mw[i]
    assert plant.run(40).events == []


@pytest.mark.parametrize("is_dead", [True, False])
def test_a_bad_meter_stays_bad_when_an_event_gives_its_units_output(is_dead):
    plant = Plant(unit_noise_pct=0 if is_dead else 0.1).run(60)
    plant.area.meters.fail("gen:1") if is_dead else plant.area.meters.offset("gen:1", -200)
    plant.run(40).post(measured_p_mw={"gen:1": plant.area.p_mw["gen:1"] + 20})
    assert all(plant.run(400).standing)
    assert plant.events == []
