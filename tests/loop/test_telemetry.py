"""Samples that are bad, late, repeated or missing, and the alarms that they raise."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agc_service.service import limits
from tests.calling import at, ok, refused
from tests.databases import on_sqlite
from tests.loop.driving import TIE_LINE_BIAS, codes, of_the_loop, setpoints

GOOD = {"frequency_hz": 59.99, "interchange_mw": -10.0}
JUNK = [float("nan"), float("inf"), 1e300, 10**400, "12", True, [1], {"a": 1}]


@on_sqlite
def test_a_bad_value_is_left_out_and_alarmed(loop):
    loop.start(**TIE_LINE_BIAS)
    for value in [*JUNK, 9_000, -300]:
        loop.t_s += 4
        body = {"at": at(loop.t_s), "measured_p_mw": {"gen:1": value, "gen:2": 200.1}} | GOOD
        cycle = ok(loop.api.post(f"{loop.path}/telemetry", content=json.dumps(body)), 201)
        assert cycle["state"] == "on"
        assert [(a["code"], a["units"]) for a in of_the_loop(cycle["alarms"])] == [
            ("bad_measurement", ["gen:1"])
        ]
    recorded = loop.get("cycles")["items"]
    assert [cycle["sample"]["measured_p_mw"] for cycle in recorded] == [{"gen:2": 200.1}] * 10
    assert codes(loop.sample(**GOOD, measured_p_mw={"gen:1": None})) == []
    assert loop.spans() == [("bad_measurement", ["gen:1"], at(4), at(44))]

    for field in ({"measured_p_mw": {"G99": 1}}, {"energy_mwh": {"gen:0": 1}}, {"energy_mwh": 3}):
        cycle = loop.sample(**GOOD, **field)
        assert (cycle["state"], codes(cycle)) == ("on", ["bad_measurement"])


@on_sqlite
def test_a_bad_input_pauses_the_loop(loop):
    before = loop.start(600, **TIE_LINE_BIAS).sample(**GOOD)
    wild = [{"frequency_hz": 0}, {"frequency_hz": "x"}, {"interchange_mw": 1e6}]
    for values in [*wild, {"interchange_mw": -2_000}]:
        cycle = loop.sample(**GOOD | values)
        assert (cycle["state"], cycle["ace_mw"]) == ("paused", None)
        assert codes(cycle) == ["bad_measurement", "telemetry_stale"]
        assert cycle["p_mw"] == before["p_mw"]
    # A second sample bears the jump out.
    assert loop.sample(**GOOD | {"interchange_mw": -2_010})["ace_mw"] == pytest.approx(-2_020)


@on_sqlite
def test_a_wild_sample_is_left_out_of_the_record_and_the_report(loop):
    loop.start(**TIE_LINE_BIAS)
    for wild in ({}, {"frequency_hz": 58}, {}, {}, {"interchange_mw": 9_000}, {}, {}):
        loop.sample(**{"frequency_hz": 60, "interchange_mw": 0} | wild)
    assert {cycle["sample"]["frequency_hz"] for cycle in loop.get("cycles")["items"]} == {60, None}
    report = loop.get("report")
    assert (report["time_error_s"], report["inadvertent_mwh"]) == (0, 0)


def test_a_long_pause_suspends_the_loop_until_it_is_set_on(loop):
    before = loop.start(600).sample(ace_mw=-10)
    cycles = loop.samples(17, ace_mw=None)
    assert [cycle["state"] for cycle in cycles] == ["paused"] * 15 + ["suspended"] * 2
    loop.change(control={"filter_s": 20})
    cycle = loop.sample(ace_mw=-10)
    assert (cycle["state"], cycle["ace_mw"]) == ("suspended", -10)
    assert cycle["total_mis_mw"] == before["total_mis_mw"]
    assert (setpoints(cycles) == setpoints([before])).all()

    loop.change(control={"state": "on"})
    assert loop.state() == "on"
    loop.change(1, note="The start outlives later events")
    assert loop.sample(ace_mw=-10)["state"] == "on"
    assert loop.spans() == [
        ("telemetry_stale", [], at(8), at(76)),
        ("loop_suspended", [], at(68), at(76)),
    ]


def test_a_sender_that_asks_ends_a_suspension_with_a_usable_sample(loop):
    before = loop.start(600).sample(ace_mw=-10, resume=True)
    cycles = [loop.sample(400, ace_mw=ace_mw, resume=True) for ace_mw in (None, None)]
    cycles.append(loop.sample(ace_mw=-10, resume=True))
    assert {cycle["state"] for cycle in cycles} == {"suspended"}
    assert (setpoints(cycles) == setpoints([before])).all()
    assert loop.sample(ace_mw=-10, resume=True)["state"] == "on"
    event = loop.get("events")["items"][-1]
    assert (event["actor"], event["request"]["control"]) == ("(loop)", {"state": "on"})
    assert "telemetry_stale" not in str(event["warnings"])
    assert loop.spans()[-1] == ("loop_suspended", [], at(68), at(808))


@pytest.mark.parametrize(
    ("control", "state"),
    [
        ({"suspend_after_s": 60}, "suspended"),
        ({"sender_may_resume": False}, "suspended"),
        ({"state": "monitor"}, "monitor"),
    ],
)
def test_no_sender_overrides_an_operator(loop, control, state):
    loop.start().change(control=control)
    cycles = [loop.sample(after_s, ace_mw=-10, resume=True) for after_s in (400, 4, 4)]
    assert {cycle["state"] for cycle in cycles} == {state}


def test_a_handover_has_the_setpoints_that_were_last_sent_until_something_overtakes_them(loop):
    def sent_mw(**query):
        return [unit["sent_mw"] for unit in loop.get("handover", **query)["units"]]

    assert set(sent_mw()) == {None}
    loop.start(600)
    first, second = (list(cycle["p_mw"].values()) for cycle in loop.samples(2, ace_mw=-50))
    loop.change(p_mis_mw=100)
    loop.sample(20, ace_mw=None)
    assert sent_mw(cycle=1) == first != second == sent_mw()
    loop.change(trip=["G1"])
    loop.change(measured_p_mw={"G2": 210})
    assert sent_mw() == [None, 210, *second[2:]]
    loop.change(trip=["G3"], measured_p_mw={"gen:2": 210})
    loop.change(restore=["G1", "G3"])
    assert sent_mw() == [0, 210, 0, *second[3:]]
    loop.change(control={"state": "off"})
    loop.change(control={"state": "on"})
    assert set(sent_mw()) == {None}


def test_a_handover_after_monitor_has_the_events_output_or_else_the_latest_samples(loop):
    loop.start(600).sample(ace_mw=-50)
    loop.change(control={"state": "monitor"})
    loop.change(measured_p_mw={"G3": 230, "G4": 230})
    loop.change(control={"state": "on"}, measured_p_mw={"G1": 250})
    top_mw = loop.units[2]["max_p_mw"]
    loop.sample(ace_mw=0, measured_p_mw={"G1": 251, "G2": 260, "G3": top_mw + 1, "G5": 1e5})
    units = loop.get("handover", cycle=1)["units"]
    assert [unit["sent_mw"] for unit in units[:5]] == [250, 260, top_mw, None, None]


def test_a_handover_has_a_unit_that_is_turned_off_where_it_was_and_an_open_one_at_0(loop):
    before_mw = loop.start(600).sample(ace_mw=0)["p_mw"]["gen:0"]
    loop.change(units={"G1": {"mode": "off"}})
    loop.sample(ace_mw=0, running={"G2": False})
    units = loop.get("handover", cycle=1)["units"][:2]
    assert [(unit["mode"], unit["sent_mw"]) for unit in units] == [("off", before_mw), ("off", 0)]


def test_a_handover_keeps_a_derated_plant_where_it_is(loop):
    loop.start(600, mode="signal").change(measured_p_mw={"G1": 260})
    before_mw = loop.sample(signal_mw=600)["p_mw"]["gen:0"]
    loop.change(units={"G1": {"max_p_mw": 200}})
    body = {"cycle": loop.sample(signal_mw=600)["id"], "held_mw": {"gen:0": before_mw - 1}}
    loop.api.put(f"{loop.path}/handover", json=body)
    assert loop.get("handover")["units"][0]["sent_mw"] == before_mw - 1 > 200


def test_a_handover_has_what_a_plant_holds_until_two_cycles_have_steered_without_a_word(loop):
    def put(cycle, held_mw):
        return loop.api.put(f"{loop.path}/handover", json={"cycle": cycle, "held_mw": held_mw})

    def sent_mw():
        return [unit["sent_mw"] for unit in loop.get("handover")["units"]]

    loop.start(600)
    first = list(loop.sample(ace_mw=-50)["p_mw"].values())
    assert (put(2, {}).status_code, put(1, {"gen:99": 1}).status_code) == (422, 422)
    put(1, {"gen:2": 150})
    assert put(1, {"gen:0": 190, "gen:1": 1e6}).status_code == 204
    assert sent_mw() == [190, loop.units[1]["max_p_mw"], *first[2:]]
    loop.samples(3, ace_mw=None)
    loop.sample(ace_mw=-50)
    assert sent_mw()[0] == 190
    last = loop.sample(ace_mw=-50)
    assert sent_mw() == list(last["p_mw"].values())


def test_reads_show_that_samples_have_stopped(loop):
    loop.start().sample(ace_mw=0)
    assert [loop.state(t_s) for t_s in (8, 11, 63, 64)] == ["on", "paused", "paused", "suspended"]
    (alarm,) = of_the_loop(loop.get("control", at=at(30))["alarms"])
    assert (alarm["code"], alarm["raised_at"]) == ("telemetry_stale", at(14))

    assert loop.sample(40, ace_mw=0)["state"] == "on"
    assert loop.spans() == [("telemetry_stale", [], at(14), at(44))]
    assert of_the_loop(loop.get("control", at=at(30))["alarms"]) == [alarm]
    assert loop.sample(100, ace_mw=0)["state"] == "suspended"


def test_a_repeat_gets_its_first_answer_and_a_list_is_stored_whole(loop):
    loop.start(600)
    samples = [{"at": at(4 * k), "ace_mw": -k, "measured_p_mw": {"x": 1}} for k in (1, 2, 3)]
    assert "/3/at" in refused(loop.offer([*samples, {"at": at(5)}]), 409)
    assert "/3/ace" in refused(loop.offer([*samples, {"at": at(16), "ace": 1}]), 422)
    assert "/at" in refused(loop.offer({"ace_mw": 1}), 422)
    assert loop.get("cycles")["items"] == loop.spans() == []

    cycles = ok(loop.offer(samples), 201)
    assert [cycle["id"] for cycle in cycles] == [1, 2, 3]
    assert ok(loop.offer(samples), 201) == cycles
    assert ok(loop.offer({"at": at(12), "ace_mw": 99}), 201) == cycles[-1]
    assert "cycle 3" in refused(loop.offer(samples[0]), 409)["/at"]
    assert "cycle 3" in refused(loop.send(at=at(11), p_mis_mw=1), 409)["/at"]
    assert len(loop.get("cycles")["items"]) == 3


def test_an_unusable_sample_that_is_sent_again_is_no_second_cycle(loop):
    loop.start(**TIE_LINE_BIAS).samples(3, frequency_hz=60, interchange_mw=0)
    for unusable in ({"interchange_mw": -2_000}, {"frequency_hz": 0}):
        values = {"frequency_hz": 60, "interchange_mw": 0} | unusable
        first = loop.sample(**values)
        assert first["state"] == "paused"
        assert loop.sample(0, **values) == first

    of_another_sender = loop.sample(0, frequency_hz=60, interchange_mw=0)
    assert (of_another_sender["id"], of_another_sender["state"]) == (first["id"] + 1, "on")


@on_sqlite
def test_a_list_past_the_limits_is_refused(loop, monkeypatch):
    samples = [{"at": at(4 * k), "ace_mw": 0} for k in range(2_501)]
    assert "2,500" in refused(loop.start().offer(samples), 413)[""]
    monkeypatch.setattr(limits, "MAX_SAMPLE_VALUES", 30)
    assert "for 10 units is 3" in refused(loop.offer(samples[:4]), 413)[""]
    assert len(ok(loop.offer(samples[:3]), 201)) == 3


def test_events_raise_and_clear_alarms_and_a_cycle_carries_the_span_on(loop):
    loop.change(p_mis_mw=1_600, line_limits="ignore")
    loop.change(10, p_mis_mw=10)
    assert codes(loop.start(mode="signal").sample(signal_mw=0)) == ["shortfall"]
    assert loop.spans(active=True) == [("shortfall", [], at(0), None)]
    assert loop.spans(active=False) == []
    loop.change(6, total_mis_mw=0, control={"state": "off"})
    loop.change(10, total_mis_mw=-900)

    first, second = ("shortfall", [], at(0), at(20)), ("shortfall", [], at(30), None)
    assert loop.spans() == [first, second]
    assert loop.spans(active=False) == loop.spans(to=at(30)) == [first]
    assert loop.spans(from_=at(21)) == [second]
    page = loop.get("alarms", limit=2)  # with reserve_low
    assert ok(loop.api.get(page["next"]))["items"][0]["raised_at"] == at(30)


@on_sqlite
def test_baal_is_alarmed_from_the_end_of_a_minute_beyond_it(loop):
    """With B = −100 and Δf = −0.02 Hz, the limit is −145.8 MW."""
    loop.start(**TIE_LINE_BIAS, epsilon1_hz=0.018)
    loop.samples(14, frequency_hz=59.98, interchange_mw=-125)
    loop.samples(30, frequency_hz=59.98, interchange_mw=-127)
    loop.samples(20, frequency_hz=59.98, interchange_mw=0)
    assert loop.spans("baal_exceeded") == [("baal_exceeded", [], at(120), at(240))]


@on_sqlite
def test_the_alarm_the_overview_and_the_report_all_use_the_loops_epsilon1(loop):
    """With ERCOT's 0.03 Hz, the same limit is −405 MW."""
    loop.start(**TIE_LINE_BIAS, epsilon1_hz=0.03)
    loop.samples(14, frequency_hz=59.98, interchange_mw=-384)
    loop.samples(30, frequency_hz=59.98, interchange_mw=-386)
    loop.samples(20, frequency_hz=59.98, interchange_mw=0)
    assert loop.spans("baal_exceeded") == [("baal_exceeded", [], at(120), at(240))]
    assert loop.get("report") == loop.get("report", interconnection="ercot")
    assert loop.get("report")["baal_longest_minutes"] == 2
    assert loop.get("report", interconnection="eastern")["baal_longest_minutes"] == 3
    assert loop.get("overview")["scores"]["epsilon1_hz"] == 0.03
    assert loop.get("overview", interconnection="quebec")["scores"]["epsilon1_hz"] == 0.021


@on_sqlite
def test_the_metrics_show_the_loop(loop):
    loop.start().sample(ace_mw=-12, frequency_hz=50.01, measured_p_mw={"gen:0": "?"})
    loop.change(3, note="Later")
    families = text_string_to_metric_families(loop.api.get("/metrics").text)
    values = {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}
    assert values["agc_ace_mw", "g"] == -12
    assert values["agc_frequency_hz", "g"] == 50.01
    assert values["agc_telemetry_age_seconds", "g"] == 3
    assert (values["agc_control_state", "g", "on"], values["agc_control_state", "g", "off"]) == (
        1,
        0,
    )
    assert values["agc_alarms_active", "bad_measurement", "g"] == 1
