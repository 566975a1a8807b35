import pytest

from agc_service.dispatching.events import added_load
from tests.calling import Grid, at
from tests.databases import on_sqlite

pytestmark = on_sqlite


def by_bus(grid, **query):
    return {load["bus"]: load["p_mw"] for load in grid.get("setpoints", **query)["added_load"]}


def test_a_bus_whose_changes_cancel_is_forgotten(api):
    grid = Grid(api).put(sample="ieee39")
    for p_mis_mw in (0.1, 0.2, -0.3):
        assert grid.post(at=at(0), p_mis_mw=p_mis_mw, bus=3)["warnings"] == []
    assert by_bus(grid) == {}


def test_past_the_limit_the_smallest_bus_is_spread_and_the_total_is_kept(api, monkeypatch):
    monkeypatch.setattr(added_load, "MAX_LOAD_BUSES", 3)
    grid = Grid(api).put(sample="ieee39")
    grid.post(at=at(0), p_mis_mw=1, bus=1, ramp_s=100)
    for bus, p_mis_mw in {2: -9, 3: 4}.items():
        assert grid.post(at=at(0), p_mis_mw=p_mis_mw, bus=bus)["warnings"] == []

    (warning,) = grid.post(at=at(0), p_mis_mw=20, bus=4)["warnings"]

    assert warning["code"] == "load_spread"
    assert "4 MW at bus 3" in warning["detail"]
    assert by_bus(grid, at=at(50)) == pytest.approx({1: 0.5, 2: -9, 4: 20, None: 4})
