"""A grid's network at one instant: as a file, and as pandapower's power flow."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Unpack

import numpy as np
import pandapower as pp
import pandas as pd

from agc_service.errors import InvalidInputError
from agc_service.grids.flows.unit_fields import write_unit_fields
from agc_service.grids.flows.writing import Conditions, written_copy
from agc_service.grids.net.areas import read_ties
from agc_service.grids.net.branches import BRANCHES
from agc_service.grids.net.columns import element_name
from agc_service.grids.net.solving import solved
from agc_service.grids.net.tables import Net
from agc_service.schemas import AddedLoad, PowerFlow, Tie, Unit
from agc_service.schemas.readings import BranchFlow, BusVoltage, Flows


def network_json(
    net: Net,
    p_mw: Mapping[str, float],
    added_load: Sequence[AddedLoad],
    *,
    units: Sequence[Unit] = (),
    **conditions: Unpack[Conditions],
) -> str:
    """The network with the setpoints and the `units`' limits and costs, as pandapower's JSON."""
    net = written_copy(net, p_mw, added_load, **conditions)
    write_unit_fields(net, units)
    return str(pp.to_json(net))


def base_ties(net: Net, units: Sequence[Unit], area: str, power_flow: PowerFlow) -> list[Tie]:
    """A control area's ties with its units at their base points."""
    p_mw = {unit.id: unit.base_p_mw for unit in units}
    net = written_copy(net, p_mw, [], area=area)
    if not (flow := solved(net, power_flow) or solved(net, "dc")):
        raise InvalidInputError(
            "No power flow can be solved, so the area's interchange is unknown. Look for branches "
            "whose impedance is zero or missing."
        )
    return read_ties(flow, area, p_mw)


def run_flows(
    net: Net,
    p_mw: Mapping[str, float],
    added_load: Sequence[AddedLoad],
    power_flow: PowerFlow,
    **conditions: Unpack[Conditions],
) -> Flows:
    """Loadings, voltages and losses, or that there is no solution. `net` is left unchanged."""
    net = solved(written_copy(net, p_mw, added_load, **conditions), power_flow)
    if net is None:
        return Flows(converged=False, power_flow=power_flow, losses_mw=None, branches=[], buses=[])
    # A DC flow has no voltage magnitudes: pandapower only echoes the setpoints there.
    voltages = net.res_bus if power_flow == "ac" else net.res_bus.assign(vm_pu=np.nan)
    area = conditions.get("area")
    ties = None if area is None else read_ties(net, area, p_mw)
    return Flows(
        converged=True,
        power_flow=power_flow,
        losses_mw=sum(net[f"res_{table}"].pl_mw.sum() for table in BRANCHES if table != "switch"),
        interchange_mw=None if ties is None else sum(tie.base_export_mw for tie in ties),
        branches=[flow for table in BRANCHES for flow in _flows(net, table)],
        buses=[
            BusVoltage(id=bus, vm_pu=_number(vm_pu), va_degree=_number(va_degree))
            for bus, vm_pu, va_degree in voltages[["vm_pu", "va_degree"]].itertuples()
        ],
    )


def _flows(net: Net, table: str) -> Iterator[BranchFlow]:
    rows, kind = net[table], BRANCHES[table]
    if table == "switch":  # only one between buses that has an impedance has a flow
        rows = rows[(rows.et == "b") & (rows.z_ohm > 0)]
    results = net[f"res_{table}"].reindex(rows.index, columns=[kind.flows[0], "loading_percent"])
    loading_pct = _impedance_loading_pct(net) if table == "impedance" else results.loading_percent
    columns = rows.index, rows["name"], rows[kind.conducts], results[kind.flows[0]], loading_pct
    for index, name, conducts, p_mw, pct in zip(*columns, strict=True):
        yield BranchFlow(
            id=f"{table}:{index}",
            p_from_mw=_number(p_mw),
            loading_pct=_number(pct),
            name=element_name(name),
            in_service=conducts,
        )


def _impedance_loading_pct(net: Net) -> "pd.Series[float]":
    """pandapower gives none, so it is found as for a transformer, where there is a rating."""
    table, results = net.impedance, net.res_impedance
    from_mva, to_mva = (
        results[f"i_{end}_ka"] * net.bus.vn_kv[table[f"{end}_bus"]].to_numpy() * np.sqrt(3)
        for end in ("from", "to")
    )
    rated = table.reindex(columns=["max_loading_percent"]).iloc[:, 0] > 0
    return pd.Series(100 * np.maximum(from_mva, to_mva) / table.sn_mva).where(rated)


def _number(value: float) -> float | None:
    return value if isfinite(value) else None
