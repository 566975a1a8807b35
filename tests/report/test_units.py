"""What units are credited with, around trips and new models, and how well they follow."""

import numpy as np
import pandapower as pp
import pytest

from tests.calling import Grid, at, ok
from tests.changes.nets import triangle_file
from tests.changes.test_models import next_morning
from tests.report.test_spans import FIGURES, feed


def by_name(report):
    return {unit["name"]: unit for unit in report["units"]}


@pytest.mark.parametrize("stops", [{"trip": ["G1"]}, {"units": {"G1": {"mode": "off"}}}])
def test_an_outage_and_the_way_back_are_no_regulation(grid, stops):
    quick = {unit["id"]: {"ramp_mw_per_min": 20} for unit in grid.units}
    grid.post(at=at(0), units=quick, total_mis_mw=60, method="participation")
    grid.post(at=at(600), **stops)
    starts = {"restore": ["G1"]} if "trip" in stops else {"units": {"G1": {"mode": "auto"}}}
    grid.post(at=at(1800), total_mis_mw=0, **starts)
    grid.post(at=at(3600), total_mis_mw=-30)

    def figures(from_s, to_s):
        unit = by_name(grid.get("report", from_=at(from_s), to=at(to_s)))["G1"]
        return [unit[field] for field in FIGURES]

    assert figures(600, 3600) == figures(2000, 3600) == [0, 0, 0, 0]
    # It takes 3 MW, of which the ramp of 9 s gives half.
    assert figures(600, 4800) == pytest.approx([0, 3 * (1200 - 6) / 3600, 3, 0], abs=0.002)
    outages = grid.get("report", to=at(4800))["outages"]
    expected = {"id": "gen:0", "name": "G1", "start": at(600), "end": at(1800)}
    assert outages == ([expected] if "trip" in stops else [])


def test_the_fall_of_a_tripped_unit_is_no_delivered_mileage(grid):
    grid.post(at=at(0), control={"state": "monitor", "mode": "ace"})

    def measure(from_s, to_s, p_mw):
        sample = {"ace_mw": p_mw - 200, "measured_p_mw": {"G1": p_mw}}
        feed(grid, ({"at": at(t_s), **sample} for t_s in range(from_s, to_s, 4)))

    measure(0, 40, 201)
    measure(40, 120, 203)
    measure(120, 140, 0)
    grid.post(at=at(140), trip=["G1"])
    measure(140, 160, 0)
    assert by_name(grid.get("report"))["G1"]["delivered_mileage_mw"] == 2


@pytest.mark.parametrize("falls_s", [20, 300])  # within one of the stored periods, and between two
def test_a_fall_in_availability_counts_as_the_step_that_it_is(grid, falls_s):
    units = {unit["name"]: {"mode": "manual"} for unit in grid.units}
    units["G1"] = {"ramp_mw_per_min": 600}
    grid.post(at=at(0), units=units, control={"state": "on", "mode": "signal"})
    feed(grid, ({"at": at(t_s), "signal_mw": 10} for t_s in range(0, falls_s, 4)))
    clouded = {"signal_mw": 10, "available_p_mw": {"G1": 204}}
    feed(grid, ({"at": at(falls_s + t_s), **clouded} for t_s in (0, 4, 8)))

    unit = by_name(grid.get("report"))["G1"]
    assert unit["energy_up_mwh"] == pytest.approx((10 * (falls_s - 2) + 4 * 8) / 3600)
    assert unit["mileage_mw"] == pytest.approx(10 + 6)
    before, after = (grid.get("report", **{edge: at(falls_s)}) for edge in ("to", "from_"))
    assert [by_name(each)["G1"]["mileage_mw"] for each in (before, after)] == pytest.approx([10, 6])


def test_following_tells_a_prompt_a_late_a_stuck_and_an_idle_unit_apart(grid):
    units = {unit["name"]: {"mode": "manual"} for unit in grid.units}
    units |= {name: {"ramp_mw_per_min": 120} for name in ("G1", "G2", "G3")}
    control = {"state": "on", "mode": "signal", "cycle_s": 10, "not_following_after_s": 3600}
    grid.post(at=at(0), units=units, control=control, method="participation")
    random, sent = np.random.default_rng(0), [{"gen:0": 200, "gen:1": 200}] * 5
    for t_s in range(0, 620, 10):
        p_mw = {"G1": sent[-2]["gen:0"], "G2": sent[-5]["gen:1"], "G3": 200, "G4": 200}
        measured = {name: mw + random.normal(0, 0.02) for name, mw in p_mw.items()}
        signal_mw = 30 * np.sin(t_s / 47) + 12 * np.sin(t_s / 13)
        (cycle,) = feed(grid, [{"at": at(t_s), "signal_mw": signal_mw, "measured_p_mw": measured}])
        sent.append(cycle["p_mw"])

    prompt, late, stuck, idle, *_ = grid.get("report", to=at(300))["units"]
    assert prompt["following_score"] == pytest.approx(1, abs=0.002)
    assert (late["accuracy_score"], late["delay_score"]) == pytest.approx((1, 0.9), abs=0.001)
    assert 0 < late["precision_score"] < 0.6
    assert (stuck["following_score"] < 0.01, idle["following_score"]) == (True, None)


def test_a_trip_names_its_machine_after_a_new_model(api):
    grid = Grid(api).put(triangle_file())
    was = {unit["name"]: unit["id"] for unit in grid.units}
    grid.post(at=at(0), trip=["North"])
    grid.post(at=at(10), trip=["West"])
    model = pp.to_json(next_morning()).encode()
    ok(api.put(f"{grid.path}/network", params={"at": at(400)}, content=model), 201)
    report = grid.get("report", to=at(500))
    names = {unit["id"]: unit["name"] for unit in report["units"]}
    assert names[was["North"]] != "North"
    found = [(names[trip["units"][0]], trip["names"]) for trip in report["disturbances"]]
    assert found == [("North", ["North"]), ("West", ["West"])]
