"""Which branches a schedule overloads, how far and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.ramps import Ramp
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import AddedLoad, Overload

# A branch that is held at its limit must not be reported for the solver's rounding.
MARGIN_MW = 1e-4


@dataclass(slots=True)
class _Span:
    """An overload that may yet grow. It is far quicker to change than an `Overload`."""

    from_s: float
    rated: int
    to_s: float
    peak_pct: float


def watched(whole: DcNetwork | None, state: GridState) -> DcNetwork | None:
    """The network less the state's outages, with its limits. None if those are ignored."""
    if whole is None or (line_limits := state.options.line_limits) == "ignore":
        return None
    return whole.without(state.outages).for_event(
        state.fleet.units, enforced=line_limits == "enforce"
    )


def overloaded_pct(
    network: DcNetwork | None, added_load: Sequence[AddedLoad], p_mw: Floats
) -> dict[str, float]:
    """The loading of each branch that these outputs overload."""
    if network is None or not len(network.full_load_mw):
        return {}
    flows_mw = np.abs(network.flows_mw(network.load_mw(added_load), p_mw[None])[:, 0])
    over = np.flatnonzero(flows_mw > network.limit_mw + MARGIN_MW)
    loadings_pct = 100 * flows_mw[over] / network.full_load_mw[over]
    # A branch with several rows keeps its highest loading.
    return {str(network.model.ids[over[k]]): float(loadings_pct[k]) for k in loadings_pct.argsort()}


def find_overloads(
    network: DcNetwork,
    added_load: Sequence[AddedLoad],
    t_s: Floats,
    p_mw: Floats,
    ramps: Sequence[Ramp] = (),
) -> list[Overload]:
    """Every unbroken span above a rating, in order of its start.

    `p_mw` is (points, units). `added_load` includes what the ramps have still to bring.
    """
    limit_mw = network.limit_mw + MARGIN_MW
    if not len(limit_mw):
        return []
    spans: list[tuple[float, int, float, float]] = []
    no_mw = np.zeros((1, p_mw.shape[1]))
    of_ramps_mw = [
        network.flows_mw(network.load_mw(ramp.load), no_mw)
        - network.flows_mw(network.load_mw(()), no_mw)
        for ramp in ramps
    ]
    for first, flows_mw in network.flow_blocks(network.load_mw(added_load), p_mw):
        own_s = t_s[first : first + flows_mw.shape[1]]
        for ramp, of_ramp_mw in zip(ramps, of_ramps_mw, strict=True):
            flows_mw -= of_ramp_mw * ramp.shares_to_come(own_s)
        last_s = inf if own_s[-1] == t_s[-1] else own_s[-1]
        branches = np.flatnonzero((np.abs(flows_mw) > limit_mw[:, None]).any(axis=1))
        for way in (1, -1) if len(branches) else ():
            excess_mw = way * flows_mw[branches] - limit_mw[branches, None]
            rows, from_s, to_s, peak_mw = _spans(own_s, excess_mw, last_s)
            k = branches[rows]
            peak_pct = 100 * (peak_mw + limit_mw[k]) / network.full_load_mw[k]
            spans += zip(*(x.tolist() for x in (from_s, k, to_s, peak_pct)), strict=True)
    return _merged(network, sorted(spans))


def _spans(t_s: Floats, excess_mw: Floats, last_s: float) -> tuple[Ints, Floats, Floats, Floats]:
    """The row, start, end and peak of each run above 0. One that is not over ends at `last_s`."""
    rows, edges = np.diff(excess_mw > 0, prepend=False, append=False).nonzero()
    before, after = np.maximum(edges - 1, 0), np.minimum(edges, len(t_s) - 1)
    fall_mw = np.where(before < after, excess_mw[rows, before] - excess_mw[rows, after], inf)
    at_s = t_s[before] + (t_s[after] - t_s[before]) * excess_mw[rows, before] / fall_mw
    at_s[edges == len(t_s)] = last_s
    peak_mw = np.maximum.reduceat(excess_mw.ravel(), (rows * len(t_s) + edges)[::2])
    return rows[::2], at_s[::2], at_s[1::2], peak_mw


def _merged(network: DcNetwork, spans: list[tuple[float, int, float, float]]) -> list[Overload]:
    """Joins spans that meet: from one block to the next, or on the windings of one transformer."""
    ids, merged, latest = network.model.ids.tolist(), list[_Span](), dict[str, _Span]()
    for from_s, rated, to_s, peak_pct in spans:
        last = latest.get(ids[rated])
        if last is None or last.to_s < from_s:
            latest[ids[rated]] = last = _Span(from_s, rated, to_s, peak_pct)
            merged.append(last)
        last.to_s, last.peak_pct = max(last.to_s, to_s), max(last.peak_pct, peak_pct)
    return [_overload(network, span) for span in merged]


def _overload(network: DcNetwork, span: _Span) -> Overload:
    branch = network.topology.rated_branches[span.rated]
    from_bus, to_bus = network.topology.branch_buses[branch].tolist()
    return Overload(
        id=str(network.model.ids[span.rated]),
        name=str(network.topology.branch_names[branch]) or None,
        from_bus=from_bus,
        to_bus=to_bus,
        peak_loading_pct=span.peak_pct,
        from_s=span.from_s,
        to_s=None if span.to_s == inf else span.to_s,
    )
