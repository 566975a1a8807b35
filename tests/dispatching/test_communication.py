"""Trading over chosen, weak and switching links."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.errors import InvalidInputError
from agc_service.schemas.parsing import parse_event
from benchmarks import fleets
from tests.dispatching.helpers import Grid, codes
from tests.dispatching.strategies import random_fleet, random_mismatch_mw, rngs, unit

# The dear unit can reach the cheap one only through a unit that has no room of its own.
CHAIN = [
    unit(0, 50, 0, 100, 15, (0, 30, 0)),
    unit(1, 50, 50, 50, 15),
    unit(2, 50, 0, 100, 15, (0, 10, 0)),
]
HALVES = [[["gen:0", "gen:1"]], [["gen:1", "gen:2"]]]


def trade(units, p_mis_mw=0.0, **communication):
    return Grid(units).post(p_mis_mw=p_mis_mw, counter_activation=True, communication=communication)


def scattered_tree(rng, ids, weights=(1.0,)):
    """Four graphs that share the links of one random spanning tree."""
    order, graphs = rng.permutation(ids).tolist(), [[], [], [], []]
    for k in range(1, len(order)):
        graphs[k % 4].append([order[k], order[rng.integers(k)], float(rng.choice(weights))])
    return graphs


@pytest.fixture(scope="module")
def case():
    return fleets.built_in("case118")


@pytest.fixture(scope="module")
def central(case):
    event = {"p_mis_mw": case.p_mis_mw, "counter_activation": True, "method": "central"}
    return Grid(case.fleet.units).post(**event)


@pytest.mark.parametrize("links", ["expander", "ring", "complete", "switching"])
def test_any_connected_links_end_at_the_optimum_of_central(case, central, links):
    graphs = scattered_tree(np.random.default_rng(0), case.fleet.ids)
    switching = {"graphs": graphs, "switch_every_s": 0.1}
    audit = trade(
        case.fleet.units,
        case.p_mis_mw,
        **switching if links == "switching" else {"topology": links},
    )
    audit.assert_settled()
    assert audit.p_mw[-1] == pytest.approx(central.p_mw[-1], abs=0.01)


@settings(max_examples=80)
@given(rng=rngs)
def test_random_fleets_settle_over_graphs_that_switch_within_a_step(rng):
    fleet = random_fleet(rng)
    graphs = scattered_tree(rng, fleet.ids)
    audit = trade(fleet.units, random_mismatch_mw(rng, fleet), graphs=graphs, switch_every_s=0.1)
    audit.assert_settled()


@settings(max_examples=60)
@given(rng=rngs, switch_every_s=st.sampled_from([0.001, 3.0, 50.0]))
def test_poor_links_never_break_a_promise_or_claim_to_have_settled(rng, switch_every_s):
    fleet = random_fleet(rng)
    graphs = scattered_tree(rng, fleet.ids, weights=(1e-6, 1e-2, 1.0, 1e6))
    p_mis_mw = random_mismatch_mw(rng, fleet)
    audit = trade(fleet.units, p_mis_mw, graphs=graphs, switch_every_s=switch_every_s)
    if audit.outcome.settled_after_s is not None:
        audit.assert_settled()


def test_a_unit_with_no_room_relays_between_links_that_share_a_step():
    assert trade(CHAIN, graphs=HALVES, switch_every_s=2).p_mw[-1] == pytest.approx([0, 50, 100])


def test_links_that_cannot_carry_the_trade_stop_with_a_warning():
    audit = trade(CHAIN, p_mis_mw=4, graphs=HALVES, switch_every_s=40)
    assert (audit.outcome.status, audit.outcome.settled_after_s) == ("covered", None)
    assert codes(audit) == ["trade_stalled"]
    assert audit.t_s[-1] == 8


def test_a_unit_with_room_passes_trade_on_between_slowly_switching_links():
    units = [unit(i, 50, 0, 100, 15, (0, cp1, 0.1)) for i, cp1 in enumerate([14, 12, 10])]
    audit = trade(units, graphs=HALVES, switch_every_s=40)
    assert audit.p_mw[-1] == pytest.approx([40, 50, 60], abs=0.01)
    assert np.all(audit.p_mw[:11, 2] == 50), "it traded before its link was up"


def test_a_saturated_link_carries_its_weight_for_the_time_that_it_is_up():
    pair = [CHAIN[0], CHAIN[2]]
    audit = trade(pair, graphs=[[["gen:0", "gen:2", 0.02]], []], switch_every_s=1)
    assert np.diff(audit.p_mw[:100, 1]) == pytest.approx(10 * 0.02 / 2)


def test_links_that_leave_parts_are_refused_by_name():
    with pytest.raises(InvalidInputError, match=r"2 parts: \[gen:0, gen:1\], \[gen:2\]"):
        trade(CHAIN, graphs=HALVES[:1])


def test_links_last_and_a_trip_does_not_cut_them():
    grid = Grid(CHAIN)
    grid.post(communication={"graphs": HALVES, "switch_every_s": 1}, counter_activation=True)
    audit = grid.post(trip=["gen:1"], p_mis_mw=-80)
    assert audit.outcome.options.communication.switch_every_s == 1
    audit.assert_settled()


def test_links_that_are_too_slow_for_the_horizon_are_named_as_a_cause():
    audit = trade([CHAIN[0], CHAIN[2]], graphs=[[["gen:0", "gen:2", 1e-4]]])
    assert codes(audit) == ["not_settled"]
    assert "links in communication" in audit.outcome.warnings[0].detail


def test_a_bare_list_of_links_is_one_short_fault_with_its_remedy():
    with pytest.raises(InvalidInputError, match=r"one more \[ \] around") as refusal:
        parse_event({"communication": {"graphs": [["gen:0", "gen:1"]] * 50}})
    assert [len(fault.detail) < 250 for fault in refusal.value.faults] == [True]
