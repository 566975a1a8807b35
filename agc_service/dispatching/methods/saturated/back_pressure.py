"""Reduces the flows that the prices ask for, until every unit can follow them.

Flows run downhill in price, so they have no cycles and one pass each way is enough. Even with
inexact prices, the moves then add up to zero, stay in their windows, and cannot raise the cost.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.jit import inner, pasted
from agc_service.dispatching.kernels.pricing import Indices
from agc_service.dispatching.kernels.windows import clip
from agc_service.dispatching.methods.saturated.trade_graph import Ends
from agc_service.dispatching.model.arrays import Band, Floats


class LinkFlows(NamedTuple):
    accepted: Band  # the outputs that each unit accepts
    inflow_mw: Floats  # by link end, before any cut; negative toward a cheaper neighbour
    intake_share: Floats
    outflow_share: Floats
    outflow_mw: Floats
    waiting: Indices  # cheaper neighbours that have not yet said what they take
    order: Indices  # each unit after its cheaper neighbours


def new_flows(ends: Ends) -> LinkFlows:
    n = len(ends.first) - 1
    return LinkFlows(
        Band(np.empty(n), np.empty(n)),
        np.empty(len(ends.neighbour)),
        np.ones(n),
        np.ones(n),
        np.empty(n),
        np.zeros(n, np.uint32),
        np.empty(n + 1, np.uint32),
    )


@pasted
def push_back(ends: Ends, level: Floats, units: Indices, flows: LinkFlows, p_mw: Floats) -> None:
    """Move `p_mw` by as much of the flows as every unit on their way accepts."""
    ready = _offer(ends, level, units, flows)
    ordered = _cut_intakes(ends, flows, ready, p_mw)
    _cut_outflows(ends, flows, ordered, p_mw)


@inner
def _offer(ends: Ends, level: Floats, units: Indices, flows: LinkFlows) -> int:
    """Set the flows, and begin the order with the units that have no cheaper neighbour."""
    ready = 0
    for i in units:
        waiting, own = 0, level[i]
        for e in range(ends.first[i], ends.first[i + 1]):
            inflow_mw = ends.capacity_mw[e] * clip(level[ends.neighbour[e]] - own, -1.0, 1.0)
            flows.inflow_mw[e] = inflow_mw
            waiting += inflow_mw < 0
        flows.waiting[i], flows.order[ready] = waiting, i
        ready += waiting == 0
    return ready


@inner
def _cut_intakes(ends: Ends, flows: LinkFlows, ready: int, p_mw: Floats) -> int:
    """From the cheapest up, each unit takes no more than it can keep or pass on."""
    done = 0
    while done < ready:
        i = flows.order[done]
        done += 1
        intake_mw = outflow_mw = 0.0
        for e in range(ends.first[i], ends.first[i + 1]):
            j, inflow_mw = ends.neighbour[e], flows.inflow_mw[e]
            intake_mw += max(inflow_mw, 0.0)
            outflow_mw += max(-inflow_mw, 0.0) * flows.intake_share[j]
            # Without a branch, which the processor could not predict in a large fleet.
            waiting = flows.waiting[j] - (inflow_mw > 0)
            flows.waiting[j], flows.order[ready] = waiting, j
            ready += (inflow_mw > 0) & (waiting == 0)
        allowed_mw = flows.accepted.high_mw[i] - p_mw[i] + outflow_mw
        flows.intake_share[i] = allowed_mw / intake_mw if intake_mw > allowed_mw else 1.0
        flows.outflow_mw[i] = outflow_mw
    return done


@inner
def _cut_outflows(ends: Ends, flows: LinkFlows, ordered: int, p_mw: Floats) -> None:
    """From the dearest down, each unit gives no more than it can spare or is brought."""
    for k in range(ordered - 1, -1, -1):
        i = flows.order[k]
        intake_mw = 0.0
        for e in range(ends.first[i], ends.first[i + 1]):
            intake_mw += max(flows.inflow_mw[e], 0.0) * flows.outflow_share[ends.neighbour[e]]
        intake_mw *= flows.intake_share[i]
        least_mw, most_mw = flows.accepted.low_mw[i], flows.accepted.high_mw[i]
        allowed_mw, outflow_mw = p_mw[i] - least_mw + intake_mw, flows.outflow_mw[i]
        flows.outflow_share[i] = allowed_mw / outflow_mw if outflow_mw > allowed_mw else 1.0
        p_mw[i] = clip(p_mw[i] + (intake_mw - outflow_mw), least_mw, most_mw)
