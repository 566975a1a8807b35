import json
import re
from pathlib import Path

import pandas as pd
import pytest

from agc_service import Client
from agc_service.config.resources import SAMPLE_GRIDS

IEEE39 = SAMPLE_GRIDS / "ieee39.json"


def test_a_run_prints_the_report_and_writes_its_files(run):
    Path("load.csv").write_text("t_s,load_mw\n0,6000\n60,6000\n360,5600\n")
    code, out, err = run(
        "simulate", IEEE39, "--load", "load.csv", "--trip", "G34@30", "--out", "a/b"
    )
    assert code == 0
    assert "6.0 of 6 min" in err
    assert re.search(r"Trip +G34 lost 50[78]\.\d MW at 30 s; ACE was back after \d+ s", out)
    report = json.loads(Path("a/b/report.json").read_text())
    assert f"{report['cps1_pct']:,.1f} %" in out
    trace = pd.read_csv("a/b/trace.csv")
    assert report["ace_rms_mw"] == pytest.approx((trace.ace_mw**2).mean() ** 0.5, rel=0.01)
    assert len(pd.read_csv("a/b/units.csv")) == 10
    assert Path("a/b/simulation.png").read_bytes().startswith(b"\x89PNG")


def test_a_sheet_alone_follows_a_published_load_and_says_what_it_took(run):
    Path("load.csv").write_text("Day;At;A;B\n01/02/2026;06:00;1450;9\n01/02/2026;06:01;1250;9\n")
    options = ["--timezone", "Europe/Paris", "--date-order", "mdy", "--load-column", "A (kW)"]
    options += ["--time-column", "Day", "--time-column", "At", "--load-noise-pct", "0"]
    code, _, err = run("simulate", SAMPLE_GRIDS / "island.csv", "--load", "load.csv", *options)
    assert code == 0
    assert "Times are from 'Day', 'At'; month first; zone Europe/Paris." in err
    assert "2 times from 2026-01-02 06:00 to 2026-01-02 06:01, and is in kW." in err
    load_mw = pd.read_csv("simulation/trace.csv").load_mw
    assert load_mw.iloc[-1] == pytest.approx(1.453 - 0.2, abs=0.02)


def test_the_plant_and_the_faults_reach_the_samples(run):
    faults = ["--silent-trip", "G34@0.1", "--fail-meter", "G35@0.1", "--freeze-tie", "0.1"]
    sent = []

    def post_telemetry(agc, grid, **sample):
        sent.append(sample)
        return real(agc, grid, **sample)

    real = Client.post_telemetry
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Client, "post_telemetry", post_telemetry)
        assert run("simulate", IEEE39, "--plant", "thermal", "--minutes", "0.4", *faults).code == 0
    last = pd.read_csv("simulation/trace.csv").iloc[-1]
    read_mw = pd.Series(sent[-1]["measured_p_mw"])
    true_mw = last[read_mw.index]
    assert (true_mw == 0).sum() == 1
    assert ((read_mw == 0) & (true_mw > 600)).sum() == 1
    assert (read_mw / true_mw).between(1.015, 1.055).sum() == 8
    assert last.interchange_mw < -300
    assert sent[-1]["interchange_mw"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trip", "G34"], "Write UNIT@SECONDS"),
        (["--trip", "G34@nan"], "Write UNIT@SECONDS"),
        (["--trip", "G34@120", "--minutes", "1"], "raise --minutes"),
        (["--stick", "G344@1"], "Did you mean 'G34'"),
        (["--silent-trip", "G34"], "--silent-trip is 'G34'"),
        (["--fail-meter", "G344@1"], "Did you mean 'G34'"),
        (["--freeze-tie", "nan"], "--freeze-tie is at nan s"),
        (["--freeze-tie", "9", "--plant", "island"], "An island has no tie"),
        (["--minutes", "0"], "--minutes is 0"),
        (["--grid", "a"], "--url and --grid go together"),
        (["--load", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(run, options, message):
    code, out, err = run("simulate", IEEE39, *options)
    assert (code, out) == (1, "")
    assert message in err


def test_the_trip_of_a_unit_that_is_off_is_refused_unless_it_starts_first(run):
    options = ["simulate", SAMPLE_GRIDS / "island.csv", "--minutes", 1, "--trip", "Diesel 4@40"]
    code, _, err = run(*options)
    assert (code, "Diesel 4, which is off" in err) == (1, True)
    assert run(*options, "--start", "Diesel 4@0")[0] == 0


def test_it_runs_against_a_service_but_never_on_a_loop_that_something_else_feeds(run):
    with Client.embedded() as agc:
        options = ("--url", agc.url, "--grid", "g", "--minutes", "0.005")
        assert run("simulate", IEEE39, *options).code == 0
        assert len(agc.list_cycles("g")) == 1
        agc.post_event("g", control={"state": "on", "cycle_s": 60})
        agc.post_telemetry("g", frequency_hz=60, interchange_mw=0)
        code, _, err = run("simulate", IEEE39, *options)
        assert code == 1
        assert "getting telemetry from somewhere else" in err
        assert len(agc.list_cycles("g")) == 2
