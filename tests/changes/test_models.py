"""A grid outlives its network model, and elements that it left out can start."""

import pandapower as pp
import pytest

from agc_service import dispatch
from agc_service.dispatching.model.matching import Identity, match
from agc_service.errors import ConflictError, InvalidInputError, TooLargeError
from agc_service.service.events import new_model
from tests.calling import Grid, at, ok
from tests.changes.nets import (
    MANUAL,
    assert_slack_keeps_its_setpoint,
    codes,
    p_mw,
    renumbered,
    triangle,
    triangle_file,
)
from tests.network.grids import add_gen, loadings_pct


def next_morning():
    """West is gone and Hydro has its id. North and East swap ids, and North is derated."""
    net = triangle()
    net.gen, net.poly_cost = net.gen.drop(2), net.poly_cost.drop(2)
    add_gen(net, 0, 15.0, 1.0, name="Hydro", index=2)
    net.gen.loc[0, "max_p_mw"] = 110.0
    net.gen["ramp_mw_per_min"] = 60.0
    return renumbered(renumbered(net, "gen", {0: 1, 1: 0}), "line", {0: 2, 2: 0})


def test_units_match_by_unique_name_and_else_at_their_bus():
    old = [("a", "One", 1), ("b", "Twin", 3), ("c", "Twin", 4), ("d", "Old", 5), ("e", "Was", 1)]
    new = [("z", "One", 2), ("b", "Twin", 4), ("a", None, 6), ("d", "New", 2), ("e", "Is", 1)]
    found = match(*([Identity(f"gen:{i}", *rest) for i, *rest in side] for side in (old, new)))
    assert found == {"gen:a": "gen:z", "gen:c": "gen:b", "gen:e": "gen:e"}


def test_no_setpoint_jumps_and_the_past_answers_exactly_as_before(api):
    grid = Grid(api).put(triangle_file())
    grid.post(at=at(0), p_mis_mw=30, outage=["NE"], bus=1)
    grid.post(at=at(100), trip=["West"])
    span = {"from_": at(0), "to": at(109)}
    questions = [
        *(
            (route, {"at": at(t_s)})
            for route in ("", "setpoints", "reserves")
            for t_s in (-5, 9, 109)
        ),
        *((route, {"at": at(105)}) for route in ("network", "flows")),
        *((f"events/{k}{part}", {}) for k in (1, 2) for part in ("", "/schedule")),
        ("units", {"at": at(105), "format": "csv"}),
        ("trajectory", span),
        ("report", span),
    ]
    before = [grid.ask(route, **query) for route, query in questions]
    assert {response.status_code for response in before} == {200}
    north, east, _ = grid.p_mw(at=at(110))
    was = grid.get("setpoints", at=at(110))

    file, query = pp.to_json(next_morning()).encode(), {"at": at(110)}
    preview = ok(api.put(f"{grid.path}/network", params=query | {"dry_run": True}, content=file))
    event = ok(api.put(f"{grid.path}/network", params=query, content=file), 201)
    assert preview["schedule"] == event["schedule"]
    assert (event["added"], event["removed"]) == (["gen:2"], ["gen:2"])
    assert (event["changed"], event["total_mis_mw"]) == (["gen:0", "gen:1"], 70)
    assert event["renumbered"] == {"gen:0": "gen:1", "gen:1": "gen:0"}
    assert grid.get("events/3")["renumbered"] == event["renumbered"]
    assert grid.p_mw(at=at(110)) == [east, north, 15]
    assert north > 110
    assert grid.p_mw(at=at(160))[1] <= 110
    now = grid.get("setpoints", at=at(110))
    assert (now["uncovered_mw"], now["outages"]) == (pytest.approx(was["uncovered_mw"]), ["line:2"])
    assert [grid.ask(route, **query).content for route, query in questions] == [
        response.content for response in before
    ]
    assert [e["id"] for e in grid.get("events", kind="network")["items"]] == [3]


def test_a_unit_that_is_gone_must_be_at_zero(agc, g):
    with pytest.raises(ConflictError, match=r"gen:2 \('West'\) .* 40 MW"):
        agc.put_network(g, next_morning(), at=at(0))
    agc.post_event(g, at=at(0), units={"West": {"mode": "off"}})
    event = agc.put_network(g, next_morning(), at=at(100))
    assert "base_point_moved" in codes(event)
    assert event.schedule.uncovered_mw == pytest.approx([0] * len(event.schedule.t_s))
    assert_slack_keeps_its_setpoint(agc, g, at(500))


def with_battery():
    net = triangle()
    limits = {"min_p_mw": -30.0, "max_p_mw": 30.0, "controllable": True}
    pp.create_storage(net, 0, -18.0, 200.0, soc_percent=50.0, name="Battery", **limits)
    net.storage["ramp_mw_per_min"] = 60.0
    return net


def test_a_renumbered_unit_keeps_all_that_it_had(agc, name):
    """The grid goes on exactly as its twin does, whose new model has the old numbers."""
    shuffled = renumbered(with_battery(), "gen", {0: 7, 1: 2, 2: 1})
    links = [[["gen:0", "gen:1"], ["gen:1", "gen:2"], ["gen:2", "storage:0"]]]
    control = {"state": "on", "mode": "ace"}
    ends = {}
    for grid, net in (("twin", with_battery()), (name, renumbered(shuffled, "storage", {0: 4}))):
        agc.put_grid(grid, with_battery(), **MANUAL)
        agc.post_event(grid, at=at(0), trip=["gen:2"], communication={"graphs": links})
        agc.post_event(grid, at=at(60), units={"gen:1": {"base_p_mw": 90}}, ramp_s=600)
        agc.post_event(grid, at=at(64), control=control)
        agc.queue_events(grid, {"at": at(150), "restore": ["gen:2"]})
        samples = [{"at": at(t_s), "ace_mw": t_s % 24 - 20} for t_s in range(68, 200, 4)]
        agc.post_samples(grid, samples[:10])
        event = agc.put_network(grid, net, at=at(106))
        agc.post_samples(grid, samples[10:])
        units = agc.get_grid(grid).to_frame().assign(p_mw=list(p_mw(agc, grid, at(200)).values()))
        ends[grid] = units.set_index("name").sort_index()[["base_p_mw", "energy_mwh", "p_mw"]]
    assert event.options.communication.graphs == [
        [("gen:7", "gen:2"), ("gen:2", "gen:1"), ("gen:1", "storage:4")]
    ]
    assert "queue_changed" in codes(event)
    assert ends[name].to_numpy(float) == pytest.approx(ends["twin"].to_numpy(float), nan_ok=True)
    assert ends[name].base_p_mw[["East", "West"]].tolist() == pytest.approx([60 + 136 / 20, 40])
    assert ends[name].energy_mwh["Battery"] < 99.5


def test_links_are_mended_around_a_unit_that_goes_and_one_that_comes(agc, g):
    chain = [[["North", "West"], ["West", "East"]]]
    agc.post_event(g, at=at(0), trip=["West"], communication={"graphs": chain})
    event = agc.put_network(g, next_morning(), at=at(100))
    assert event.options.communication.graphs == [[("North", "East"), ("North", "gen:2")]]
    assert "links_added" in codes(event)


def test_a_queued_event_never_reaches_the_unit_that_took_over_an_id(agc, g):
    agc.queue_events(g, {"at": at(200), "trip": ["gen:2"], "units": {"gen:1": {"max_p_mw": 70}}})
    agc.post_event(g, at=at(0), trip=["West"])
    agc.put_network(g, next_morning(), at=at(100))
    agc.post_event(g, at=at(300), note="Later")
    units = agc.get_grid(g).to_frame().set_index("name")
    assert (units["mode"]["Hydro"], units.max_p_mw["East"]) == ("auto", 70)


def test_a_retry_counts_once_and_models_have_a_limit(agc, g, monkeypatch):
    twice = [agc.put_network(g, triangle(), at=at(0), idempotency_key="k") for _ in range(2)]
    assert [(e.id, e.added, e.removed, e.changed) for e in twice] == [(1, [], [], [])] * 2
    with pytest.raises(InvalidInputError, match="another body"):
        agc.put_network(g, with_battery(), at=at(0), idempotency_key="k")
    monkeypatch.setattr(new_model, "MAX_MODELS", 2)
    with pytest.raises(TooLargeError, match="2 models"):
        agc.put_network(g, b"not even read", at=at(1))


def test_a_model_on_a_wall_clock(agc, name):
    agc.put_grid(name, triangle())
    assert agc.put_network(name, with_battery()).added == ["storage:0"]
    assert p_mw(agc, name, None)["storage:0"] == 18


def test_the_served_network_carries_what_events_changed_and_can_be_sent_back(agc, g):
    curve = {"points": [[0, 100], [50, 700], [150, 3700]]}
    changes = {
        "North": {"max_p_mw": 120, "cost": curve, "ramp_up_mw_per_min": 30},
        "East": {"cost": {"cp0": 5, "cp1": 25}, "reserve_up_mw": 130},
    }
    relief = {"method": "central", "line_limits": "enforce", "counter_activation": True}
    event = agc.post_event(g, at=at(0), units=changes, outage=["EW"], p_mis_mw=10, bus=2, **relief)
    net = pp.from_json_string(agc.network_json(g, at=at(900)))
    assert net.line.in_service.tolist() == [True, False, True]
    flows = agc.flows(g, at=at(900), power_flow="dc")
    back = agc.put_network(g, net, at=at(900))
    assert (back.changed, back.final_cost_per_h) == ([], pytest.approx(event.final_cost_per_h))
    again = agc.flows(g, power_flow="dc").to_frame().p_from_mw
    assert again.tolist() == pytest.approx(flows.to_frame().p_from_mw.tolist())
    pp.rundcopp(net)
    assert net.res_gen.p_mw[:3].tolist() == pytest.approx([*p_mw(agc, g, None).values()], abs=1e-3)


def test_an_excluded_element_starts_from_its_present_output(agc, g):
    starts = {"Spare": {}, "sgen:0": {"max_p_mw": 50, "ramp_mw_per_min": 120}}
    event = agc.post_event(g, at=at(0), units=starts, p_mis_mw=100, outage=["WN"])
    assert [event.schedule.p_mw[unit][0] for unit in ("gen:3", "sgen:0")] == [0, 20]
    assert [event.schedule.p_mw[unit][-1] for unit in ("gen:3", "sgen:0")] == pytest.approx(
        [70, 50]
    )
    assert event.schedule.uncovered_mw[0] == 100
    assert agc.get_grid(g).excluded == []
    assert [item.id for item in agc.get_grid(g, at=at(-1)).excluded] == ["gen:3", "sgen:0"]
    assert_slack_keeps_its_setpoint(agc, g, at(500))

    later = agc.post_event(g, at=at(500), units={"North": {"base_p_mw": 170}})
    shown_pct = loadings_pct(assert_slack_keeps_its_setpoint(agc, g, at(900)))
    assert {o.id: o.peak_loading_pct for o in later.overloads} == {
        "line:0": pytest.approx(shown_pct["line:0"])
    }
    offline = dispatch(triangle(), power_flow="dc", units=starts, p_mis_mw=100, outage=["WN"])
    assert offline.schedule == event.schedule


def test_an_element_on_a_dead_bus_does_not_start(agc, name):
    net = triangle()
    add_gen(net, pp.create_bus(net, 110.0), 5.0, 1.0, name="Far")
    agc.put_grid(name, net, **MANUAL)
    with pytest.raises(InvalidInputError, match="not a live bus"):
        agc.post_event(name, at=at(0), units={"Far": {}})
