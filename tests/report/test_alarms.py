"""Alarms keep their ids and their machines, say how bad things are, and can be acknowledged."""

import time

import pandapower as pp
import pytest

from agc_service.service.keys import create_key
from agc_service.service.opening import open_database
from tests.calling import Grid, at, ok, refused
from tests.changes.nets import triangle_file
from tests.changes.test_models import next_morning
from tests.report.test_area import MONITOR, steady
from tests.report.test_spans import feed


def alarms(grid, code, **query):
    return [alarm for alarm in grid.get("alarms", **query)["items"] if alarm["code"] == code]


def acknowledge(grid, alarm_id, key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return grid.api.post(f"{grid.path}/alarms/{alarm_id}/acknowledge", headers=headers)


def test_a_standing_shortfall_says_how_it_is_now_and_at_its_worst(grid):
    for t_s, total_mw in enumerate([1600, 1900, 1750]):  # the reserves are 1,500 MW
        grid.post(at=at(t_s), total_mis_mw=total_mw, horizon_s=8)
    (alarm,) = alarms(grid, "shortfall")
    assert "100 MW short" in alarm["detail"]
    assert "250 MW short" in alarm["latest"]
    assert alarm["latest"].endswith("The worst so far is 400 MW.")
    assert (alarm["value"], alarm["worst_value"], alarm["raised_at"]) == (250, 400, at(0))


def test_the_first_acknowledgement_counts_and_the_alarm_stands(grid, database):
    grid.post(at=at(0), total_mis_mw=1600, horizon_s=8)
    grid.post(at=at(5), note="later", horizon_s=8)
    (alarm,) = alarms(grid, "shortfall")
    with open_database(database) as opened:
        roles = {"day": "operator", "night": "operator", "wall": "viewer"}
        day, night, wall = (create_key(opened, *pair) for pair in roles.items())
    grid.api.headers["Authorization"] = f"Bearer {day}"
    refused(acknowledge(grid, alarm["id"], wall), 403)
    refused(acknowledge(grid, 99), 404)
    seen = ok(acknowledge(grid, alarm["id"]))
    assert seen == alarm | {"acknowledged_at": at(5), "acknowledged_by": "day"}
    grid.post(at=at(9), note="later still", horizon_s=8)
    assert ok(acknowledge(grid, alarm["id"], night)) == seen
    assert alarms(grid, "shortfall", active=True) == [seen]
    assert alarm in grid.get("control", at=at(2))["alarms"]


def test_a_failed_entry_of_the_queue_clears_when_acknowledged(grid):
    entry = {"at": at(10), "units": {"G1": {"min_p_mw": 190}}}
    ok(grid.api.post(f"{grid.path}/queue", json=entry), 201)
    grid.post(at=at(0), units={"G1": {"max_p_mw": 180, "base_p_mw": 180}}, horizon_s=8)
    grid.post(at=at(20), note="it falls due", horizon_s=8)
    (alarm,) = alarms(grid, "queue_failed", active=True)
    assert ok(acknowledge(grid, alarm["id"]))["cleared_at"] == at(20)
    assert alarms(grid, "queue_failed", active=True) == []


def test_a_trip_that_the_loop_found_clears_for_good_when_acknowledged(grid):
    grid.post(at=at(0), control={"state": "on", "mode": "ace"})
    steady(grid, 0, 40, 4, ace_mw=0, measured_p_mw={"G1": 200})
    steady(grid, 40, 60, 4, ace_mw=-200, measured_p_mw={"G1": 0})
    (alarm,) = alarms(grid, "unit_tripped", active=True)
    assert (alarm["units"], alarm["names"]) == (["gen:0"], ["G1"])
    ok(acknowledge(grid, alarm["id"]))
    steady(grid, 60, 70, 4, ace_mw=-199, measured_p_mw={"G1": 0})
    assert [each["cleared_at"] for each in alarms(grid, "unit_tripped")] == [at(56)]
    assert grid.get("report")["disturbances"][0]["at"] == at(40)


@pytest.fixture
def lines(api):
    return Grid(api).put(case="case9", default_ramp_pct_per_min=600)


def test_each_overload_is_an_alarm_of_its_own(lines):
    first = lines.post(at=at(0), p_mis_mw=250, bus=4, ramp_s=50)
    second = lines.post(at=at(100), p_mis_mw=100, bus=4, ramp_s=50)
    early, late = ({o["id"]: o for o in event["overloads"]} for event in (first, second))
    assert early
    assert early.keys() < late.keys()
    lines.post(at=at(200), note="all of them have begun")
    found = {alarm["branches"][0]: alarm for alarm in alarms(lines, "overload", active=True)}
    assert found.keys() == late.keys()
    for branch, alarm in found.items():
        assert (alarm["raised_at"] < at(100)) == (branch in early)
        assert alarm["worst_value"] == pytest.approx(late[branch]["peak_loading_pct"])
        assert f"{branch} (bus {late[branch]['from_bus']} to" in alarm["latest"]
        assert "line_limits" in alarm["latest"]


def test_under_the_loop_the_worst_loading_is_one_that_was_reached(lines):
    lines.post(at=at(0), p_mis_mw=250, bus=4, ramp_s=50)
    loop = {"state": "on", "mode": "signal"}
    event = lines.post(at=at(100), p_mis_mw=100, bus=4, ramp_s=3600, control=loop)
    steady(lines, 104, 109, 4, signal_mw=0)
    (alarm,) = alarms(lines, "overload", active=True)
    assert event["overloads"][0]["peak_loading_pct"] == pytest.approx(144, abs=1)
    assert (alarm["branches"], alarm["worst_value"]) == (["line:2"], pytest.approx(113, abs=1))


def test_the_id_of_an_averted_alarm_is_never_given_to_another(lines):
    lines.post(at=at(0), p_mis_mw=250, bus=4, ramp_s=100)
    foreseen = {alarm["id"] for alarm in alarms(lines, "overload")}
    assert foreseen
    lines.post(at=at(1), total_mis_mw=0, bus=4)
    lines.post(at=at(2), total_mis_mw=9000, line_limits="ignore", horizon_s=8)
    assert alarms(lines, "shortfall")[0]["id"] > max(foreseen)
    assert alarms(lines, "overload") == []
    refused(acknowledge(lines, max(foreseen)), 404)


def test_a_standing_alarm_follows_its_unit_into_a_new_model(api):
    grid = Grid(api).put(triangle_file())
    grid.post(at=at(0), trip=["West"], control={"state": "monitor", "mode": "ace"})
    sample = {"ace_mw": 0, "measured_p_mw": {"North": 1e6}}
    steady(grid, 0, 8, 4, **sample)
    (before,) = alarms(grid, "bad_measurement")
    model = pp.to_json(next_morning()).encode()
    event = ok(api.put(f"{grid.path}/network", params={"at": at(6)}, content=model), 201)
    steady(grid, 8, 16, 4, **sample)
    (after,) = alarms(grid, "bad_measurement")
    assert (after["id"], after["names"], after["cleared_at"]) == (before["id"], ["North"], None)
    assert after["units"] == [event["renumbered"][before["units"][0]]]
    then = [a["units"] for a in grid.get("control", at=at(5))["alarms"] if a["id"] == after["id"]]
    assert then == [before["units"]]


def test_the_baal_alarm_stands_through_a_gap_until_a_good_minute(grid):
    grid.post(at=at(0), control=MONITOR)
    steady(grid, 0, 180, frequency_hz=59.94, interchange_mw=0)
    steady(grid, 180, 300, frequency_hz=None, interchange_mw=0)
    steady(grid, 600, 660, frequency_hz=59.94, interchange_mw=0)
    steady(grid, 660, 721, frequency_hz=59.99, interchange_mw=0)
    (alarm,) = alarms(grid, "baal_exceeded")
    assert (alarm["raised_at"], alarm["cleared_at"]) == (at(60), at(720))
    assert (alarm["value"], alarm["worst_value"]) == (1, 3)


def test_there_is_no_baal_alarm_without_the_users_epsilon1(grid):
    grid.post(at=at(0), control=MONITOR | {"epsilon1_hz": None})
    steady(grid, 0, 180, frequency_hz=59.9, interchange_mw=0)
    assert alarms(grid, "baal_exceeded") == []


def test_a_suspension_is_an_alarm_for_its_whole_span(grid):
    grid.post(at=at(0), control={"state": "on", "mode": "ace"})
    steady(grid, 0, 5, 4, ace_mw=0)
    (cycle,) = feed(grid, [{"at": at(200), "ace_mw": 0}])
    assert "loop_suspended" in [alarm["code"] for alarm in cycle["alarms"]]
    grid.post(at=at(205), note="no change of state")
    grid.post(at=at(210), control={"state": "on"})
    (alarm,) = alarms(grid, "loop_suspended")
    assert (alarm["raised_at"], alarm["cleared_at"]) == (at(68), at(210))


def test_alarms_of_silence_can_be_acknowledged_under_the_ids_that_were_shown(api):
    grid = Grid(api).put(clock="wall")
    grid.post(control={"state": "on", "mode": "ace", "cycle_s": 0.1, "suspend_after_s": 0.2})
    time.sleep(0.4)
    shown = grid.get("alarms", active=True)["items"][-2:]
    assert [alarm["code"] for alarm in shown] == ["telemetry_stale", "loop_suspended"]
    seen = ok(acknowledge(grid, shown[1]["id"]))
    assert seen | {"acknowledged_at": None} == shown[1]
    assert grid.get("control")["alarms"][-2:] == [shown[0], seen]
