"""Messages give names beside ids, and never offer another machine for an element that exists."""

from dataclasses import replace

import pandapower as pp
import pytest

from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import InvalidInputError
from tests.grids.helpers import dispatched, load, refusal, said, small_net
from tests.grids.matpower_cases import CASE


def plant_net():
    net = small_net()
    net.gen["name"] = ["307_CT_1", "Dam A"]
    net.line["name"] = ["North", None]
    net.line["max_i_ka"] = 0.1
    pp.create_gen(net, 1, 5, max_p_mw=9, name="309_WIND_1", in_service=False)
    pp.create_gen(net, 1, 5, max_p_mw=9, name="Dam B", in_service=False)
    return net


@pytest.fixture(scope="module")
def grid():
    loaded = load(plant_net())
    return replace(loaded, network=DcNetwork.from_bytes(loaded.network.to_bytes()))


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("line:1", "that is a line, line:1. A branch goes in outage"),
        ("North", "that is a line, line:0"),
        ("309_WIND_1", "a generator, gen:2, which is out of service"),
        ("Dam B", "gen:3, which is out of service"),
        ("sgen:0", "a static generator, sgen:0, which is not a unit"),
        ("Town", "a load, load:0"),
        ("gen:7", "There is no unit 'gen:7'"),
        ("308_CT_1", "There is no unit '308_CT_1'"),
    ],
)
def test_an_event_is_told_what_the_label_is_and_offered_no_other_machine(grid, label, words):
    with pytest.raises(InvalidInputError) as caught:
        dispatched(grid, trip=[label])
    assert words in str(caught.value)
    assert "Did you mean" not in str(caught.value)
    assert caught.value.faults[0].pointer == "/trip/0"


@pytest.mark.parametrize(("label", "meant"), [("307-CT-1", "307_CT_1"), ("gne:1", "gen:1")])
def test_a_misspelling_still_gets_its_suggestion(grid, label, meant):
    with pytest.raises(InvalidInputError, match=f"Did you mean '{meant}'"):
        dispatched(grid, trip=[label])


@pytest.mark.parametrize("label", ["line:1", "North"])
def test_a_sheet_is_told_so_too(label):
    assert "which is a line and cannot be a unit" in refusal(plant_net(), f"unit,cp1\n{label},3")


def test_an_events_warnings_name_units_and_a_branchs_buses(grid):
    outcome = dispatched(grid, units={"gen:1": {"base_p_mw": 1300}}).outcome
    assert "gen:1 ('Dam A', 1300 MW against" in said(outcome, "base_outside_limits")
    assert "line:1 (bus 1 to 2)" in said(outcome, "overload")


def test_a_grids_warnings_and_excluded_elements_carry_names_or_rows():
    named = load(CASE)
    assert said(named, "ramp_assumed").startswith("sgen:2 ('Süd'): ")
    assert [(e.id, e.name, e.bus, e.source_row) for e in named.excluded] == [
        ("sgen:0", None, 40, None),
        ("sgen:1", "Spare", 10, 1),
    ]
    nameless = load(CASE.partition("mpc.gen_name")[0])
    assert said(nameless, "ramp_assumed").startswith("sgen:2 (row 4 of mpc.gen): ")
