"""A new model changes only what its file has changed, says what that is, and loses no megawatt."""

import pandapower as pp
import pytest

from tests.calling import at
from tests.changes.nets import MANUAL, assert_slack_keeps_its_setpoint, codes, renumbered, triangle


def unit(agc, g, name):
    return next(unit for unit in agc.get_grid(g).units if unit.name == name)


def final_mw(event):
    return {unit: p_mw[-1] for unit, p_mw in event.schedule.p_mw.items()}


def without_west(how):
    net = triangle()
    if how == "out of service":
        net.gen.loc[2, "in_service"] = False
    else:
        net.gen, net.poly_cost = net.gen.drop(2), net.poly_cost.drop(2)
    return net


@pytest.mark.parametrize("how", ["out of service", "dropped"])
@pytest.mark.parametrize("loss", [{"trip": ["West"]}, {"units": {"West": {"mode": "off"}}}])
def test_a_lost_unit_that_leaves_the_model_and_comes_back_counts_once(agc, g, how, loss):
    agc.post_event(g, at=at(0), units={"West": {"max_p_mw": 150}})
    agc.post_event(g, at=at(1), **loss)
    for t_s in (100, 150):
        agc.put_network(g, without_west(how), at=at(t_s))
    back = agc.put_network(g, renumbered(triangle(), "gen", {2: 7}), at=at(200))
    assert (back.added, back.total_mis_mw, "still_tripped" in codes(back)) == (["gen:7"], 40, True)
    assert final_mw(back) == pytest.approx({"gen:0": 140, "gen:1": 60, "gen:7": 0})
    assert_slack_keeps_its_setpoint(agc, g, at(200))
    restored = agc.post_event(g, at=at(300), restore=["West"], units={"West": {"mode": "auto"}})
    assert final_mw(restored) == pytest.approx({"gen:0": 100, "gen:1": 60, "gen:7": 40})
    assert unit(agc, g, "West").max_p_mw == 150


def test_a_tripped_unit_that_an_event_starts_again_counts_once(agc, g):
    agc.post_event(g, at=at(0), trip=["West"])
    agc.put_network(g, without_west("out of service"), at=at(100))
    event = agc.post_event(g, at=at(200), units={"West": {}}, restore=["West"])
    assert final_mw(event) == pytest.approx({"gen:0": 100, "gen:1": 60, "gen:2": 40})


def test_a_derate_outlasts_models_until_the_file_changes_that_field(agc, g):
    changes = {"East": {"max_p_mw": 120, "ramp_up_mw_per_min": 5, "max_energy_mwh": 1e6}}
    agc.post_event(g, at=at(0), units=changes | {"Spare": {"max_p_mw": 50}})
    net = triangle()
    net.gen.loc[1, "min_p_mw"] = 10.0
    net.gen.loc[3, ["in_service", "p_mw"]] = True, 0.0
    for t_s in (10, 20):
        event = agc.put_network(g, net, at=at(t_s))
        east = unit(agc, g, "East")
        assert (east.min_p_mw, east.max_p_mw, east.max_energy_mwh) == (10, 120, 1e6)
        assert (east.ramp_up_mw_per_min, east.ramp_down_mw_per_min) == (5, 60)
        assert unit(agc, g, "Spare").max_p_mw == 50
    assert (event.changed, event.differences, "settings_kept" in codes(event)) == ([], [], True)
    net.gen.loc[1, "max_p_mw"] = 180.0
    agc.put_network(g, net, at=at(30))
    assert unit(agc, g, "East").max_p_mw == 180


def test_a_ramp_that_an_event_gave_is_not_replaced_by_an_assumed_one(agc, name):
    net = triangle()
    del net.gen["ramp_mw_per_min"]
    agc.put_grid(name, net, **MANUAL)
    agc.post_event(name, at=at(0), units={"East": {"ramp_up_mw_per_min": 9}})
    net.gen.loc[1, "max_p_mw"] = 100.0
    agc.put_network(name, net, at=at(10))
    east = unit(agc, name, "East")
    assert (east.ramp_up_mw_per_min, east.ramp_down_mw_per_min, east.assumed_ramp) == (9, 2, "down")


def test_the_preview_has_the_old_and_new_values_of_units_and_branches(agc, g):
    net = triangle()
    net.gen.loc[1, "max_p_mw"] = 180.0
    net.line.loc[0, "max_i_ka"] /= 2
    net.line.loc[1, "x_ohm_per_km"] *= 3
    net.line.loc[2, "in_service"] = False
    pp.create_line_from_parameters(net, 0, 2, 1, 0, 10, 0, 1, name="NW")
    preview = agc.put_network(g, net, at=at(0), dry_run=True)
    x_pu = triangle().line.x_ohm_per_km[1] * net.sn_mva / 110**2
    assert {(d.id, d.name, d.field): (d.old, d.new) for d in preview.differences} == {
        ("gen:1", "East", "max_p_mw"): (200, 180),
        ("line:0", "NE", "rating_mw"): pytest.approx((150, 75)),
        ("line:1", "EW", "x_pu"): pytest.approx((x_pu, 3 * x_pu)),
        ("line:2", "WN", "in_service"): (True, False),
        ("line:3", "NW", "in_service"): (False, True),
    }
