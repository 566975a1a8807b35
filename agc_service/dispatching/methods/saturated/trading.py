"""One implicit step of the paper's saturated dynamics, within one connected part.

A link carries c·clip((λi − λj)/κ, −1, 1) MW from the dearer unit to the cheaper one. Prices are
kept as levels: multiples of κ above the part's clearing price.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inlined, inner, pasted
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
from agc_service.dispatching.methods.saturated.trade_graph import Ends, TradeGraph
from agc_service.dispatching.methods.stepping import Step
from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.costs import Curves

_LEAST_KAPPA, _FIRST_KAPPA, _MOST_KAPPA = 1e-3, 0.01, 0.3
_MOST_ROUNDS = 60
_LEVEL_TIE = 1e-12
_BALANCED = 0.03  # a smaller share of what is unmet is not worth a shift of all prices
_SHIFT_GROWTH = 8.0  # a shift is sought within one level, or this many times the last shift


class _Prices(NamedTuple):
    """What the rounds work on, by unit."""

    level: Floats
    above_mw: Floats  # its output, above the low edge of its window
    heard: Floats  # the neighbours' mean level, when it last set its own
    resistance: Floats  # the levels between it and `heard` at which its links carry 1 MW


class Traders(NamedTuple):
    """What the units know. Prices are kept from step to step, as the next first guess."""

    offers: Offers
    through_links: Offers  # the same slices, priced by the shift in level that would call them up
    price: Floats  # the last clearing price of each part, at its first unit
    softness: Floats  # κ as a share of the gap in prices, likewise
    prices: _Prices
    flows: LinkFlows


def new_traders(curves: Curves, graph: TradeGraph) -> Traders:
    n, offers = len(graph.members), new_offers(curves)
    through_links = new_offers(curves)._replace(size_mw=offers.size_mw)
    softness, prices = np.full(n, _FIRST_KAPPA), _Prices(*np.zeros((4, n)))
    return Traders(offers, through_links, np.zeros(n), softness, prices, new_flows(graph.ends))


@inner
def forget_prices(prices: _Prices) -> None:
    """Prices that are wound up behind a weak link are a poor guess."""
    for i in range(len(prices.level)):
        prices.level[i] = prices.heard[i] = 0.0


@pasted
def trade(
    curves: Curves, graph: TradeGraph, part: int, traders: Traders, step: Step, slack: float
) -> int:
    """Move the step's outputs along the part's links, and return the number of rounds.

    `slack` is the share of the trade that may be missed.
    """
    units = graph.members[graph.part_first[part] : graph.part_first[part + 1]]
    if len(units) < 2:
        return 0
    offers, prices, windows, p_mw = traders.offers, traders.prices, step.windows, step.after_mw
    count = collect_offers(curves, windows, units, offers)
    spare_mw = _spare_mw(windows.low_mw, units, p_mw, prices.above_mw)
    price = clearing_price(offers, count, spare_mw, traders.price[units[0]], np.inf)
    traders.price[units[0]] = price
    if hold_ties(offers, windows, units, p_mw, price, traders.flows.accepted):
        count = collect_offers(curves, windows, units, offers)
        spare_mw = _spare_mw(windows.low_mw, units, p_mw, prices.above_mw)
    volume_mw, gap = _possible_trade(offers, units, prices.above_mw, price)
    if gap <= 0:
        return 0
    softness = traders.softness[units[0]]
    _to_levels(offers, count, price, softness * gap)

    rounds, is_matched, is_balanced, shift = 0, False, False, 0.0
    while rounds < _MOST_ROUNDS and not is_matched:
        rounds += 1
        if not is_balanced:
            _price_through_links(offers, prices, units, traders.through_links)
            reach = max(_SHIFT_GROWTH * abs(shift), 1.0)
            shift = clearing_price(traders.through_links, count, spare_mw, 0.0, reach)
            _shift_prices(offers, prices, units, shift)
        unmet_mw, net_mw = _set_prices(graph.ends, offers, prices, units, graph.relaxation[part])
        is_balanced = abs(net_mw) < _BALANCED * unmet_mw
        is_matched = unmet_mw <= slack * volume_mw
    softness *= 0.8 if is_matched else 2.0
    traders.softness[units[0]] = clip(softness, _LEAST_KAPPA, _MOST_KAPPA)
    _accept(offers, windows, prices.level, units, p_mw, traders.flows.accepted)
    push_back(graph.ends, prices.level, units, traders.flows, p_mw)
    return rounds


@inner
def _spare_mw(low_mw: Floats, units: Indices, p_mw: Floats, above_mw: Floats) -> float:
    """Fill `above_mw`, and return its sum."""
    spare_mw = 0.0
    for i in units:
        above_mw[i] = own_mw = p_mw[i] - low_mw[i]
        spare_mw += own_mw
    return spare_mw


@inner
def _possible_trade(
    offers: Offers, units: Indices, above_mw: Floats, price: float
) -> tuple[float, float]:
    """The MW that would move at the clearing price, and their mean distance from that price.

    The mean is geometric, so that one wide gap does not hide the near ties beside it.
    """
    tie, volume_mw, log_gap_mw = TIE * max(abs(price), 1.0), 0.0, 0.0
    for i in units:
        left_mw = above_mw[i]
        for s in range(offers.start[i], offers.stop[i]):
            size_mw, rise = offers.size_mw[s], offers.to_price[s] - offers.from_price[s]
            used_mw = clip(left_mw, 0.0, size_mw)
            left_mw -= size_mw
            gap = price - offers.from_price[s] - rise * used_mw / size_mw
            room_mw = size_mw - used_mw if gap > 0 else used_mw
            if abs(gap) > tie and room_mw > 0:
                move_mw = min(room_mw, abs(gap) * size_mw / rise)
                volume_mw += move_mw
                log_gap_mw += move_mw * _rough_log2(abs(gap))
    return volume_mw, np.exp2(log_gap_mw / volume_mw) if volume_mw > 0 else 0.0


@inlined
def _rough_log2(value: float) -> float:
    """From the float's bits, which begin with its exponent plus 1023. The error is ±0.043."""
    return float(np.float64(value).view(np.int64)) / 2**52 - 1022.957


@inner
def _to_levels(offers: Offers, count: int, price: float, kappa: float) -> None:
    for s in range(count):
        offers.from_price[s] = (offers.from_price[s] - price) / kappa
        offers.to_price[s] = (offers.to_price[s] - price) / kappa


@inner
def _set_prices(
    ends: Ends, offers: Offers, prices: _Prices, units: Indices, relaxation: float
) -> tuple[float, float]:
    """One round: each unit sets the price at which it wants just what its links bring it.

    Returns how far the units were from that, and the sum of what they now want, in MW.
    """
    level, unmet_mw, net_mw = prices.level, 0.0, 0.0
    for i in units:
        own, conductance_mw, pull_mw = level[i], 0.0, 0.0
        for e in range(ends.first[i], ends.first[i + 1]):
            other, link_mw = level[ends.neighbour[e]], ends.capacity_mw[e]
            if abs(other - own) > 1:  # a saturated link acts as a weaker linear one
                link_mw /= abs(other - own)
            conductance_mw += link_mw
            pull_mw += link_mw * other
        prices.resistance[i] = resistance = 1 / conductance_mw
        prices.heard[i] = heard = pull_mw * resistance
        root, stiff = _own_level(offers, i, prices.above_mw[i], heard, resistance)
        unmet_mw += abs(root - own) * conductance_mw
        net_mw += (heard - root) * conductance_mw
        level[i] = root if stiff else own + relaxation * (root - own)
    return unmet_mw, net_mw


@inlined
def _own_level(
    offers: Offers, i: int, above_mw: float, heard: float, resistance: float
) -> tuple[float, bool]:
    """The level at which a unit's response, less its output, equals its intake.

    Also whether that level is stiff: set more by its own cost, as on a flat piece, than by links.
    """
    level = heard + above_mw * resistance
    for s in range(offers.start[i], offers.stop[i]):
        if level <= offers.from_price[s]:
            break
        drop, rise = offers.size_mw[s] * resistance, offers.to_price[s] - offers.from_price[s]
        if level - drop < offers.to_price[s]:
            taken = (level - offers.from_price[s]) / (rise + drop)
            return offers.from_price[s] + taken * rise, rise < 4 * drop
        level -= drop
    return level, False


@inner
def _price_through_links(offers: Offers, prices: _Prices, units: Indices, shifted: Offers) -> None:
    for i in units:
        resistance = prices.resistance[i]
        offset = -prices.above_mw[i] * resistance - prices.heard[i]
        for s in range(offers.start[i], offers.stop[i]):
            shifted.from_price[s] = offers.from_price[s] + offset
            offset += offers.size_mw[s] * resistance
            shifted.to_price[s] = offers.to_price[s] + offset


@inner
def _shift_prices(offers: Offers, prices: _Prices, units: Indices, shift: float) -> None:
    """Shift all prices together until the responses balance, which rounds alone do slowly."""
    for i in units:
        heard = prices.heard[i] + shift
        root, stiff = _own_level(offers, i, prices.above_mw[i], heard, prices.resistance[i])
        prices.level[i] = root if stiff else prices.level[i] + shift


@inner
def _accept(
    offers: Offers, windows: Windows, level: Floats, units: Indices, p_mw: Floats, accepted: Band
) -> None:
    """A unit accepts any move between zero and its response to its own price."""
    for i in units:
        accepted.low_mw[i] = min(response_mw(offers, windows, i, level[i] - _LEVEL_TIE), p_mw[i])
        accepted.high_mw[i] = max(response_mw(offers, windows, i, level[i] + _LEVEL_TIE), p_mw[i])
