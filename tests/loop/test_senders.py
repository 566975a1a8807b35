"""Several senders, redundant meters and ties."""

import numpy as np
import pytest

from tests.calling import at, ok
from tests.databases import on_sqlite
from tests.loop.driving import TIE_LINE_BIAS, Loop, codes, setpoints

GOOD = {"frequency_hz": 59.99, "interchange_mw": -10.0}


@pytest.mark.parametrize("lead_s", [-1, 0, 1])
@pytest.mark.parametrize("other", [{"available_p_mw": {"gen:2": 340}}, {"frequency_hz": 59.99}])
def test_a_second_sender_does_not_change_how_the_loop_steers(api, other, lead_s):
    alone, shared = (Loop(api, name).put().start(600, **TIE_LINE_BIAS) for name in "ab")
    if lead_s < 0:
        ok(shared.offer({"at": at(1)} | other), 201)
    wanted, cycles = alone.samples(20, **GOOD | other), []
    for _ in range(20):
        if lead_s >= 0:
            ok(shared.offer({"at": at(shared.t_s + 4 - lead_s)} | other), 201)
        cycles.append(shared.sample(**GOOD))
        if lead_s < 0:
            ok(shared.offer({"at": at(shared.t_s - lead_s)} | other), 201)
    assert {cycle["state"] for cycle in cycles} == {"on"}
    assert setpoints(cycles) == pytest.approx(setpoints(wanted), abs=1e-6)


def test_its_values_count_in_the_next_cycle_and_it_gets_the_cycle_in_force(loop):
    wind = {"available_p_mw": {"G3": 160}}
    first = ok(loop.start(600).offer({"at": at(1)} | wind), 201)
    assert (first["id"], first["p_mw"]["gen:2"], first["names"]["gen:2"]) == (0, 200, "G3")
    cycle = loop.sample(ace_mw=0)
    assert cycle["p_mw"]["gen:2"] <= 160

    assert ok(loop.offer({"at": at(4), "measured_p_mw": {"G1": 201}}), 201) == cycle
    bad = ok(loop.offer({"at": at(2), "measured_p_mw": {"G2": 9_000}}), 201)
    assert (bad["id"], codes(bad)) == (1, ["bad_measurement"])
    assert codes(loop.sample(ace_mw=0)) == ["bad_measurement"]
    assert loop.get("cycles")["items"][-1]["sample"]["measured_p_mw"] == {"gen:0": 201}
    assert loop.get("control")["unit_status"]["gen:0"] == "metered"

    loop.change(1, trip=["gen:0"])
    assert ok(loop.offer({"at": at(9)} | wind), 201)["p_mw"]["gen:0"] == 0
    assert len(loop.get("cycles")["items"]) == 2


@on_sqlite
def test_a_list_with_both_kinds_of_sample_can_be_sent_again(loop):
    samples = [{"at": at(t_s), "ace_mw": -5} for t_s in (4, 8, 12)]
    samples.insert(1, {"at": at(5), "available_p_mw": {"gen:0": 300}})
    assert [cycle["id"] for cycle in ok(loop.start().offer(samples), 201)] == [1, 1, 2, 3]
    assert [cycle["id"] for cycle in ok(loop.offer(samples), 201)] == [1, 3, 2, 3]


@on_sqlite
@pytest.mark.parametrize("failed", [None, 0, "x", 58])
def test_the_second_frequency_meter_takes_over_with_no_step_in_ace(loop, failed):
    loop.start(**TIE_LINE_BIAS)
    cycles = [loop.sample(**GOOD | {"frequency_hz": [hz, 59.99]}) for hz in (59.99, failed)]
    assert [(c["state"], c["ace_mw"]) for c in cycles] == [("on", pytest.approx(-20))] * 2
    assert codes(cycles[1]) == ([] if failed is None else ["bad_measurement"])


@on_sqlite
def test_and_so_it_does_from_a_frozen_one(loop):
    loop.start(**TIE_LINE_BIAS)
    live = np.random.default_rng(0).normal(59.99, 0.001, 30).tolist()
    for k, hz in enumerate(live):
        cycle = loop.sample(interchange_mw=0, frequency_hz=[live[min(k, 20)], hz])
    assert (cycle["state"], cycle["ace_mw"]) == ("on", pytest.approx(1_000 * (hz - 60)))
    assert list(loop.get("control")["bad_meters"]) == ["frequency_hz[0]"]


@on_sqlite
def test_of_meters_that_disagree_the_first_counts_or_the_median_of_three(loop):
    loop.start(**TIE_LINE_BIAS)
    for meters_hz, ace_mw in [([59.95, 60.0], -50), ([59.9, 60.01, 60.0], 0)]:
        cycle = loop.sample(interchange_mw=0, frequency_hz=meters_hz)
        assert (cycle["ace_mw"], codes(cycle)) == (pytest.approx(ace_mw), ["bad_measurement"])


@on_sqlite
def test_ties_are_added_up_and_a_missing_one_pauses_the_loop(loop):
    loop.start(**TIE_LINE_BIAS, ties=["North", "South"], meter_error_mw=2)
    cycle = loop.sample(frequency_hz=59.99, ties_mw={"North": [None, 30.5], "South": -50})
    assert (cycle["ace_mw"], codes(cycle)) == (pytest.approx(-19.5 - 10 - 2), [])
    assert loop.get("cycles")["items"][0]["sample"]["interchange_mw"] == -19.5

    for ties in ({"North": 30}, {"North": 30, "South": None}, {"North": 30, "Sud": -50}):
        cycle = loop.sample(frequency_hz=59.99, ties_mw=ties)
        assert (cycle["state"], codes(cycle)) == ("paused", ["bad_measurement", "telemetry_stale"])
        assert any("'South'] is missing" in alarm["detail"] for alarm in cycle["alarms"])


def test_the_report_has_ace_while_the_isochronous_unit_s_reading_is_missing(loop):
    loop.start(**TIE_LINE_BIAS | {"mode": "flat_frequency"})
    loop.change(units={"gen:0": {"mode": "isochronous"}})
    assert {cycle["state"] for cycle in loop.samples(3, frequency_hz=59.98)} == {"paused"}
    assert loop.get("report", **{"from": at(0), "to": at(12)})["ace_rms_mw"] == pytest.approx(20)
