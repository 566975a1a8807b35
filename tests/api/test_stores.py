"""A store as pollers see it."""

import pytest

from tests.calling import at


def test_polls_follow_a_stores_energy_and_show_a_shortfall_once_it_has_run_out(grid):
    store = {"mode": "manual", "max_energy_mwh": 2_000, "energy_mwh": 2_000}
    event = grid.post(at=at(0), units={"gen:0": store})
    assert [warning["code"] for warning in event["warnings"]] == ["energy_runs_out"]

    for hours, energy_mwh, shortfall_mw in [(1, 1_800, 0), (9.5, 100, 0), (10.5, 0, 200)]:
        reading = grid.get("setpoints", at=at(3_600 * hours))
        assert reading["units"][0]["energy_mwh"] == pytest.approx(energy_mwh)
        assert reading["shortfall_mw"] == shortfall_mw
    assert grid.get(at=at(3_600))["units"][0]["energy_mwh"] == pytest.approx(1_800)
