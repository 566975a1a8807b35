"""The loop steers the six-unit system, whose load wanders through all its zones."""

import numpy as np
import pytest

from agc_service.exports.tables import units_csv
from tests.calling import at, ok
from tests.control.plants import Plant
from tests.loop.driving import CYCLE_S, Loop, setpoints
from tests.zones.fleets import SIX, hydro_and_steam, six_units

BASE_MW = [415.16, 140, 240, 100.68, 150, 54.15]


@pytest.fixture
def pair(api):
    return Loop(api).put(units_csv(hydro_and_steam())).start(mode="signal")


def crossings_and_needless_returns(p_mw, target_mw):
    """Also asserts that every setpoint inside a zone is on its way through at the full ramp."""
    crossings = needless = 0
    edges_mw = [np.array([low, *np.ravel(zones), high]) for low, high, _, zones in SIX]
    # Even numbers are regions, and odd ones zones.
    places = np.zeros(p_mw.shape, int)
    for i, (*_, zones) in enumerate(SIX):
        for low_mw, high_mw in zones:
            places[:, i] += (p_mw[:, i] > low_mw + 1e-6).astype(int) + (p_mw[:, i] > high_mw - 1e-6)
    for i, (_, max_mw, _, _) in enumerate(SIX):
        moves_mw, inside = np.diff(p_mw[:, i]), places[1:, i] % 2 == 1
        assert np.abs(moves_mw[inside]) == pytest.approx(max_mw / 10 * CYCLE_S / 60)
        assert (moves_mw[:-1] * moves_mw[1:] > 0)[inside[:-1]].all()
        left_at, way = -np.inf, 0
        for k in np.flatnonzero(np.diff(places[:, i])):
            new_way = np.sign(moves_mw[k])
            if places[k, i] % 2 == 0:
                crossings += 1
                if new_way == -way and (k - left_at) * CYCLE_S < 600:
                    # Was the target beyond the regions that the units were in, just before?
                    rows = slice(max(left_at, k - 60 // CYCLE_S), k + 2)
                    ends = [
                        e[places[rows, j] // 2 * 2 + (new_way > 0)] for j, e in enumerate(edges_mw)
                    ]
                    needless += not (new_way * (target_mw[rows] - np.sum(ends, axis=0)) > 0).any()
            left_at, way = k + 1, new_way
    return crossings, needless


@pytest.mark.parametrize("hours", [1, pytest.param(24, marks=pytest.mark.soak)])
def test_no_setpoint_rests_in_a_zone_and_no_unit_crosses_back_without_need(hours):
    pairs = zip(six_units(), BASE_MW, strict=True)
    plant = Plant(units=[unit.model_copy(update={"base_p_mw": p_mw}) for unit, p_mw in pairs])
    plant.post(counter_activation=True, method="central")
    minutes = np.arange(60 * hours + 1)
    noise_mw = np.random.default_rng(0).normal(0, 15, len(minutes))
    p_mw, target_mw = [], []
    for more_mw in np.diff(200 * np.sin(2 * np.pi * minutes / 180) + noise_mw):
        plant.area.add_load(more_mw, ramp_s=60)
        for _ in range(60 // CYCLE_S):
            assert not plant.run(CYCLE_S).shortfall_mw.any()
            p_mw.append(plant.p_mw)
            target_mw.append(plant.state.target_mw)
    crossings, needless = crossings_and_needless_returns(np.array(p_mw), np.array(target_mw))
    assert (crossings >= 3 * hours, needless, plant.events) == (True, 0, [])


def test_a_unit_crosses_for_a_saving_only_once_that_has_lasted(pair):
    pair.change(control={"trend_s": 0})
    assert setpoints(pair.samples(30, signal_mw=80))[:, 0].max() == 60
    assert setpoints(pair.samples(90, signal_mw=80))[-1] == pytest.approx([130, 200])


def test_it_stays_for_ten_minutes_unless_the_cover_needs_it_back(pair):
    pair.change(control={"trend_s": 0})
    hydro_mw = setpoints(pair.samples(75, signal_mw=80))[:, 0]
    crossed_s = CYCLE_S * (75 - np.argmax(hydro_mw >= 100))
    assert setpoints(pair.samples((590 - crossed_s) // CYCLE_S, signal_mw=0))[-1, 0] == 100
    assert setpoints(pair.samples(90, signal_mw=0))[-1] == pytest.approx([50, 200])
    cycles = pair.samples(40, signal_mw=250)  # the steam unit has only 200 MW more
    assert setpoints(cycles)[-1].sum() == pytest.approx(500)


@pytest.mark.parametrize("event", [None, {"control": {"state": "off"}}, {"note": "Anything"}])
def test_a_crossing_is_finished_when_the_cycles_stop(pair, event):
    assert setpoints(pair.samples(5, signal_mw=300))[-1, 0] == 70
    if event:
        pair.change(after_s=6, **event)
    hydro_mw = [pair.p_mw(at=at(t_s))[0] for t_s in (34, 44, 1_000)]
    assert hydro_mw[:2] == pytest.approx([80, 90])
    assert hydro_mw[2] >= 100


def test_regions_are_reviewed_however_the_samples_are_timed(pair):
    pair.change(control={"trend_s": 0})
    samples = [{"at": at(4 + 5 * k), "signal_mw": 80} for k in range(70)]  # none on a full minute
    assert setpoints(ok(pair.offer(samples), 201))[-1] == pytest.approx([130, 200])


def test_a_region_that_comes_and_goes_is_tried_again_only_once_it_has_stayed(pair):
    def hydro_mw(count, available_mw):
        cycles = pair.samples(count, signal_mw=300, available_p_mw={"Hydro": available_mw})
        return setpoints(cycles)[:, 0].tolist()

    first, *later = (hydro_mw(4, 101) + hydro_mw(4, 99) for _ in range(4))
    assert (max(first), np.unique(later).tolist()) == (66, [60])
    steady_mw = hydro_mw(60, 101)
    assert (steady_mw[42], steady_mw[-1]) == (60, 101)
