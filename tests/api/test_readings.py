import io

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.database.rows import schedules
from agc_service.schemas import Setpoints, Trajectory
from tests.calling import Grid, at, refused, seconds_between, table, where
from tests.databases import on_sqlite


@pytest.fixture
def events(grid):
    """A story with a tie, a trip, a short schedule and one that ends before the next begins."""
    return [
        grid.post(at=at(0), p_mis_mw=200),
        grid.post(at=at(512), p_mis_mw=-20, step_s=0.7),
        grid.post(at=at(512), p_mis_mw=-30, horizon_s=10),
        grid.post(at=at(600.25), trip=["G3"], step_s=4),
    ]


def test_before_any_event_the_units_are_at_their_base_points(grid):
    reading = grid.get("setpoints")
    assert Setpoints.model_validate(reading).model_dump(mode="json") == reading
    assert (reading["event"], reading["total_mis_mw"], reading["uncovered_mw"]) == (None, 0, 0)
    assert reading["at"] == grid.get()["created_at"]
    assert reading["remaining_reserve_up_mw"] == pytest.approx(1500)
    assert reading["remaining_reserve_down_mw"] == pytest.approx(500)
    assert grid.p_mw() == pytest.approx([200] * 10)
    assert table(grid.get("trajectory")).tolist() == [grid.p_mw()]


def test_setpoints_at_any_instant_lie_on_the_schedule_in_force(grid, events):
    @settings(max_examples=60)
    @given(st.integers(0, 3_000_000).map(lambda ms: ms / 1000) | st.sampled_from([256, 512, 1e6]))
    def check(seconds):
        event = [e for e in events if seconds_between(e["at"], at(seconds)) >= 0][-1]
        schedule, elapsed_s = event["schedule"], seconds_between(event["at"], at(seconds))
        reading = grid.get("setpoints", at=at(seconds))
        units = pd.DataFrame(reading["units"])
        base_mw = np.where(units["mode"] == "off", 0, 200)

        assert (reading["at"], reading["event"]) == (at(seconds), event["id"])
        np.testing.assert_allclose(units.p_mw, where(schedule, elapsed_s), rtol=0, atol=1e-9)
        np.testing.assert_allclose(units.deviation_mw, units.p_mw - base_mw, atol=1e-9)
        assert units.final_p_mw.tolist() == table(schedule)[-1].tolist()
        missing_mw = base_mw.sum() + event["total_mis_mw"] - units.p_mw.sum()
        assert reading["uncovered_mw"] == pytest.approx(missing_mw, abs=1e-6)

    check()


def test_on_a_point_the_setpoints_are_the_schedule_s_to_the_last_digit(grid):
    event = grid.post(at=at(0), p_mis_mw=200)
    rows = table(event["schedule"]).tolist()
    for k in (0, 1, 63, 64, 65, 128, 64, len(rows) - 1):
        assert grid.p_mw(at=at(4 * k)) == rows[k]
    assert grid.p_mw(at=event["ends_at"]) == rows[-1]


def test_a_poll_decodes_one_chunk_and_the_next_poll_none(grid, events, monkeypatch):
    decoded, decode = [], schedules.decode_matrix
    monkeypatch.setattr(schedules, "decode_matrix", lambda b: decoded.append(b) or decode(b))
    grid.get("setpoints", at=at(1500))
    grid.get("setpoints", at=at(1501))
    assert len(decoded) == 1


def test_a_trajectory_is_what_polls_would_have_seen(grid, events):
    span = {"from_": at(-50), "to": at(1000), "step_s": 28.1}
    trajectory = grid.get("trajectory", **span)

    assert Trajectory.model_validate(trajectory).model_dump(mode="json") == trajectory
    assert trajectory.pop("start") == at(-50)
    assert trajectory["t_s"] == pytest.approx([*np.arange(0, 1050, 28.1), 1050])
    assert table(trajectory).tolist() == [grid.p_mw(at=at(t - 50)) for t in trajectory["t_s"]]
    assert trajectory["cost_per_h"][0] == pytest.approx(events[0]["schedule"]["cost_per_h"][0])
    text = grid.ask("trajectory", format="csv", **span).text
    frame = pd.read_csv(io.StringIO(text), float_precision="round_trip")
    assert frame.to_dict("list") == trajectory.pop("p_mw") | trajectory


def test_by_default_a_trajectory_is_the_schedule_in_force(grid, events):
    assert grid.get("trajectory") == events[-1]["schedule"] | {"start": events[-1]["at"]}
    assert grid.get("trajectory", to=at(8))["t_s"] == [0, 4, 8]
    assert grid.get("trajectory", from_=at(1e6))["t_s"] == [0]
    assert 1000 < len(grid.get("trajectory", from_=at(-1e8))["t_s"]) <= 2000


def test_an_impossible_trajectory_is_refused(grid):
    assert "Swap" in refused(grid.ask("trajectory", from_=at(9), to=at(0)), 422)["/to"]
    too_fine = grid.ask("trajectory", from_=at(0), to=at(1e9), step_s=0.001)
    assert "at least 10001 s" in refused(too_fine, 422)["/step_s"]


@on_sqlite
@pytest.mark.parametrize("kind", ["ac", "dc"])
def test_a_network_of_one_bus_has_flows(api, kind):
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_ext_grid(net, bus, vm_pu=1.02)
    pp.create_gen(net, bus, 50, vm_pu=1.02, min_p_mw=0, max_p_mw=100)
    pp.create_load(net, bus, 80)
    grid = Grid(api).put(pp.to_json(net), power_flow="ac")

    flows = grid.get("flows", power_flow=kind)

    assert (flows["converged"], flows["branches"], flows["losses_mw"]) == (True, [], 0)
    assert flows["buses"] == [{"id": 0, "vm_pu": 1.02 if kind == "ac" else None, "va_degree": 0}]


@on_sqlite
def test_network_and_flows_agree_with_pandapower_after_a_trip(api):
    grid = Grid(api).put(sample="ieee39", power_flow="ac")
    grid.post(at=at(0), p_mis_mw=100, bus=15)
    end = grid.post(at=at(30), trip=["gen:0"])["ends_at"]

    net = pp.from_json_string(grid.ask("network", at=end).text)

    setpoints = {u["id"]: u["p_mw"] for u in grid.get("setpoints", at=end)["units"]}
    assert net.gen.p_mw.tolist() == [setpoints[f"gen:{k}"] for k in net.gen.index]
    for kind, run in [("ac", pp.runpp), ("dc", pp.rundcpp)]:
        run(net, numba=False)
        flows = grid.get("flows", at=end, power_flow=kind)
        lines = [branch["p_from_mw"] for branch in flows["branches"] if "line" in branch["id"]]
        assert flows["converged"]
        assert lines == pytest.approx(net.res_line.p_from_mw.tolist(), abs=1e-4)
