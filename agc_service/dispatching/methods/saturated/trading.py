"""One implicit step of the paper's saturated dynamics, within one connected part.

A link carries c·clip((λi − λj)/κ, −1, 1) MW from the dearer unit to the cheaper one. Prices are
kept as levels: multiples of κ above the part's clearing price.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined, lean_kernel
from agc_service.dispatching.kernels.pricing import (
    TIE,
    Indices,
    Offers,
    clearing_price,
    collect_offers,
    new_offers,
    response_mw,
)
from agc_service.dispatching.kernels.windows import Windows, clip
from agc_service.dispatching.methods.saturated.back_pressure import LinkFlows, new_flows, push_back
from agc_service.dispatching.methods.saturated.ties import hold_ties
from agc_service.dispatching.methods.saturated.trade_graph import TradeGraph
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.costs import Curves

_LEAST_KAPPA = 1e-3
_MOST_KAPPA = 0.3
_MOST_ROUNDS = 60
_LEVEL_TIE = 1e-12


class Traders(NamedTuple):
    """What the units know. Prices are kept from step to step, as the next first guess."""

    windows: Windows
    offers: Offers
    through_links: Offers  # the same slices, priced by the shift in level that would call them up
    price: Floats  # the last clearing price of each unit's part
    softness: Floats  # κ as a share of the gap in prices, for each part
    level: Floats
    heard: Floats  # the neighbours' mean level
    conductance_mw: Floats  # what a unit's links carry for each level between it and `heard`
    flows: LinkFlows


def new_traders(curves: Curves, graph: TradeGraph, windows: Windows) -> Traders:
    n = len(windows.low_mw)
    return Traders(
        windows,
        new_offers(curves),
        new_offers(curves),
        np.zeros(n),
        np.full(n, _LEAST_KAPPA),
        np.zeros(n),
        np.zeros(n),
        np.zeros(n),
        new_flows(graph),
    )


@lean_kernel
def trade(
    curves: Curves, graph: TradeGraph, part: int, traders: Traders, p_mw: Floats, slack: float
) -> int:
    """Move `p_mw` along the part's links, and return the number of rounds that it took.

    `slack` is the share of the trade that may be missed.
    """
    units = graph.members[graph.part_first[part] : graph.part_first[part + 1]]
    if len(units) < 2:
        return 0
    count = collect_offers(curves, traders.windows, units, traders.offers)
    spare_mw = _spare_mw(traders.windows, units, p_mw)
    price = clearing_price(traders.offers, count, spare_mw, traders.price[units[0]])
    traders.price[units[0]] = price
    if hold_ties(traders.offers, traders.windows, units, p_mw, price):
        count = collect_offers(curves, traders.windows, units, traders.offers)
        spare_mw = _spare_mw(traders.windows, units, p_mw)
    volume_mw, gap = _possible_trade(traders, units, p_mw, price)
    if gap <= 0:
        return 0
    kappa = traders.softness[units[0]] * gap
    for s in range(count):
        traders.offers.from_price[s] = (traders.offers.from_price[s] - price) / kappa
        traders.offers.to_price[s] = (traders.offers.to_price[s] - price) / kappa

    # Young's optimal over-relaxation for a chain as long as the part is deep.
    relaxation = 2 / (1 + np.sin(np.pi / max(graph.part_depth[part], 2)))
    rounds = 0
    for _ in range(_MOST_ROUNDS):
        rounds += 1
        _shift_prices(graph, traders, units, p_mw, spare_mw, count)
        if _set_prices(graph, traders, units, p_mw, relaxation) <= slack * volume_mw:
            traders.softness[units[0]] = max(traders.softness[units[0]] * 0.8, _LEAST_KAPPA)
            break
    else:
        traders.softness[units[0]] = min(traders.softness[units[0]] * 2, _MOST_KAPPA)
    for i in units:  # a unit accepts any move between zero and its response to its own price
        least_mw = response_mw(traders.offers, traders.windows, i, traders.level[i] - _LEVEL_TIE)
        most_mw = response_mw(traders.offers, traders.windows, i, traders.level[i] + _LEVEL_TIE)
        traders.flows.least_mw[i], traders.flows.most_mw[i] = (
            min(least_mw, p_mw[i]),
            max(most_mw, p_mw[i]),
        )
    push_back(graph, traders.level, units, traders.flows, p_mw)
    return rounds


@lean_kernel
def _spare_mw(windows: Windows, units: Indices, p_mw: Floats) -> float:
    spare_mw = 0.0
    for i in units:
        spare_mw += p_mw[i] - windows.low_mw[i]
    return spare_mw


@lean_kernel
def _possible_trade(
    traders: Traders, units: Indices, p_mw: Floats, price: float
) -> tuple[float, float]:
    """The MW that would move at the clearing price, and their mean distance from that price.

    The mean is geometric, so that one wide gap does not hide the near ties beside it.
    """
    offers, tie = traders.offers, TIE * max(abs(price), 1.0)
    volume_mw = log_gap_mw = 0.0
    for i in units:
        above_mw = p_mw[i] - traders.windows.low_mw[i]
        for s in range(offers.start[i], offers.stop[i]):
            size_mw, rise = offers.size_mw[s], offers.to_price[s] - offers.from_price[s]
            used_mw = clip(above_mw, 0.0, size_mw)
            above_mw -= size_mw
            gap = price - offers.from_price[s] - rise * used_mw / size_mw
            room_mw = size_mw - used_mw if gap > 0 else used_mw
            if abs(gap) > tie and room_mw > 0:
                move_mw = min(room_mw, abs(gap) * size_mw / rise)
                volume_mw += move_mw
                log_gap_mw += move_mw * np.log(abs(gap))
    return volume_mw, np.exp(log_gap_mw / volume_mw) if volume_mw > 0 else 0.0


@inlined
def _listen(graph: TradeGraph, level: Floats, i: int) -> tuple[float, float]:
    """The weighted mean level of a unit's neighbours, and its links' MW per level of gap."""
    conductance_mw = pull_mw = 0.0
    own = level[i]
    for e in range(graph.first[i], graph.first[i + 1]):
        other = level[graph.neighbour[e]]
        # A saturated link acts as a weaker linear one.
        link_mw = graph.capacity_mw[e] / max(abs(other - own), 1.0)
        conductance_mw += link_mw
        pull_mw += link_mw * other
    return pull_mw / conductance_mw, conductance_mw


@lean_kernel
def _set_prices(
    graph: TradeGraph, traders: Traders, units: Indices, p_mw: Floats, relaxation: float
) -> float:
    """One round: each unit sets the price at which it wants just what its links bring it.

    Returns how far the units were from that, in MW.
    """
    level = traders.level
    unmet_mw = 0.0
    for i in units:
        heard, conductance_mw = _listen(graph, level, i)
        root, stiff = _own_level(traders, i, p_mw[i], heard, conductance_mw)
        unmet_mw += conductance_mw * abs(root - level[i])
        level[i] = root if stiff else level[i] + relaxation * (root - level[i])
    return unmet_mw


@inlined
def _own_level(
    traders: Traders, i: int, p_mw: float, heard: float, conductance_mw: float
) -> tuple[float, bool]:
    """The level at which a unit's response, less its output, equals its intake.

    Also whether that level is stiff: set more by its own cost, as on a flat piece, than by links.
    """
    offers = traders.offers
    level = heard - (traders.windows.low_mw[i] - p_mw) / conductance_mw
    for s in range(offers.start[i], offers.stop[i]):
        if level <= offers.from_price[s]:
            break
        drop, rise = offers.size_mw[s] / conductance_mw, offers.to_price[s] - offers.from_price[s]
        if level - drop < offers.to_price[s]:
            taken = (level - offers.from_price[s]) / (rise + drop)
            return offers.from_price[s] + taken * rise, rise < 4 * drop
        level -= drop
    return level, False


@lean_kernel
def _shift_prices(
    graph: TradeGraph, traders: Traders, units: Indices, p_mw: Floats, spare_mw: float, count: int
) -> None:
    """Shift all prices together until the responses balance, which rounds alone do slowly."""
    offers, shifted = traders.offers, traders.through_links
    for i in units:
        heard, conductance_mw = _listen(graph, traders.level, i)
        traders.heard[i], traders.conductance_mw[i] = heard, conductance_mw
        offset = (traders.windows.low_mw[i] - p_mw[i]) / conductance_mw - heard
        for s in range(offers.start[i], offers.stop[i]):
            shifted.size_mw[s] = offers.size_mw[s]
            shifted.from_price[s] = offers.from_price[s] + offset
            offset += offers.size_mw[s] / conductance_mw
            shifted.to_price[s] = offers.to_price[s] + offset
    shift = clearing_price(shifted, count, spare_mw, 0.0)
    for i in units:
        heard = traders.heard[i] + shift
        root, stiff = _own_level(traders, i, p_mw[i], heard, traders.conductance_mw[i])
        traders.level[i] = root if stiff else traders.level[i] + shift
