"""`agc-service study agc`, and the claims that docs/paper.md makes of it."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from agc_service.studies import agc_methods
from agc_service.studies.agc_problem import paper_units, pose
from agc_service.studies.results import time_to_stay_below

SAMPLES = Path(__file__).resolve().parents[2] / "sample_grids"
BETA, GAMMA = np.tile([[2, 3, 4, 4, 2.5], [0.04, 0.03, 0.035, 0.03, 0.04]], 2)
PRICE = (800 + (BETA / (2 * GAMMA)).sum()) / (1 / (2 * GAMMA)).sum()
OPTIMUM_MW = (PRICE - BETA) / (2 * GAMMA)


def study(run, *arguments):
    outcome = run("study", "agc", "--out", "out", *arguments)
    assert outcome.code == 0, outcome.err
    report = json.loads(Path("out/agc.json").read_text())
    return outcome, report, pd.read_csv("out/agc.csv", index_col="method")


def test_the_papers_experiment(run):
    outcome, report, table = study(run)
    assert outcome.err.splitlines() == [f"Running {method}" for method in table.index]
    assert report["settings"]["start_mw"] == pytest.approx([80] * 10)
    assert report["settings"]["optimum_mw"] == pytest.approx(OPTIMUM_MW)
    assert [row["method"] for row in report["table"]] == list(table.index)
    assert Path("out/agc.png").read_bytes().startswith(b"\x89PNG")

    fastest_first = ["saturated", "robust_sign", "accelerated", "fixed_time", "finite_time"]
    order = list(table.to_100_ppm_min.sort_values().index)
    assert order == [*fastest_first, "linear", "initialization_free"]
    assert (table.final_residual_per_h[fastest_first] < 1e-9).all()
    assert set(table.index[~table.keeps_ramps]) == {"fixed_time", "linear", "accelerated"}
    assert list(table.index[table.largest_imbalance_mw > 1e-9]) == ["initialization_free"]

    # The peak is the rate at the very start, which the paper's equation gives directly.
    price = BETA + 2 * GAMMA * 80
    gap, w = price[:, None] - price, pose(paper_units(), 800, 0).graph.toarray()
    for method, powers in {"fixed_time": [0.7, 1.4], "linear": [1], "robust_sign": [0]}.items():
        rates = sum(w * np.sign(gap) * np.abs(gap) ** mu for mu in powers).sum(axis=1)
        assert table.peak_rate_mw_per_min[method] == pytest.approx(np.abs(rates).max(), rel=1e-3)

    service = pd.read_csv("out/agc-curves.csv").query("method == 'saturated'")
    assert np.interp([1, 15], service.t_min, service.ramp_use_pct) == pytest.approx([100, 0])


@pytest.fixture(scope="module")
def problem():
    return pose(paper_units(), 800, seed=3)


def laplacian_of(problem):
    w = problem.graph.toarray()
    return np.diag(w.sum(axis=1)) - w


def test_the_accelerated_baseline_is_the_stated_iteration(problem):
    one_round = expm(-laplacian_of(problem) * 2 * GAMMA)
    before = now = 80 - OPTIMUM_MW
    for _ in range(20):
        before, now = now, one_round @ (now + agc_methods.momentum(problem) * (now - before))
    trajectory = agc_methods.accelerated(problem, 20, lambda _: None)
    assert trajectory.x_mw[-1] == pytest.approx(OPTIMUM_MW + now, abs=0.01)


def test_the_initialization_free_baseline_is_the_stated_system(problem):
    links = laplacian_of(problem)

    def velocity(_, state):
        x, mu, z = state.reshape(3, -1)
        wanted = np.clip(x - (BETA + 2 * GAMMA * x) + mu, -50, 150)
        return np.concatenate([wanted - x, -links @ (mu + z) + 80 - x, links @ mu])

    start = np.concatenate([np.full(10, 80), BETA + 2 * GAMMA * 80, np.zeros(10)])
    exact = solve_ivp(velocity, (0, 40), start, rtol=1e-9, atol=1e-9).y[:10, -1]
    trajectory = agc_methods.initialization_free(problem, 40, lambda _: None)
    assert trajectory.x_mw[-1] == pytest.approx(exact, abs=0.01)


def test_the_papers_fleet_as_a_file_has_the_same_optimum(run, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # the first test draws this one
    file = SAMPLES / "ten_units.json"
    _, report, _ = study(run, "--grid", file, "--p-mis-mw", 800, "--horizon-min", 1)
    assert report["settings"]["optimum_mw"] == pytest.approx(OPTIMUM_MW, abs=1e-4)


@pytest.fixture
def quick_figure(monkeypatch):
    """Draws the curves once, and leaves the layout and the files to the first test."""

    def draw(figure, path, **_):
        if path.suffix == ".png":
            figure.set_layout_engine("none")
            figure.draw_without_rendering()

    monkeypatch.setattr(Figure, "savefig", draw)


@pytest.fixture
def mixed_fleet(run):
    """A quadratic, a linear and a piecewise cost, and a unit with no room, at 50 MW each."""
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_load(net, bus, 200)
    for slack, low_mw, high_mw in [
        (True, 0, 100),
        (False, 0, 70),
        (False, 0, 100),
        (False, 50, 50),
    ]:
        pp.create_gen(net, bus, 50, min_p_mw=low_mw, max_p_mw=high_mw, slack=slack)
    pp.create_poly_cost(net, 0, "gen", cp1_eur_per_mw=10, cp2_eur_per_mw2=0.1)
    pp.create_poly_cost(net, 1, "gen", cp1_eur_per_mw=12)
    pp.create_pwl_cost(net, 2, "gen", [[0, 40, 15], [40, 100, 30]])
    pp.create_poly_cost(net, 3, "gen", cp1_eur_per_mw=1)
    pp.to_json(net, "mixed.json")
    Path("ramps.csv").write_text("unit,ramp_mw_per_min\ngen:0,2\ngen:1,8\ngen:2,5\n")
    return "--grid", "mixed.json", "--units", "ramps.csv", "--power-flow", "dc"


@pytest.mark.usefixtures("quick_figure")
def test_a_users_fleet_with_mixed_costs_and_ramps(run, mixed_fleet):
    outcome, report, table = study(run, *mixed_fleet, "--horizon-min", 40)
    assert "Left out, since they cannot move both ways: gen:3." in outcome.err
    assert report["settings"]["p_mis_mw"] == pytest.approx(0.05 * 150)
    # At a price of 19.5, gen:1 is at its limit and gen:2 at its corner.
    assert report["settings"]["optimum_mw"] == pytest.approx([-2.5, 20, -10], abs=1e-5)
    ramp_safe = table.loc[["robust_sign", "saturated"]]
    assert ramp_safe.keeps_ramps.all()
    assert (ramp_safe.final_residual_per_h < 1e-3).all()
    assert (table.furthest_outside_mw < 1e-6).all()
    assert not table.keeps_ramps.fixed_time


@pytest.mark.usefixtures("quick_figure")
def test_a_fleet_with_nothing_to_trade_gets_a_warning(run):
    file = SAMPLES / "ieee39.json"
    outcome, report, _ = study(run, "--grid", file, "--power-flow", "ac", "--horizon-min", 1)
    assert "already the optimum" in outcome.err
    assert len(report["warnings"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("agc --out out --p-mis-mw 1501", "the reserves cover -500 to 1500 MW"),
        ("agc --out out --p-mis-mw nan", "The mismatch is nan MW"),
        ("agc --out out --horizon-min 0", "--horizon-min is 0. Give a number from 1 to 1440"),
        ("agc --out out --units ramps.csv", "Add --grid FILE"),
        ("agc --out out --grid absent.json", "absent.json"),
        ("agc --out out --grid mixed.json --units held.csv", "needs two units that can move"),
        ("agc --out mixed.json", "mixed.json: File exists"),
        ("switching --out out --t-end-s inf", "--t-end-s is inf"),
    ],
)
def test_bad_input_is_refused_before_any_run(run, request, arguments, message):
    if "mixed.json" in arguments:
        request.getfixturevalue("mixed_fleet")
        Path("held.csv").write_text("unit,mode\ngen:1,manual\ngen:2,manual\n")
    outcome = run("study", *arguments.split())
    assert outcome.code == 1
    assert message in outcome.err
    assert "Running" not in outcome.err


@pytest.mark.parametrize(
    ("values", "time"), [([9, 0, 5, 1], 2.75), ([1, 1, 1, 1], 0), ([9, 0, 0, 3], None)]
)
def test_a_time_counts_only_when_the_values_stay_below(values, time):
    assert time_to_stay_below(np.arange(4.0), np.array(values), 2) == time
