"""`distributed` as a user meets it: over HTTP, under the public check, and in the study."""

import json

import pytest

from agc_service import Client, dispatch, load_grid
from agc_service.testing import assert_schedule_valid
from tests.agents.conftest import OPTIMUM_MW, TEN_UNITS
from tests.cli.conftest import run  # noqa: F401


def test_the_links_last_and_the_gap_is_stored():
    links = {"loss": 0.2, "delay_s": 0.08, "protocol": {"name": "saturation", "kappa": 2.0}}
    with Client.embedded() as client:
        grid = client.put_grid("paper", TEN_UNITS, clock="manual")
        at = "2026-01-05T09:00:00Z"
        first = client.post_event(
            "paper", p_mis_mw=800, method="distributed", communication=links, at=at
        )
        trip = client.post_event("paper", trip=["G1"], at="2026-01-05T09:10:01Z")
        assert client.get_event("paper", 1).cover_gap_mw == first.cover_gap_mw < 0.1

    assert_schedule_valid(first, grid)
    assert_schedule_valid(trip, grid, previous=first)
    moved_mw = [p_mw[-1] - 200 for p_mw in first.schedule.p_mw.values()]
    assert moved_mw == pytest.approx(OPTIMUM_MW, abs=0.01)
    assert trip.options.communication.model_dump() == links


@pytest.mark.parametrize(("claimed_mw", "words"), [(0.0, "further off than"), (None, "missing")])
def test_the_check_finds_a_hidden_gap(claimed_mw, words):
    links = {"loss": 1}
    changes = {"G1": {"reserve_up_mw": 1}}
    event = dispatch(
        TEN_UNITS, p_mis_mw=50, units=changes, method="distributed", communication=links
    )
    grid = load_grid(TEN_UNITS)
    assert_schedule_valid(event, grid)

    event.cover_gap_mw = claimed_mw
    with pytest.raises(AssertionError, match=words):
        assert_schedule_valid(event, grid)


def test_the_study_shows_what_poor_links_cost(run, tmp_path):  # noqa: F811
    case = "--grid", TEN_UNITS, "--p-mis-mw", 10, "--horizon-min", 5
    assert run("study", "links", "--out", "out", *case).code == 0

    table = json.loads((tmp_path / "out" / "links.json").read_text())["table"]
    ring = {(r["loss"], r["delay_s"], r["protocol"]): r for r in table if r["topology"] == "ring"}
    perfect = ring[0, 0, "saturation"]
    assert 99 < perfect["share_pct"] < 100.1
    assert perfect["cover_gap_mw"] < ring[0.9, 0, "saturation"]["cover_gap_mw"]
    assert perfect["cover_gap_mw"] < ring[0, 0.8, "saturation"]["cover_gap_mw"]
    assert perfect["share_pct"] > ring[0, 0, "dead_zone"]["share_pct"]
    assert (tmp_path / "out" / "links.pdf").read_bytes().startswith(b"%PDF")
