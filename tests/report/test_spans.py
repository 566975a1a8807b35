import csv
import io

import numpy as np
import pandapower as pp
import pytest

from agc_service.service import maintenance
from tests.calling import Grid, at, ok, refused, table
from tests.changes.nets import triangle_file
from tests.changes.test_models import next_morning

TIE_LINE_BIAS = {
    "state": "on",
    "mode": "tie_line_bias",
    "bias_mw_per_0_1hz": -100,
    "scheduled_frequency_hz": 60,
}
FIGURES = ("energy_up_mwh", "energy_down_mwh", "mileage_mw", "reversals")


def feed(grid, samples):
    return ok(grid.api.post(f"{grid.path}/telemetry", json=list(samples)), 201)


def column(report, field):
    return np.array([unit[field] for unit in report["units"]], float)


def test_the_worked_example_and_a_violation_of_baal(grid):
    grid.post(at=at(0), control=TIE_LINE_BIAS | {"state": "monitor", "cycle_s": 20})
    # At 59.98 Hz the bias adds −20 MW, so ACE is −30 MW for two minutes, and then −150 MW.
    flows_mw = [-10] * 6 + [-130] * 93
    feed(
        grid,
        (
            {"at": at(20 * k), "frequency_hz": 59.98, "interchange_mw": mw}
            for k, mw in enumerate(flows_mw)
        ),
    )

    report = grid.get("report", to=at(120), epsilon1_hz=0.018)
    assert report["ace_rms_mw"] == pytest.approx(30)
    assert report["cps1_pct"] == pytest.approx(14.815, abs=5e-4)
    assert (report["valid_minutes"], report["baal_longest_minutes"]) == (2, 0)
    for query, expected in [
        ({"interconnection": "eastern"}, (33, 31, 1)),
        ({"interconnection": "eastern", "from_": at(180)}, (30, 30, 0)),
        ({"interconnection": "western"}, (33, 0, 0)),
        ({}, (33, None, None)),
    ]:
        report = grid.get("report", **query)
        fields = ("valid_minutes", "baal_longest_minutes", "baal_violations")
        assert tuple(report[field] for field in fields) == expected
    assert (report["cps1_pct"], report["warnings"][0]["code"]) == (None, "epsilon1_missing")


def test_a_long_span_gives_the_same_scores_in_batches(grid, monkeypatch):
    grid.post(at=at(0), control=TIE_LINE_BIAS | {"state": "monitor", "cycle_s": 7})
    wave = np.sin(np.arange(50))
    feed(
        grid,
        (
            {"at": at(7 * k), "frequency_hz": 60 + x / 50, "interchange_mw": 9 * x}
            for k, x in enumerate(wave)
        ),
    )
    whole = grid.get("report", interconnection="ercot")
    monkeypatch.setattr("agc_service.service.report.area._CYCLES_AT_ONCE", 4)
    for field, value in grid.get("report", interconnection="ercot").items():
        assert value == (pytest.approx(whole[field]) if isinstance(value, float) else whole[field])


def test_each_trip_is_a_disturbance_with_its_recovery(grid):
    grid.post(at=at(0), control={"state": "monitor", "mode": "ace"})
    feed(grid, ({"at": at(4 * k), "ace_mw": mw} for k, mw in enumerate([50, -2, -4, -4, -6])))
    grid.post(at=at(18), trip=["G3"], note='not a "trip" of G4')
    feed(grid, ({"at": at(20 + 4 * k), "ace_mw": mw} for k, mw in enumerate([-200, -90, -5, -3])))
    grid.post(at=at(40), trip=["G3"])  # it is off already

    expected = {
        "event": 2,
        "at": at(18),
        "units": ["gen:2"],
        "names": ["G3"],
        "lost_mw": 200,
        "pre_event_ace_mw": -4,
    }
    assert grid.get("report")["disturbances"] == [expected | {"recovered_after_s": 14}]
    early = grid.get("report", from_=at(18), to=at(32))
    assert early["disturbances"] == [expected | {"recovered_after_s": None}]
    assert grid.get("report", to=at(18))["disturbances"] == []


def test_the_units_part_needs_no_loop_and_comes_as_csv(grid):
    assert set(column(grid.get("report"), "mileage_mw")) == {0}
    # All ten rise at 1 MW/min for six minutes and hold, then fall through their base points.
    grid.post(at=at(0), total_mis_mw=60, method="participation")
    grid.post(at=at(600), total_mis_mw=-20)
    report = grid.get("report", to=at(1200))
    assert (report["ace_rms_mw"], report["valid_minutes"], report["cps1_pct"]) == (None, 0, None)
    expected = [(18 + 24 + 18) / 60, (2 + 4) / 60, 14, 1]
    for field, value in zip(FIGURES, expected, strict=True):
        assert column(report, field) == pytest.approx(value)

    answer = grid.ask("report", to=at(1200), format="csv")
    assert answer.headers["content-type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(answer.text)))
    assert rows == [{k: "" if v is None else str(v) for k, v in u.items()} for u in report["units"]]
    assert rows[0]["following_score"] == rows[0]["delivered_mileage_mw"] == ""


@pytest.fixture
def eventful(api):
    """Twenty minutes of early, late and lost samples, among events. Returns the base points too."""
    grid, random = Grid(api).put(), np.random.default_rng(3)
    units = {unit["id"]: {"ramp_mw_per_min": 30} for unit in grid.units}
    control = {"state": "on", "mode": "signal", "cycle_s": 8, "suspend_after_s": 600}
    grid.post(at=at(0), units=units, control=control | {"not_following_after_s": 3600})
    events = {
        100: {"p_mis_mw": 40},
        300: {"units": {"G1": {"base_p_mw": 215}}},
        420: {"units": {"G2": {"base_p_mw": 170}}, "ramp_s": 250},
        700: {"trip": ["G3"]},
        820: {"control": {"state": "monitor"}, "p_mis_mw": -30},
        900: {"control": {"state": "on"}},
    }
    times_s = sorted({*np.cumsum(random.choice([3, 8, 8, 8, 11, 50], 100)).tolist(), 300, 900})
    measured = {}
    for t_s in (t_s for t_s in times_s if t_s < 1250):
        for due_s in [due_s for due_s in events if due_s < t_s]:
            grid.post(at=at(due_s), **events.pop(due_s))
        measured[t_s] = float(np.float32(200 + random.normal()))
        sample = {"signal_mw": 30 * np.sin(t_s / 40), "measured_p_mw": {"G2": measured[t_s]}}
        feed(grid, [{"at": at(t_s), **sample}])

    def base_mw(t_s):
        points = np.full((len(t_s), 10), 200.0)
        points[:, 0] += 15 * (t_s >= 300)
        points[:, 1] = np.interp(t_s, [420, 670], [200, 170])
        points[:, 2] *= t_s < 700
        return points

    return grid, base_mw, measured


def test_any_span_agrees_with_the_trajectory(eventful):
    grid, base_mw, measured = eventful
    for start_s, end_s in [(0, max(measured) - 1), (300, 900), (17, 299), (433, 1101), (830, 870)]:
        span = {"from_": at(start_s), "to": at(end_s)}
        report = grid.get("report", **span)
        # Every turn is on a whole second. The second set of points lies just before each jump.
        t_s = np.arange(start_s, end_s + 1.0)
        before = grid.get("trajectory", from_=at(start_s - 1e-6), to=at(end_s - 1e-6), step_s=1)
        after = table(grid.get("trajectory", **span, step_s=1)) - base_mw(t_s)
        moved_mw = np.hstack([table(before) - base_mw(t_s - 1e-6), after]).reshape(-1, 10)[:-1]
        # G3 trips at 700 s, and its fall to 0 is no regulation.
        moved_mw[np.c_[t_s - 1e-6, t_s].ravel()[:-1] >= 700, 2] = np.nan
        moves_mw = np.nan_to_num(np.diff(moved_mw, axis=0))
        moved_mw = np.nan_to_num(moved_mw)
        assert column(report, "mileage_mw") == pytest.approx(np.abs(moves_mw).sum(axis=0), abs=2e-3)
        ways = [np.sign(moves[np.abs(moves) > 2e-6]) for moves in moves_mw.T]
        assert column(report, "reversals").tolist() == [np.count_nonzero(np.diff(w)) for w in ways]
        shares = np.linspace(0.01, 0.99, 50)[:, None, None]
        fine_mw = moved_mw[1::2] + shares * moves_mw[1::2]
        for field, sign in [("energy_up_mwh", 1), ("energy_down_mwh", -1)]:
            energy_mwh = np.maximum(sign * fine_mw, 0).mean(axis=0).sum(axis=0) / 3600
            assert column(report, field) == pytest.approx(energy_mwh, abs=1e-6)

        sampled_s = np.array([t for t in measured if start_s <= t < end_s])
        response_mw = np.array([measured[t] for t in sampled_s]) - base_mw(sampled_s)[:, 1]
        if len(sampled_s):
            unit = report["units"][1]
            assert unit["delivered_mileage_mw"] == pytest.approx(np.abs(np.diff(response_mw)).sum())


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"from_": at(5), "to": at(0)}, "Swap them"),
        ({"epsilon1_hz": 0}, "epsilon1_hz"),
        ({"epsilon1_hz": 0.02, "interconnection": "ercot"}, "give only one"),
        ({"interconnection": "nordic"}, "eastern"),
        ({"every_s": 0}, "every_s"),
        ({"from_": at(0), "to": at(3001), "every_s": 1}, "raise every_s"),
        ({"level1_mw": -5}, "level1_mw"),
    ],
)
def test_a_bad_query_is_refused(grid, query, message):
    assert message in " ".join(refused(grid.ask("report", **query), 422).values())


def test_thinning_changes_no_report_between_five_minute_marks(eventful, database):
    grid, *_ = eventful
    spans = [{"from_": at(0), "to": at(1500)}, {"from_": at(300), "to": at(600)}]
    before = [grid.get("report", **span) for span in spans]
    assert maintenance.thin_cycles(database, at(9999)).cycles > 50
    for span, earlier in zip(spans, before, strict=True):
        later = grid.get("report", **span)
        assert later | {"units": None} == earlier | {"units": None}
        assert later["units"] == [pytest.approx(unit, abs=2e-6) for unit in earlier["units"]]
    (warning,) = grid.get("report", from_=at(310), to=at(600))["warnings"]
    assert warning["code"] == "cycles_thinned"
    assert maintenance.verify_database(database).faults == []


def test_a_running_loop_stores_its_tallies_so_that_a_long_report_reads_few_cycles(
    grid, monkeypatch
):
    grid.post(at=at(0), control={"state": "on", "mode": "signal", "cycle_s": 60})
    for minute in range(30):
        feed(grid, [{"at": at(60 * minute), "signal_mw": minute % 2 * 5}])
    monkeypatch.setattr("agc_service.service.report.counting.segments_between", None)
    report = grid.get("report", from_=at(300), to=at(1200))
    assert column(report, "mileage_mw").sum() >= 15 * 5 - 1e-4


def test_a_new_model_changes_no_past_report_and_units_keep_their_figures(api):
    grid = Grid(api).put(triangle_file())
    grid.post(at=at(0), p_mis_mw=30, control={"state": "on", "mode": "signal", "cycle_s": 50})
    grid.post(at=at(10), trip=["West"])
    feed(grid, ({"at": at(50 * k), "signal_mw": k % 2 * 3} for k in range(1, 8)))
    past = grid.get("report", from_=at(0), to=at(350))
    model = pp.to_json(next_morning()).encode()
    ok(api.put(f"{grid.path}/network", params={"at": at(400)}, content=model), 201)
    feed(grid, ({"at": at(50 * k), "signal_mw": k % 2 * 3} for k in range(9, 24)))

    assert grid.get("report", from_=at(0), to=at(350)) == past
    early, late, whole = (
        {unit["name"]: unit for unit in grid.get("report", from_=at(a), to=at(b))["units"]}
        for a, b in [(0, 400), (400, 1200), (0, 1200)]
    )
    ids = {"East": "gen:0", "North": "gen:1", "Hydro": "gen:2", "West": "gen:2@3"}
    assert {name: unit["id"] for name, unit in whole.items()} == ids
    for name in ("East", "North", "West"):
        for field in ("energy_up_mwh", "mileage_mw"):
            assert whole[name][field] == pytest.approx(early[name][field] + late[name][field])
    assert whole["North"]["energy_up_mwh"] != whole["East"]["energy_up_mwh"]
