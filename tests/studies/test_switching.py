"""`agc-service study switching`, and the claims that docs/paper.md makes of it."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from agc_service.studies.switching import draw_problem


@pytest.mark.parametrize("seed", range(3))
def test_the_problem_is_the_papers(seed):
    problem = draw_problem(seed)
    assert problem.x0.shape == (100, 4)
    assert problem.weights @ problem.x0 == pytest.approx([10, 10, 10, 10])
    assert 0.1 <= problem.weights.min() < problem.weights.max() <= 1
    networks = [nx.from_scipy_sparse_array(w) for w in problem.graphs]
    assert [nx.is_connected(network) for network in networks] == [False] * 4
    assert nx.is_connected(nx.compose_all(networks))


def test_the_cost_meets_the_moving_optimum(run):
    outcome = run("study", "switching", "--out", "a/b", "--t-end-s", 1.5)
    assert outcome.code == 0
    assert outcome.err.splitlines() == ["Running log_quantizer", "Running saturation"]

    table = pd.read_csv("a/b/switching.csv", index_col="method")
    assert table.to_1_pct_s.to_dict() == pytest.approx(
        {"log_quantizer": 0.68, "saturation": 0.96}, abs=0.01
    )
    assert (table.largest_infeasibility < 1e-12).all()
    assert (table.largest_rise == 0).all()
    report = json.loads(Path("a/b/switching.json").read_text())
    assert [row["to_1_ppm_s"] for row in report["table"]] == [None, None]

    for _, curve in pd.read_csv("a/b/switching-curves.csv").groupby("method"):
        assert (np.diff(curve.residual) < 0).all()
        assert curve.cost.iloc[-1] - curve.best_cost.iloc[-1] < 1 < np.ptp(curve.best_cost)
    assert Path("a/b/switching.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in Path("a/b/switching.pdf").read_bytes()


def test_a_seed_fixes_every_file(run):
    for folder in ("one", "two"):
        assert run("study", "switching", "--out", folder, "--seed", 1, "--t-end-s", 0.1).code == 0
    files = sorted(Path("one").iterdir())
    assert len(files) == 5
    for file in files:
        assert file.read_bytes() == Path("two", file.name).read_bytes()
    settings = json.loads(Path("one/switching.json").read_text())["settings"]
    seed_0, seed_1 = ([w.nnz // 2 for w in draw_problem(seed).graphs] for seed in (0, 1))
    assert settings["links_of_each_graph"] == seed_1 != seed_0
