"""Checks a loaded grid against pandapower's own power flows on the whole file.

The readers take islands out, hold converters and build their own DC model. Anything that was lost
on the way shows here as a difference.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import listing
from agc_service.grids.faults import Findings
from agc_service.grids.flows.slack import solved_slacks
from agc_service.grids.net.branches import BRANCHES
from agc_service.grids.net.demand import output_mw
from agc_service.grids.net.islands import Island
from agc_service.grids.net.solving import solved
from agc_service.grids.net.tables import Net
from agc_service.schemas import PowerFlow, Unit

_SAME_BALANCE_MW = 0.01
_SAME_FLOW = 0.005  # as a share of the branch's rating


def compare_balance(whole: Net, island: Island, kind: PowerFlow, found: Findings) -> None:
    """Warn of slacks that give more or less than they do in the whole network."""
    expected = solved_slacks(whole, island, kind) or {}
    expected_mw, own_mw = sum(expected.values()), sum(s.given["base_p_mw"] for s in island.slacks)
    if abs(own_mw - expected_mw) > _SAME_BALANCE_MW:
        detail = (
            f"the slack gives {own_mw:,.3f} MW here, and {expected_mw:,.3f} MW in pandapower's "
            f"{kind.upper()} power flow on the whole file. Look for links to the islands that were "
            "left out."
        )
        found.warn_of([*expected], "balance_differs", detail)


def compare_flows(whole: Net, units: Sequence[Unit], network: DcNetwork, found: Findings) -> None:
    """Warn of rated branches whose flow in the DC model is not that of `rundcpp`."""
    if not len(network.model.ids) or (flow := solved(whole, "dc")) is None:
        return
    p_mw = np.array([[output_mw(flow, unit.id) for unit in units]])
    flows_mw = np.abs(network.flows_mw(network.load_mw([]), p_mw)[:, 0])
    model = pd.DataFrame({"flow": flows_mw, "rating": network.model.rating_mw}, network.model.ids)
    model = model.groupby(level=0, sort=False).max()  # a three-winding transformer has three rows
    expected_mw = {
        f"{table}:{index}": flow_mw
        for table, kind in BRANCHES.items()
        if len(flow[table])
        for index, flow_mw in flow[f"res_{table}"].filter(kind.flows).abs().max(axis=1).items()
    }
    if cases := [
        f"{branch} ({flow_mw:,.1f} MW against {expected_mw[branch]:,.1f})"
        for branch, flow_mw, rating_mw in zip(model.index, model.flow, model.rating, strict=True)
        if abs(flow_mw - expected_mw[branch]) > _SAME_FLOW * rating_mw
    ]:
        detail = (
            "The DC model's flows differ from those of pandapower's rundcpp on the whole file, so "
            f"overloads may be misjudged: {listing(cases, 4)}."
        )
        found.warn("flows_differ", detail)
