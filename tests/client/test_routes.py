"""Both clients against the real service."""

import asyncio
import inspect
import io
import re
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

from agc_service import AsyncClient, Client, dispatch, errors
from agc_service.client import changes, routes
from agc_service.client.embedded import serving
from agc_service.service.keys import create_key
from agc_service.service.opening import open_database
from agc_service.testing import assert_schedule_valid
from tests.client.fleets import textbook_net

T0 = datetime(2026, 1, 5, 9, tzinfo=UTC)


def after(seconds):
    return T0 + timedelta(seconds=seconds)


def read_csv(text):
    return pd.read_csv(io.StringIO(text), index_col=0, float_precision="round_trip")


class Recorder(httpx.HTTPTransport, httpx.AsyncBaseTransport):
    def __init__(self):
        super().__init__()
        self.seen = set()

    def handle_request(self, request):
        self.seen.add(f"{request.method} {request.url.path}")
        return super().handle_request(request)

    async def handle_async_request(self, request):
        response = self.handle_request(request)
        return httpx.Response(response.status_code, content=response.read())


def test_a_session_through_every_route(connect, service, name):
    recorder = Recorder()
    agc, net = connect(service.url, transport=recorder), textbook_net()
    assert (agc.is_live(), agc.is_ready()) == (True, True)
    assert (agc.me().name, agc.me().role) == (None, "operator")
    assert "ieee39" in [sample.name for sample in agc.list_samples()]

    grid = agc.put_grid(name, net, clock="manual")
    assert grid.to_frame().max_p_mw.to_dict() == {"gen:0": 600, "gen:1": 400, "gen:2": 200}
    assert agc.get_grid(name) == grid
    assert name in [summary.name for summary in agc.list_grids()]
    assert read_csv(agc.units_csv(name)).name.tolist() == ["coal", "oil", "gas"]

    event = agc.post_event(name, p_mis_mw=100, counter_activation=True, at=T0)
    frame = event.schedule.to_frame()
    offline = dispatch(net, p_mis_mw=100, counter_activation=True).schedule.to_frame()
    pd.testing.assert_frame_equal(frame, offline, rtol=0, atol=1e-6)
    assert agc.schedule(name, 1) == event.schedule
    assert read_csv(agc.schedule_csv(name, 1))[frame.columns].equals(frame)
    assert agc.list_events(name) == [agc.get_event(name, 1)]

    assert agc.setpoints(name, at=after(60)).to_frame().p_mw.tolist() == pytest.approx(
        [365, 330, 115]
    )
    span = {"start": after(20), "end": after(60), "step_s": 20}
    assert agc.trajectory(name, **span).uncovered_mw == pytest.approx([80, 60, 40])
    assert read_csv(agc.trajectory_csv(name, **span)).index.tolist() == [0, 20, 40]
    flows = agc.flows(name, at=event.ends_at, power_flow="dc")
    assert flows.to_frame().p_from_mw["line:0"] == pytest.approx(850)
    assert pp.from_json_string(agc.network_json(name)).load.p_mw.sum() == pytest.approx(850)
    assert name in agc.metrics()

    agc.post_event(name, control={"state": "on", "mode": "signal"}, at=after(60))
    cycle = agc.post_telemetry(name, at=after(64), signal_mw=5, measured_p_mw={"oil": float("nan")})
    (later,) = agc.post_samples(name, [{"at": after(68), "signal_mw": np.float32(6)}])
    assert (cycle.total_mis_mw, later.total_mis_mw, agc.get_control(name).cycle) == (105, 106, 2)
    assert {u.id: u.sent_mw for u in agc.get_handover(name, cycle=1).units} == cycle.p_mw
    agc.put_handover(name, later.id, {"gen:0": np.float32(351)})
    assert agc.get_handover(name).units[0].sent_mw == 351
    assert [each.p_mw for each in agc.list_cycles(name)] == [cycle.p_mw, later.p_mw]
    assert read_csv(agc.cycles_csv(name, unit="oil")).signal_mw.tolist() == [5, 6]
    assert "bad_measurement" in [alarm.code for alarm in agc.list_alarms(name, active=False)]
    units = agc.report(name, start=T0, end=after(60), interconnection="ercot").to_frame()
    assert units.mileage_mw.sum() == pytest.approx(60)
    assert read_csv(agc.report_csv(name, end=after(60))).mileage_mw.equals(units.mileage_mw)
    assert "<svg" not in (page := agc.report_html(name, every_s=60))  # a signal gives no ACE
    assert "Intervals" in page
    alarm = agc.list_alarms(name)[0]
    assert agc.acknowledge_alarm(name, alarm.id).acknowledged_at is not None

    assert agc.reserves(name, within_s=10).largest_unit == "gen:0"
    overview = agc.overview(name)
    trend = agc.trend(name, start=overview.at, end=overview.at, unit=["gen:0"])
    assert trend.setpoints_mw == pytest.approx([sum(overview.units.p_mw)], abs=1e-3)
    assert {b.id for b in agc.list_branches(name)} == {b.id for b in agc.flows(name).branches}
    (entry,) = agc.queue_events(name, {"at": after(100), "p_mis_mw": 1})
    (row,) = agc.queue_sheet(name, b"time,oil\n2100-01-01 00:00,310", timezone="UTC")
    agc.cancel_queued(name, entry.id)
    assert agc.list_queue(name) == [row]
    assert agc.put_network(name, net, at=after(70)).changed == []

    agc.delete_grid(name, force=True)
    assert name not in [summary.name for summary in agc.list_grids()]

    paths = httpx.get(f"{service.url}/openapi.json", trust_env=False).json()["paths"]
    offered = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    used = {re.sub(r"/1\b", "/{id}", seen.replace(name, "{grid}")) for seen in recorder.seen}
    assert used == offered


def test_both_clients_have_every_method_with_its_signature_and_help():
    names = [
        name
        for module in (routes, changes)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if "api" in inspect.signature(function).parameters and not name.startswith("_")
    ]
    for name in names:
        assert inspect.getdoc(getattr(Client, name))
        assert inspect.iscoroutinefunction(getattr(AsyncClient, name))
    with Client("http://127.0.0.1") as agc:
        assert list(inspect.signature(agc.setpoints).parameters) == ["grid", "at", "unit"]


def test_the_same_net_is_the_same_upload_after_a_power_flow(service, name):
    net = textbook_net()
    grid = service.put_grid(name, net)
    pp.rundcpp(net)
    assert service.put_grid(name, net) == grid


def test_a_sheet_goes_with_a_built_in_case(service, name):
    sheet = pd.DataFrame({"unit": ["gen:1"], "ramp_mw_per_min": [12.5]})
    grid = service.put_grid(name, case="case9", sheet=sheet, power_flow="dc")
    assert grid.to_frame().ramp_up_mw_per_min["gen:1"] == 12.5


def test_apply_is_right_for_storage_loads_scaling_and_trips(service, name):
    net = textbook_net()
    free = {"controllable": True, "scaling": 0.5}
    pp.create_storage(net, 1, 20, max_e_mwh=1000, min_p_mw=-30, max_p_mw=30, **free)
    pp.create_load(net, 1, 80, min_p_mw=10, max_p_mw=50, **free)
    pp.create_sgen(net, 1, 10, min_p_mw=0, max_p_mw=25, **free)
    service.put_grid(name, net, clock="manual", power_flow="dc")
    event = service.post_event(name, p_mis_mw=50, trip=["gas"], at=T0)
    # The schedule ends only when the store has run out, many hours later.
    setpoints = service.setpoints(name, at=event.at + timedelta(hours=4))

    setpoints.apply(net)
    setpoints.apply(net)
    pp.rundcpp(net)

    # What costs nothing goes to its limit. The slack is at its setpoint only if all else is right.
    assert net.res_storage.p_mw[0] == pytest.approx(-30, abs=0.01)
    assert net.res_load.p_mw[1] == pytest.approx(10, abs=0.01)
    assert net.res_sgen.p_mw[0] == pytest.approx(25, abs=0.01)
    p_mw = setpoints.to_frame().p_mw
    assert net.res_gen.p_mw.tolist() == pytest.approx([p_mw["gen:0"], p_mw["gen:1"], 0], abs=1e-6)
    served = pp.from_json_string(service.network_json(name, at=setpoints.at))
    for table in ("gen", "sgen", "storage", "load"):
        columns = ["bus", "p_mw", "scaling", "in_service"]
        pd.testing.assert_frame_equal(net[table][columns], served[table][columns], atol=1e-9)
    pp.rundcpp(served)
    assert nets_equal(net, served, name_selection=["res_gen", "res_load", "res_storage"])


def test_events_in_mid_ramp_pass_the_check_across_their_seams(service, grid):
    previous = None
    for seconds, fields in [
        (0, {"p_mis_mw": 30}),
        (50, {"p_mis_mw": -45, "measured_p_mw": {"G2": 190}}),
        (131, {"trip": ["G3"], "horizon_s": 100}),
        (150, {"units": {"G3": {"mode": "auto"}}, "total_mis_mw": 5000, "step_s": 60}),
    ]:
        event = service.post_event(grid, at=after(seconds), **fields)
        assert_schedule_valid(event, service.get_grid(grid, at=event.at), previous=previous)
        previous = event
    assert event.status == "shortfall"


def test_lists_follow_every_page(service, grid):
    for k in range(103):
        event = service.post_event(grid, p_mis_mw=0, at=after(k), with_schedule=False)
    assert event.schedule is None

    def ids(**query):
        return [event.id for event in service.list_events(grid, **query)]

    assert ids() == list(range(1, 104))
    assert ids(start=after(1), end=after(102), order="desc") == list(range(102, 1, -1))
    assert ids(limit=101) == list(range(1, 102))
    assert ids(order="desc", limit=1) == [103]


def test_refusals_are_raised_with_the_services_words(connect, service, grid):
    agc = connect(service.url)
    with pytest.raises(errors.InvalidInputError) as refusal:
        agc.post_event(grid, p_mis_mw=np.nan, metod="central", at=T0.replace(tzinfo=None))
    faults = {fault.pointer: fault.detail for fault in refusal.value.faults}
    assert faults.keys() == {"/p_mis_mw", "/metod", "/at"}
    assert "Did you mean 'method'" in faults["/metod"]
    assert agc.list_events(grid) == []

    with pytest.raises(errors.InvalidInputError, match="sheet="):
        agc.put_grid("other", sample="ten_units", units="units.csv")
    with pytest.raises(errors.InvalidInputError, match="needs a pandapower net, not a str"):
        agc.setpoints(grid).apply("net.json")
    with pytest.raises(errors.NotFoundError, match="absent"):
        agc.delete_grid("absent")
    agc.post_event(grid, p_mis_mw=1, at=T0)
    with pytest.raises(errors.ConflictError, match="force"):
        agc.delete_grid(grid)


@pytest.mark.parametrize("bad", ["", "..", "a/events", "a?force=true", "a\n", None])
def test_a_bad_name_never_reaches_another_route(service, bad):
    with pytest.raises(errors.InvalidInputError, match="1 to 64 letters"):
        service.delete_grid(bad)


def test_keys_and_roles(tmp_path):
    with open_database(str(tmp_path / "agc.db"), create=True) as database:
        key = create_key(database, "wall", "viewer")
    with serving(tmp_path / "agc.db") as url:
        with Client(url) as agc, pytest.raises(errors.UnauthorizedError):
            agc.list_grids()
        with Client(url, api_key=f"{key}\n") as agc:
            assert (agc.me().name, agc.me().role) == ("wall", "viewer")
            with pytest.raises(errors.ForbiddenError):
                agc.put_grid("a", sample="ten_units")


def test_the_embedded_async_client_posts_side_by_side_and_then_stops():
    async def session():
        async with AsyncClient.embedded() as agc:
            await agc.put_grid("ten", sample="ten_units")
            posts = [agc.post_event("ten", p_mis_mw=1) for _ in range(5)]
            return agc.url, await asyncio.gather(*posts)

    url, events = asyncio.run(session())
    assert sorted(event.total_mis_mw for event in events) == [1, 2, 3, 4, 5]
    with Client(url) as agc:
        assert not agc.is_live()


def test_an_embedded_service_ignores_the_environment_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("AGC_DATABASE", "real.db")
    monkeypatch.setenv("AGC_FIRST_KEY", "k" * 32)
    monkeypatch.setenv("AGC_PORT", "many")
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:0")
    monkeypatch.setenv("no_proxy", "")
    with Client.embedded() as agc:
        assert agc.list_grids() == []
        assert list(tmp_path.glob("*/agc.db"))
    assert not list(tmp_path.iterdir())
