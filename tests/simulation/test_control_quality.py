"""The benchmark's closed-loop runs on RTS-GMLC, some cut short, against the same targets."""

import pytest

from benchmarks.closed_loop import areas, day, faults, regulation, signals

soak = pytest.mark.soak
NEAR_THE_BEST = [(0.1, 0.005), (0.5, 0.01), (1.0, 0.01)]


@pytest.mark.parametrize(
    ("run", "options"),
    [
        (regulation.step, {"gains": NEAR_THE_BEST, "duration_s": 600}),
        (signals.signal_alone, {"duration_s": 900}),
        pytest.param(
            faults.loss_next_door,
            {"losses_mw": [1500, -1500], "leads_s": [0, 1, 2, 3.5]},
            marks=soak,
        ),
        pytest.param(faults.noisy_meters, {"duration_s": 120}, marks=soak),
        pytest.param(regulation.load_noise, {"duration_s": 1800}, marks=soak),
        pytest.param(regulation.lags, {"lags_s": [(2, 2), (120, 120)]}, marks=soak),
        pytest.param(signals.signal_with_base_points, {"duration_s": 1200}, marks=soak),
        pytest.param(signals.constant_signal, {}, marks=soak),
        pytest.param(faults.stuck_unit, {}, marks=soak),
        pytest.param(faults.frequency_excursion, {"duration_s": 400}, marks=soak),
        pytest.param(faults.bad_samples, {}, marks=soak),
        pytest.param(areas.trip_in_one, {}, marks=soak),
        pytest.param(day.whole_day, {"duration_s": 3600}, marks=soak),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
@pytest.mark.usefixtures("public_data")
def test_the_targets_are_met(agc, run, options):
    figures = list(run(agc, **options))
    assert any(figure.target for figure in figures)
    assert [figure for figure in figures if not figure.holds] == []
