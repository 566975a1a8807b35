"""The simulated system against results that can be had with pencil and paper."""

from math import exp, inf

import numpy as np
import pytest
from scipy import signal

from agc_service.errors import InvalidInputError
from agc_service.schemas import Unit
from agc_service.simulation import Area, Dynamics, Neighbour, PowerSystem


def unit(i, base_p_mw=400.0, max_p_mw=500.0, ramp=60.0, kind="gen", **more):
    ramps = {"ramp_up_mw_per_min": ramp, "ramp_down_mw_per_min": ramp}
    return Unit(id=f"{kind}:{i}", bus=0, base_p_mw=base_p_mw, max_p_mw=max_p_mw, **ramps, **more)


def island(units=None, **dynamics):
    """By default 2,000 MW of machines with 1,600 MW of load."""
    area = Area(units or [unit(i) for i in range(4)], Dynamics(**dynamics))
    return area, PowerSystem([area])


def record(system, read, seconds, step_s=1.0):
    values = []
    for _ in range(round(seconds / step_s)):
        system.advance(step_s)
        values.append(read())
    return np.array(values)


def test_an_undisturbed_system_stays_where_it_is():
    area, system = island()
    system.advance(100)
    assert (area.frequency_hz, area.interchange_mw) == (60, 0)
    assert set(area.p_mw.values()) == {400}


@pytest.mark.parametrize(("inertia_s", "droop_pct", "lag_s"), [(5, 5, 8), (0.5, 2, 8), (8, 4, 0.3)])
def test_a_load_step_follows_the_transfer_function(inertia_s, droop_pct, lag_s):
    area, system = island(inertia_s=inertia_s, droop_pct=droop_pct, governor_lag_s=lag_s)
    area.add_load(50)
    errors_hz = record(system, lambda: area.frequency_hz - 60, 60)

    # Δf / ΔP = −1 / (M·s + D + K·(1 + F·T·s) / (1 + T·s))
    m, d, k = 2 * inertia_s * 2000 / 60, 1600 / 60, 2000 / (droop_pct / 100 * 60)
    denominator = [m * lag_s, m + (d + 0.3 * k) * lag_s, d + k]
    _, exact = signal.step(([-50 * lag_s, -50], denominator), T=np.arange(61.0))
    assert errors_hz == pytest.approx(exact[1:], abs=0.015 * -exact.min())
    assert errors_hz[-1] == pytest.approx(-50 / (d + k), rel=1e-3)


def test_a_trip_takes_its_inertia_and_its_governor_along():
    area, system = island([unit(0, 40), *(unit(i) for i in (1, 2, 3))])
    area.trip("gen:0")
    system.advance(0.001)
    assert (area.frequency_hz - 60) / 0.001 == pytest.approx(-40 / (2 * 5 * 1500 / 60), rel=1e-3)
    system.advance(200)
    assert area.frequency_hz - 60 == pytest.approx(-40 / (1500 / 3 + 1240 / 60))
    assert area.p_mw["gen:0"] == 0


def test_governors_ignore_the_deadband_and_stop_at_the_limits():
    area, system = island([unit(0, 500), unit(1, 498), unit(2)], governor_deadband_hz=0.036)
    before = area.response_mw(-0.2)
    assert before == pytest.approx(2 + 500 / 3 * 0.164 + 1398 / 60 * 0.2)
    area.add_load(before)
    system.advance(300)
    assert area.frequency_hz == pytest.approx(59.8)
    assert (area.p_mw["gen:0"], area.p_mw["gen:1"]) == (500, 500)


def test_areas_share_a_loss_by_inertia_at_first_and_by_frequency_response_in_the_end():
    ours = Area([unit(0), unit(1)], Dynamics(inertia_s=3), interchange_mw=100)
    theirs = Area([unit(0), unit(1)], Dynamics(inertia_s=9, droop_pct=10), interchange_mw=-100)
    system = PowerSystem([ours, theirs])
    responses = np.array([-10 * area.bias_mw_per_0_1hz for area in (ours, theirs)])
    assert responses == pytest.approx([1000 / 3 + 700 / 60, 1000 / 6 + 900 / 60])
    theirs.add_load(40)
    system.advance(0)
    assert ours.interchange_mw == pytest.approx(110)
    system.advance(300)
    assert system.frequency_hz - 60 == pytest.approx(-40 / responses.sum())
    assert ours.interchange_mw == pytest.approx(100 + 40 * responses[0] / responses.sum())
    assert theirs.interchange_mw == pytest.approx(-ours.interchange_mw)


@pytest.mark.parametrize(("recovery_s", "left"), [(inf, 1.0), (20, 0.0)])
def test_a_neighbour_makes_up_its_own_loss_if_it_has_agc(recovery_s, left):
    area = Area([unit(0), unit(1)])
    neighbour = Neighbour([area], 9, recovery_s=recovery_s)
    system = PowerSystem([area, neighbour])
    neighbour.add_load(100)
    system.advance(400)
    assert area.interchange_mw == pytest.approx(10 * left, abs=1e-4)


def test_a_unit_follows_late_with_its_lag_and_no_faster_than_its_ramp():
    units = [unit(0, ramp=6e6), unit(1, ramp=6), unit(2)]
    area, system = island(units, droop_pct=None, unit_lag_s=(20, 20), delay_s=4)
    area.stick("gen:2")
    area.follow({"gen:0": 410, "gen:1": 300, "gen:2": 450})
    system.advance(4)
    assert set(area.p_mw.values()) == {400}
    system.advance(40)
    assert area.p_mw["gen:0"] == pytest.approx(410 - 10 * exp(-2), abs=0.02)
    assert area.p_mw["gen:1"] == pytest.approx(400 - 0.1 * (40 - 20 * (1 - exp(-2))), abs=1e-3)
    assert area.p_mw["gen:2"] == 400
    area.repair("gen:2")
    system.advance(400)
    assert area.p_mw["gen:2"] == pytest.approx(450)


def test_a_store_runs_empty_and_the_wind_limits_a_farm():
    energy = {"min_energy_mwh": 0, "max_energy_mwh": 2, "energy_mwh": 1, "efficiency_pct": 100}
    store = unit(0, 36, 50, kind="storage", min_p_mw=-50, **energy)
    area, system = island([unit(0), unit(1), store])
    area.set_available("gen:1", 380)
    system.advance(50)
    sample = area.measure()
    assert sample["energy_mwh"] == {"storage:0": pytest.approx(0.5)}
    assert sample["available_p_mw"] == {"gen:1": 380}
    assert sample["measured_p_mw"]["gen:1"] == 380
    system.advance(52)
    assert area.p_mw["storage:0"] == 0


def test_noise_has_its_stated_size_and_depends_only_on_the_seed():
    area, system = island(load_noise_pct=1, load_noise_s=2, unit_noise_pct=0.2)
    load_mw, error_mw = record(
        system,
        lambda: (area.load_mw, area.measure()["measured_p_mw"]["gen:0"] - area.p_mw["gen:0"]),
        2000,
    ).T
    assert load_mw.std() == pytest.approx(16, rel=0.1)
    assert np.corrcoef(load_mw[2:], load_mw[:-2])[0, 1] == pytest.approx(exp(-1), abs=0.08)
    assert error_mw.std() == pytest.approx(1, rel=0.1)
    again, system = island(load_noise_pct=1, load_noise_s=2)
    assert record(system, lambda: again.load_mw, 10).tolist() == load_mw[:10].tolist()


def test_what_cannot_be_simulated_is_refused_with_the_remedy():
    area, system = island([unit(0, name="Mill")])
    with pytest.raises(InvalidInputError, match="Did you mean 'Mill'"):
        area.trip("Mil")
    area.trip("Mill")
    with pytest.raises(InvalidInputError, match="No rotating machine"):
        system.advance(1)
