"""Checks a loaded grid against pandapower's own power flows on the whole file.

The readers take islands out, hold converters and build their own DC model. Anything that was lost
on the way shows here as a difference.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import listing
from agc_service.grids.flows.slack import solved_slacks
from agc_service.grids.net.branches import BRANCHES
from agc_service.grids.net.demand import output_mw
from agc_service.grids.net.islands import Island
from agc_service.grids.net.solving import solved
from agc_service.grids.net.tables import Net
from agc_service.schemas import Notice, PowerFlow, Unit

_SAME_BALANCE_MW = 0.01
_SAME_FLOW = 0.005  # as a share of the branch's rating


def compare_balance(
    whole: Net, island: Island, slack_mw: Mapping[str, float], kind: PowerFlow
) -> list[Notice]:
    """The warning for slacks that give more or less than they do in the whole network."""
    if not (expected := solved_slacks(whole, island, kind)):
        return []
    expected_mw, found_mw = sum(expected.values()), sum(slack_mw.values())
    if abs(found_mw - expected_mw) <= _SAME_BALANCE_MW:
        return []
    detail = (
        f"{listing(slack_mw)}: the slack gives {found_mw:,.3f} MW here, and {expected_mw:,.3f} MW "
        f"in pandapower's {kind.upper()} power flow on the whole file. Look for links to the "
        "islands that were left out."
    )
    return [Notice(code="balance_differs", units=list(slack_mw), detail=detail)]


def compare_flows(whole: Net, units: Sequence[Unit], network: DcNetwork) -> list[Notice]:
    """The warning for rated branches whose flow in the DC model is not that of `rundcpp`."""
    if not len(network.model.ids) or (flow := solved(whole, "dc")) is None:
        return []
    p_mw = np.array([[output_mw(flow, unit.id) for unit in units]])
    flows_mw = np.abs(network.flows_mw(network.load_mw([]), p_mw)[:, 0])
    model = pd.DataFrame({"flow": flows_mw, "rating": network.model.rating_mw}, network.model.ids)
    model = model.groupby(level=0, sort=False).max()  # a three-winding transformer has three rows
    model["expected"] = _flows_mw(flow)
    wrong = model[(model.flow - model.expected).abs() > _SAME_FLOW * model.rating]
    if wrong.empty:
        return []
    cases = (f"{b.Index} ({b.flow:,.1f} MW against {b.expected:,.1f})" for b in wrong.itertuples())
    detail = (
        "The DC model's flows differ from those of pandapower's rundcpp on the whole file, so "
        f"overloads may be misjudged: {listing(cases, 4)}."
    )
    return [Notice(code="flows_differ", detail=detail)]


def _flows_mw(flow: Net) -> "pd.Series[float]":
    """The size of each branch's largest flow, by its id."""
    results = {table: flow[f"res_{table}"].filter(kind.flows) for table, kind in BRANCHES.items()}
    sizes_mw = {
        f"{table}:{index}": p_mw
        for table, ends in results.items()
        if len(ends)
        for index, p_mw in ends.abs().max(axis=1).items()
    }
    return pd.Series(sizes_mw, dtype=float)
