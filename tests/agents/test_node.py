"""The guards of an agent, with messages passed by hand."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.agents.files import Memory
from agc_service.agents.node import Node
from agc_service.agents.splitting import split_fleet
from agc_service.schemas import Communication
from tests.agents.conftest import OPTIMUM_MW

ROUNDS = 20


def agent_files(units, topology="expander"):
    links = Communication(topology=topology, round_s=120 / ROUNDS)
    return split_fleet(units, "test", links, step_s=120, hold_after_s=300)


def total(total_mis_mw):
    return json.dumps({"total_mis_mw": total_mis_mw}).encode()


def link(n, q=(0.1, 0.1, 0.1, 0.1)):
    return json.dumps({"n": n, "q": q}).encode()


class Fleet:
    def __init__(self, files):
        self.nodes = {file.unit.id: Node(file) for file in files}
        self.memories, self.now_s = {}, 0.0

    def run(self, steps, total_mis_mw, is_cut=lambda sender, to: False):
        for _ in range(steps):
            for node in self.nodes.values():
                if total_mis_mw is not None:
                    node.hear_total(total(total_mis_mw), self.now_s)
            for _ in range(ROUNDS):
                self._round(is_cut)
            self.memories |= {unit: node.take_step() for unit, node in self.nodes.items()}
        return np.array([node.p_mw for node in self.nodes.values()]) - 200

    def _round(self, is_cut):
        self.now_s += 120 / ROUNDS
        sent = {unit: node.take_round(self.now_s) for unit, node in self.nodes.items()}
        for sender, messages in sent.items():
            for to, payload in messages.items():
                if to in self.nodes and not is_cut(sender, to):
                    self.nodes[to].hear(sender, payload, self.now_s)


def test_the_papers_fleet_reaches_its_optimum(ten_units):
    moved_mw = Fleet(agent_files(ten_units)).run(80, 800)
    assert moved_mw == pytest.approx(OPTIMUM_MW, abs=0.01)


def test_the_others_carry_on_and_a_restart_joins_without_a_jump(ten_units):
    files = agent_files(ten_units)
    fleet = Fleet(files)
    fleet.run(30, 100)
    lost = fleet.nodes.pop(files[4].unit.id)

    without_mw = fleet.run(25, 200)
    # All but the silent agent's part of the change is covered.
    assert without_mw.sum() + lost.p_mw - 200 == pytest.approx(190, abs=0.05)

    fleet.nodes[lost.id] = again = Node(lost.file, fleet.memories[lost.id], number=10**6)
    assert again.p_mw == lost.p_mw
    assert fleet.run(25, 200).sum() == pytest.approx(200, abs=0.01)


def test_each_side_of_a_partition_covers_its_own_share(ten_units):
    fleet = Fleet(agent_files(ten_units, "ring"))
    side = set(list(fleet.nodes)[:3])
    moved_mw = fleet.run(30, 100, is_cut=lambda a, b: (a in side) != (b in side))
    assert [moved_mw[:3].sum(), moved_mw[3:].sum()] == pytest.approx([30, 70], abs=0.01)
    assert sum(len(node.status().silent) for node in fleet.nodes.values()) == 4


def test_with_no_total_for_a_while_it_holds(ten_units):
    fleet = Fleet(agent_files(ten_units))
    assert not fleet.run(2, None).any()
    fleet.run(1, 800)
    held_mw = fleet.run(3, None)
    assert all(node.status().holding for node in fleet.nodes.values())
    assert np.array_equal(fleet.run(3, None), held_mw)
    assert fleet.run(1, 800).sum() > held_mw.sum() + 19


def test_bad_messages_are_counted_and_change_nothing(ten_units):
    file = agent_files(ten_units)[0]
    neighbour = next(iter(file.links))
    plain, pestered = Node(file), Node(file)
    for node in (plain, pestered):
        node.hear_total(total(50), 0.0)
        node.hear(neighbour, link(5), 0.0)

    malformed = [b"", b"\xff", b"[1]", b"[" * 5_000, link("6"), link(6, [1]), link(6, [1e300] * 4)]
    for payload in [*malformed, link(6, [np.nan] * 4), link(6, [np.inf] * 4), link(5), link(4)]:
        pestered.hear(neighbour, payload, 1.0)
    pestered.hear("gen:99", link(9), 1.0)
    for payload in (b"250", total("250"), total(True), total(1e9), total(np.nan)):
        pestered.hear_total(payload, 1.0)

    counts = {"malformed": 11, "not_finite": 3, "repeated": 1, "stale": 1, "stranger": 1}
    assert pestered.status().dropped == counts
    assert pestered.take_round(1.0) == plain.take_round(1.0)


def test_a_number_that_is_too_high_does_not_block_a_link_for_ever(ten_units):
    node = Node(agent_files(ten_units)[0])
    neighbour = next(iter(node.file.links))
    for number, now_s in ((2**62, 0.0), (7, 1.0), (8, 301.0), (9, 302.0)):
        node.hear(neighbour, link(number), now_s)
    assert node.dropped == {"stale": 1}


@settings(max_examples=60)
@given(
    st.floats(100, 400),
    st.lists(st.tuples(st.floats(-1e8, 1e8), st.lists(st.floats(), min_size=4, max_size=4))),
)
def test_whatever_it_hears_it_keeps_its_ramp_and_band(ten_units, start_mw, heard):
    node = Node(agent_files(ten_units)[0], Memory(p_mw=start_mw))
    for number, (total_mis_mw, q) in enumerate(heard):
        before_mw = node.p_mw
        node.hear_total(total(total_mis_mw), 0.0)
        for neighbour in node.file.links:
            node.hear(neighbour, link(number, q), 0.0)
        node.take_round(0.0)
        node.take_step()
        assert abs(node.p_mw - before_mw) <= 2 + 1e-9
        assert min(150, before_mw) <= node.p_mw <= max(350, before_mw)
