"""The agent: one unit's part in a dispatch that nobody sees whole.

An exchange is relaxed ADMM on the links. An agent has a demand d, a marginal cost m(p) and a
window. For each link it has a conductance c, the same at both ends, and a number z. In each round:

1. `decide`: it finds p in its window and a price λ with p + λ·Σc = d + Σz, where λ = m(p) unless p
   is at an edge. A link's flow, z − c·λ, is what the agent produces for that neighbour.
2. `message`: it sends 2·c·λ − z on each link.
3. `hear`: for each message q that arrives, z ← 0.3·z + 0.7·q.

A lost message destroys nothing, since the next one says all that it did. Three exchanges run side
by side, each starting from the result of the one before:

    cover   d = the unit's part of the target   m = (p − present output) / ramp   shares by ramp
    trade   d = the cover's p                   m = the unit's own cost           lowers the cost
    trim    d = the cover's p                   m = (p − the trade's p) / ramp    balances the trade

The functions here touch only agent i's entries of each array. A process holds one agent in them,
and a simulation holds a whole fleet.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined
from agc_service.dispatching.kernels.windows import Windows, clip
from agc_service.dispatching.methods.distributed.protocols import Shape, g
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.costs import Curves

COVER, TRADE, TRIM = 0, 1, 2
# One number for each exchange, then the price of the trade, which the protocol needs.
Message = tuple[float, float, float, float]

_NO_TOTAL_MW = 1e-7  # totals that cancel leave rounding behind
_RELAXATION = 0.7
_PATIENCE_ROUNDS = 50
# The cover and the trim reach every edge at a price of 2. The limit stops them from winding up
# while the target is out of reach.
_PRICE_LIMIT = 3.0
# The next step starts from this share of the last one's trade. With all of it, units with flat
# costs overshoot and swing; with none, they are slow to get going.
_TRADE_KEPT, _TRADE_KEPT_IF_SLOW = 0.7, 0.4
# With fewer exchanges than this in a step, trades swing to and fro. An agent then damps its own.
_FEW_EXCHANGES = 10
_LEAST_FRICTION, _MOST_FRICTION, _FRICTION_EASING = 0.05, 5.0, 1.03
_TRUST = 100.0  # one wild message can move z by no more than this many c


class Agents(NamedTuple):
    """Agent i has the links first[i] to first[i + 1] - 1."""

    first: Ints
    conductance_mw: Floats
    protocol: Shape
    price_scale_per_mwh: float  # the trade's prices are in units of this
    patience_rounds: int  # after so many rounds without a message, a link is silent
    has_slow_links: bool
    # What changes as they run:
    friction: Floats  # by agent: what a trade at the full ramp adds to its marginal cost
    trade_mw: Floats  # by agent: the trade's p less the cover's, in this step and the last
    price: Floats  # by agent and exchange
    z_mw: Floats  # by link and exchange; the flow itself while the link is silent
    heard_flow_mw: Floats  # by link: the cover's flow when its last message came
    rounds_left: Ints  # by link, until it is silent


def new_agents(
    first: Ints,
    conductance_mw: Floats,
    protocol: Shape,
    price_scale_per_mwh: float,
    exchanges_in_step: float,
    gap_rounds: int = 0,
) -> Agents:
    """Agents that have heard nothing yet. A sound link may pause for `gap_rounds`."""
    agents, links = len(first) - 1, len(conductance_mw)
    return Agents(
        first,
        conductance_mw,
        protocol,
        price_scale_per_mwh,
        patience_rounds=_PATIENCE_ROUNDS + gap_rounds,
        has_slow_links=bool(exchanges_in_step < _FEW_EXCHANGES),
        friction=np.zeros(agents),
        trade_mw=np.zeros((agents, 2)),
        price=np.zeros((agents, 3)),
        z_mw=np.zeros((links, 3)),
        heard_flow_mw=np.zeros(links),
        rounds_left=np.zeros(links, np.int64),
    )


@inlined
def keep_to_side(windows: Windows, i: int, base_mw: float, total_mw: float) -> None:
    """Narrow a window to the side of the base point on which the total lies."""
    rest_mw = clip(base_mw, windows.low_mw[i], windows.high_mw[i])
    if total_mw > -_NO_TOTAL_MW:
        windows.low_mw[i] = rest_mw
    if total_mw < _NO_TOTAL_MW:
        windows.high_mw[i] = rest_mw


@inlined
def decide(
    agents: Agents, i: int, curves: Curves, windows: Windows, present_mw: float, demand_mw: float
) -> float:
    """Begin a round. Returns where the unit would go if the step ended now."""
    c = cover_z = trade_z = trim_z = 0.0
    for link in range(agents.first[i], agents.first[i + 1]):
        if agents.rounds_left[link] == 1:
            # The neighbour is taken to hold its output, so the cover's flow stays and trade ends.
            agents.z_mw[link, COVER] = agents.heard_flow_mw[link]
            agents.z_mw[link, TRADE] = agents.z_mw[link, TRIM] = 0.0
        agents.rounds_left[link] = max(agents.rounds_left[link] - 1, 0)
        c += _live_mw(agents, link)
        cover_z += agents.z_mw[link, COVER]
        trade_z += agents.z_mw[link, TRADE]
        trim_z += agents.z_mw[link, TRIM]

    low, high = windows.low_mw[i], windows.high_mw[i]
    wide_low, wide_high = windows.wide_low_mw[i], windows.wide_high_mw[i]
    ramp = max(abs(wide_high - present_mw), abs(present_mw - wide_low), 1e-12)
    wanted = demand_mw + cover_z
    cover, price = _near(present_mw, ramp, low, high, wanted, c)
    # At a price of ±1 every unit is at the edge of its narrow window. Only then does one leave it.
    if price > 1 and wide_high > high:
        cover, price = _near(high - 2 * ramp, 2 * ramp, high, wide_high, wanted, c)
    elif price < -1 and wide_low < low:
        cover, price = _near(low + 2 * ramp, 2 * ramp, wide_low, low, wanted, c)
    agents.price[i, COVER] = price

    low, high = min(low, cover), max(high, cover)
    # Friction adds a term like the cover's to m(p), which comes to the same as this d and Σc.
    wanted, drag = cover + trade_z, c * agents.friction[i] / ramp
    damped = (wanted + drag * present_mw) / (1 + drag)
    trade, price = _cheapest(
        curves, i, agents.price_scale_per_mwh, low, high, damped, c / (1 + drag)
    )
    agents.price[i, TRADE] = price + agents.friction[i] * (trade - present_mw) / ramp
    agents.trade_mw[i, 0] = trade - cover
    trim, agents.price[i, TRIM] = _near(trade, ramp, low, high, cover + trim_z, c)
    return trim


@inlined
def message(agents: Agents, i: int, link: int) -> Message:
    """What to send on a link: c·λ less the flow, which is 2·c·λ − z."""
    c = agents.conductance_mw[link] + _live_mw(agents, link)
    return (
        c * agents.price[i, COVER] - agents.z_mw[link, COVER],
        c * agents.price[i, TRADE] - agents.z_mw[link, TRADE],
        c * agents.price[i, TRIM] - agents.z_mw[link, TRIM],
        agents.price[i, TRADE],
    )


@inlined
def hear(agents: Agents, i: int, link: int, heard: Message) -> None:
    c = agents.conductance_mw[link]
    waking = c - _live_mw(agents, link)  # turns a silent link's flow back into its z
    agents.rounds_left[link] = agents.patience_rounds
    gap = heard[3] - agents.price[i, TRADE]
    for exchange in range(3):
        z = agents.z_mw[link, exchange] + waking * agents.price[i, exchange]
        change = heard[exchange] - z
        if exchange == TRADE:  # that moves the flow by c·gap, and the paper's protocol by c·g(gap)
            change += c * (g(agents.protocol, gap) - gap)
        agents.z_mw[link, exchange] = z + _RELAXATION * clip(change, -_TRUST * c, _TRUST * c)
    agents.heard_flow_mw[link] = agents.z_mw[link, COVER] - c * agents.price[i, COVER]


@inlined
def end_step(agents: Agents, i: int) -> None:
    """The unit has made its move, so what it traded is now part of the cover."""
    kept = _TRADE_KEPT
    if agents.has_slow_links:
        kept, trade_mw = _TRADE_KEPT_IF_SLOW, agents.trade_mw[i]
        has_turned = trade_mw[0] * trade_mw[1] < 0
        friction = (agents.friction[i] + _LEAST_FRICTION) * (
            2 if has_turned else 1 / _FRICTION_EASING
        )
        agents.friction[i] = clip(friction - _LEAST_FRICTION, 0.0, _MOST_FRICTION)
        trade_mw[1] = trade_mw[0]
    for link in range(agents.first[i], agents.first[i + 1]):
        traded, moved = flow_mw(agents, i, link, TRADE), flow_mw(agents, i, link, TRIM)
        agents.z_mw[link, COVER] += moved
        agents.z_mw[link, TRADE] -= (1 - kept) * traded
        agents.z_mw[link, TRIM] -= (1 - kept) * moved


@inlined
def flow_mw(agents: Agents, i: int, link: int, exchange: int) -> float:
    return float(agents.z_mw[link, exchange] - _live_mw(agents, link) * agents.price[i, exchange])


@inlined
def _live_mw(agents: Agents, link: int) -> float:
    return agents.conductance_mw[link] if agents.rounds_left[link] > 0 else 0.0


@inlined
def _near(
    anchor: float, ramp: float, low: float, high: float, wanted: float, c: float
) -> tuple[float, float]:
    """p and λ with p + λ·c = wanted, for m(p) = (p − anchor) / ramp."""
    price = (wanted - anchor) / (ramp + c)
    free = anchor + ramp * price
    p = clip(free, low, high)
    if p != free and c > 0:
        price = (wanted - p) / c
    return p, clip(price, -_PRICE_LIMIT, _PRICE_LIMIT)


@inlined
def _cheapest(
    curves: Curves, i: int, scale: float, low: float, high: float, wanted: float, c: float
) -> tuple[float, float]:
    """p and λ with p + λ·c = wanted, for the unit's own marginal cost in units of `scale`."""
    piece, p, per_price = curves.first[i], low, c / scale
    while True:
        until = curves.until_mw[piece]
        if until > low:
            free = (wanted - per_price * curves.c1[piece]) / (1 + 2 * per_price * curves.c2[piece])
            p = clip(free, p, min(until, high))
            if p < until or until >= high:
                break
        piece += 1
    if c > 0:
        return p, (wanted - p) / c
    return p, (curves.c1[piece] + 2 * curves.c2[piece] * p) / scale
