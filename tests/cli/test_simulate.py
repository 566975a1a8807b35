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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--trip", "G34"], "Write UNIT@SECONDS"),
        (["--trip", "G34@nan"], "Write UNIT@SECONDS"),
        (["--trip", "G34@120", "--minutes", "1"], "raise --minutes"),
        (["--stick", "G344@1"], "Did you mean 'G34'"),
        (["--minutes", "0"], "--minutes is 0"),
        (["--grid", "a"], "--url and --grid go together"),
        (["--load", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(run, options, message):
    code, out, err = run("simulate", IEEE39, *options)
    assert (code, out) == (1, "")
    assert message in err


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
