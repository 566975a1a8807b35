"""Simulated links, which lose and delay messages, and the rounds that a fleet runs over them."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined
from agc_service.dispatching.methods.distributed.agent import Agents, hear, message
from agc_service.dispatching.methods.distributed.wiring import Wiring
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.communication import Links, Timing

_SENT_IN = 4  # where the inbox keeps a message's round, after its four numbers
_SLACK = 1e-9  # for times that are whole multiples but for rounding


class Channels(NamedTuple):
    back: Ints
    graph: Ints
    graphs: int
    switch_every_s: float
    round_s: float
    loss: float
    seed: int
    inbox: Floats  # by round of arrival (in a ring), receiving end and number
    newest: Floats  # by receiving end: the round in which its newest message was sent


def new_channels(wiring: Wiring, links: Links, timing: Timing, loss: float, seed: int) -> Channels:
    ends = len(wiring.back)
    inbox = np.zeros((timing.delay_rounds + 1, ends, _SENT_IN + 1))
    switching = wiring.graph, links.graphs, float(links.switch_every_s)
    return Channels(wiring.back, *switching, timing.round_s, loss, seed, inbox, np.zeros(ends))


@inlined
def rounds_by(channels: Channels, t_s: float) -> int:
    return int(t_s / channels.round_s + _SLACK)


@inlined
def exchange(channels: Channels, agents: Agents, number: int, t_s: float) -> None:
    """Send the messages of the round that begins at `t_s`, and deliver those that are due.

    Rounds are numbered from 1. A link carries a message if it is up for any part of the round.
    """
    inbox, slots = channels.inbox, len(channels.inbox)
    now, is_perfect = number % slots, channels.loss == 0 and slots == 1
    turn = int(t_s / channels.switch_every_s + _SLACK)
    more_turns = max(int((t_s + channels.round_s) / channels.switch_every_s - _SLACK) - turn, 0)
    first_up = turn % channels.graphs
    draws = _mixed(_mixed(np.uint64(channels.seed)) + np.uint64(number))

    for i in range(len(agents.price)):
        for link in range(agents.first[i], agents.first[i + 1]):
            wait = channels.graph[link] - first_up
            if (wait + channels.graphs if wait < 0 else wait) > more_turns:
                continue
            slot = now
            if not is_perfect:
                bits = _mixed(draws + np.uint64(link))
                if np.int64(bits >> np.uint64(32)) < channels.loss * 2.0**32:
                    continue
                slot += int((np.int64(bits & np.uint64(0xFFFFFFFF)) * slots) >> 32)
                slot -= slots if slot >= slots else 0
            end = channels.back[link]
            for k, value in enumerate(message(agents, i, link)):
                inbox[slot, end, k] = value
            inbox[slot, end, _SENT_IN] = number

    for i in range(len(agents.price)):
        for end in range(agents.first[i], agents.first[i + 1]):
            if inbox[now, end, _SENT_IN] > channels.newest[end]:  # an overtaken message is dropped
                channels.newest[end] = inbox[now, end, _SENT_IN]
                q = inbox[now, end]
                hear(agents, i, end, (q[0], q[1], q[2], q[3]))


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    """SplitMix64's hash. Draws have no state, so they do not depend on how a solve is sliced."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
