"""`agc-service dispatch` and `agc-service check`."""

import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from matplotlib import rc_context

import agc_service
from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.exports.plots import plot_plan
from agc_service.library.offline import run_dispatch
from tests.client.fleets import textbook_net

ODD_NAME = "[red]$\\x$\x1b[2J"


def saved(net, tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "net.json"
    pp.to_json(net, path)
    return path


@pytest.fixture(scope="module")
def textbook(tmp_path_factory):
    net = textbook_net()
    net.gen.loc[2, "name"] = ODD_NAME
    pp.create_gen(net, 0, 5, in_service=False)
    return saved(net, tmp_path_factory)


@pytest.fixture(scope="module")
def case39(tmp_path_factory):
    return saved(pn.case39(), tmp_path_factory)


def test_the_table_shows_the_textbook_answer(run, textbook):
    code, out, _ = run("dispatch", textbook, "--p-mis-mw", 100, "--counter-activation")
    assert code == 0
    assert re.search(r"gen:0 +coal +auto +350\.00 +393\.1\d +\+43\.1\d +15\.00\n", out)
    assert re.search(r"Total +750\.00 +850\.00 +\+100\.00\n", out)
    assert "covered after 100 s" in out
    assert "8,194.36" in out


def test_csv_and_json_hold_the_librarys_numbers_and_nothing_else(run, case39):
    expected = agc_service.dispatch(case39, p_mis_mw=-120, method="central", step_s=10).schedule
    command = ["dispatch", case39, "--p-mis-mw", -120, "--method", "central", "--step-s", 10]

    assert json.loads(run(*command, "--format", "json").out)["schedule"] == expected.model_dump()
    out = run(*command, "--format", "csv").out
    table = pd.read_csv(io.StringIO(out), index_col="t_s", float_precision="round_trip")
    assert table.drop(columns=["uncovered_mw", "cost_per_h"]).equals(expected.to_frame())


@pytest.mark.parametrize("output_format", ["table", "csv", "json"])
def test_no_format_hides_a_shortfall_an_overload_or_an_assumption(run, case39, output_format):
    code, _, err = run("dispatch", case39, "--p-mis-mw", 2500, "--format", output_format)
    assert code == 0
    # The gens' limits lie 1,101 MW above their base points, and the slack's 31.87 MW below its own.
    assert "1,430.87 MW short" in err
    assert "[ramp_assumed]" in err
    assert re.search(r"line:\d+ is overloaded", err)
    assert "There are 2 lesser overloads" in err


def test_a_schedule_that_ends_too_soon_says_so(run, textbook):
    _, out, err = run("dispatch", textbook, "--trip", "oil", "--horizon-s", 8)
    assert re.search(r"oil +off +300\.00 +0\.00 +-300\.00", out)
    assert "unfinished" in out
    assert "296 MW uncovered" in err


def test_a_small_fleet_is_shown_in_kw(run, tmp_path):
    (sheet := tmp_path / "small.csv").write_text("Name,Max (kW),Output (kW)\nA,150,85\nB,80,24\n")
    assert "Base kW" in (out := run("check", sheet)[1])
    assert out.splitlines()[1].split()[4:8] == ["85.00", "0.00", "150.00", "~3.00"]
    assert "+12.00 kW" in run("dispatch", sheet, "--p-mis-mw", 0.012)[1]


def test_check_shows_units_exclusions_and_warnings(run, textbook, case39):
    code, out, _ = run("check", textbook)
    assert code == 0
    assert re.search(r"gen:1 +oil +auto +0 +300\.00 +100\.00 +400\.00 +30\.00 +310 \+ 7\.85 P", out)
    assert "Excluded (out of service): gen:3\n" in out

    _, out, err = run("check", case39, "--format", "json")
    warnings = json.loads(out)["warnings"]
    assert len(warnings) >= 3
    assert all(warning["detail"] in err for warning in warnings)


def test_the_sheet_from_check_can_be_edited_and_dispatched(run, textbook):
    sheet = pd.read_csv(io.StringIO(run("check", textbook, "--format", "csv").out))
    sheet["ramp_up_mw_per_min"] *= 5
    sheet.to_csv("units.csv", index=False)
    assert (
        "covered after 20 s"
        in run("dispatch", textbook, "--p-mis-mw", 100, "--units", "units.csv").out
    )


def test_a_sheet_keeps_ramps_that_differ_and_every_assumption(run):
    net = textbook_net()
    del net.gen["ramp_mw_per_min"]
    net.poly_cost = net.poly_cost.drop(2)
    pp.to_json(net, "net.json")
    Path("first.csv").write_text(
        "unit,ramp_up_mw_per_min,ramp_down_mw_per_min\ncoal,7,\noil,,8\ngas,5,6\n"
    )
    Path("again.csv").write_text(
        run("check", "net.json", "--units", "first.csv", "--format", "csv").out
    )

    first, again = (run("check", "net.json", "--units", f) for f in ("first.csv", "again.csv"))
    assert again == first
    assert "[cost_missing]" in again.err
    ramps = re.findall(r"\S+ up, \S+ down", again.out)
    assert ramps == ["7.00 up, ~12.00 down", "~8.00 up, 8.00 down", "5.00 up, 6.00 down"]


@pytest.mark.parametrize("command", [["check"], ["dispatch", "--p-mis-mw", 1]])
def test_a_name_cannot_steer_the_terminal(run, textbook, command):
    assert r"[red]$\x$\x1b[2J" in run(*command, textbook).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "absent.json"], "Cannot read absent.json: No such file"),
        (["check", "."], "Is a directory"),
        (["check", "empty.json"], "empty"),
        (["dispatch", "net.json"], "--p-mis-mw"),
        (["dispatch", "net.json", "--p-mis-mw", "nan"], "p_mis_mw is nan"),
        (["dispatch", "net.json", "--trip", "cole"], "Did you mean 'coal'"),
        (["dispatch", "net.json", "--p-mis-mw", 1, "--units", "absent.csv"], "absent.csv"),
        (["dispatch", "net.json", "--p-mis-mw", 1, "--plot", "a.doc"], ".png, .svg or .pdf"),
        (["dispatch", "net.json", "--p-mis-mw", 1, "--plot", "no/a.svg"], "no/a.svg: No such"),
        (["dispatch", "net.json", "--p-mis-mw", "inf", "--step-s", 0], "2 things"),
    ],
)
def test_an_error_is_one_message_and_no_data(run, textbook, arguments, words):
    Path("empty.json").touch()
    Path("net.json").symlink_to(textbook)
    code, out, err = run(*arguments)
    assert (code, out) == (1, "")
    assert err.startswith("Error: ")
    assert err.count("Error: ") == 1
    assert words in err


def test_even_a_fault_of_our_own_is_one_message(run, textbook, monkeypatch):
    monkeypatch.setattr("agc_service.library.offline.read_grid", None)
    code, out, err = run("check", textbook)
    assert (code, out) == (1, "")
    assert re.fullmatch(r"Error: Unexpected TypeError: .*\n", err)


@pytest.mark.parametrize("p_mis_mw", [0, 100])
def test_the_plot_is_written_with_names_as_text(run, textbook, p_mis_mw):
    with rc_context({"svg.fonttype": "none"}):
        assert run("dispatch", textbook, "--p-mis-mw", p_mis_mw, "--plot", "a.SVG").code == 0
    assert r"gen:2 [red]$\x$[2J" in set(ElementTree.parse("a.SVG").getroot().itertext())


def test_the_plot_draws_every_unit_and_its_ramp_against_its_limit():
    event, plan, _ = run_dispatch(SAMPLE_GRIDS / "ieee118.json", sheet=None, p_mis_mw=-300)
    panels = {axes.get_label(): axes for axes in plot_plan(plan, "").axes}

    assert len(panels["units"].lines) + len(panels["units"].collections[0].get_segments()) == 54
    delivered_mw = event.schedule.to_frame().sum(axis=1)
    assert panels["cover"].lines[1].get_ydata() == pytest.approx(delivered_mw - delivered_mw[0])
    use_pct = np.asarray(panels["ramps"].images[0].get_array())
    assert use_pct[0, 0] == pytest.approx(-100)
    assert np.abs(use_pct).max() == pytest.approx(100)


def test_ramps_and_outages_can_be_asked_for(run, case39):
    options = ["--ramp-s", 600, "--outage", "line:2", "--format", "json"]
    event = json.loads(run("dispatch", case39, "--p-mis-mw", 100, *options)[1])
    assert event["request"]["outage"] == ["line:2"]
    assert event["ramps"][0]["ends_after_s"] == 600


def test_check_takes_an_area_and_shows_a_stores_energy(run, case39, tmp_path):
    (sheet := tmp_path / "units.csv").write_text("unit,max_energy_mwh,energy_mwh\ngen:0,40,10\n")
    assert "10.00 of 40.00" in run("check", case39, "--units", sheet)[1]
    area = json.loads(run("check", case39, "--area", 1, "--format", "json")[1])
    assert 0 < len(area["units"]) < 10
