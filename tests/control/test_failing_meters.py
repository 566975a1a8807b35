"""Meters that die, freeze or jump, and trips that nobody posts."""

from functools import cache

import numpy as np
import pytest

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
    return [_after_200_s(preset, **habits).copy() for _ in range(2)]


def through_a_step(plant):
    plant.run(60).area.add_load(STEP_MW)
    return plant.run(600)


@cache
def sound_through_a_step(preset):
    return through_a_step(_after_200_s(preset, **NOISE).copy())


@pytest.mark.parametrize("preset", PLANTS)
@pytest.mark.parametrize("fault", ["fail", "freeze"])
def test_a_dead_or_frozen_meter_leaves_its_unit_steered_as_before(preset, fault):
    sound, faulty = sound_through_a_step(preset), _after_200_s(preset, **NOISE).copy()
    i = sound.fastest()
    getattr(faulty.area.meters, fault)(f"gen:{i}")
    through_a_step(faulty)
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


def test_a_trip_is_found_when_the_units_meter_is_later_than_the_tie():
    plant, earlier = Plant(**NOISE), []

    def late(sample):
        earlier.append(sample["measured_p_mw"])
        return sample | {"measured_p_mw": earlier[max(len(earlier) - 3, 0)]}

    plant.edit = late
    plant.run(100).area.trip("gen:5")
    assert plant.run(16).modes() == {"gen:5": "off"}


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


def test_a_dead_meter_and_a_stuck_unit_are_found_if_few_samples_have_readings():
    plant = Plant(**NOISE)
    plant.edit = lambda sample: sample | ({"measured_p_mw": None} if plant.t_s % 12 else {})
    plant.run(120).area.meters.fail("gen:12")
    plant.area.stick(stuck := f"gen:{plant.fastest()}")
    plant.area.add_load(2 * STEP_MW)
    assert plant.run(300).modes() == {stuck: "held"}
    assert all(plant.standing[6:])
    assert list(plant.alarms) == [("bad_measurement", "gen:12")]


def test_meters_that_settle_or_are_scanned_slowly_are_not_frozen():
    coarse, short = Plant().run(20), Plant("island", fleet()[:3]).run(20)
    coarse.edit = lambda sample: sample | {"interchange_mw": round(sample["interchange_mw"]) + 3}
    coarse.area.add_load(STEP_MW)
    short.area.add_load(short.state.reserves_mw(short.p_mw)[0] + 10, ramp_s=900)
    assert coarse.run(1_200).alarms == short.run(2_400).alarms == {}


@cache
def _ramping_up_with_a_dead_meter(preset):
    plant = Plant(preset, unit_noise_pct=0.1)
    unit = f"gen:{plant.fastest()}"
    plant.run(20).post(trip=[unit])
    plant.area.trip(unit)
    plant.run(600).post(restore=[unit])
    plant.area.repair(unit)
    plant.run(80).area.meters.fail(unit)
    return plant.run(28)


@pytest.mark.parametrize("preset", ["quick", "island"])
@pytest.mark.parametrize("schedule_mw", [0, 0.2])
def test_a_dead_meter_is_no_trip_when_its_unit_gets_a_lower_ramp_rate_in_mid_move(
    preset, schedule_mw
):
    plant = _ramping_up_with_a_dead_meter(preset).copy()
    i = plant.fastest()
    plant.post(units={f"gen:{i}": {"ramp_mw_per_min": plant.units[i].ramp_up_mw_per_min / 2}})
    plant.p_mw[i] += schedule_mw  # as the event's schedule does if the sample is a little late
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
