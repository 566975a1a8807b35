"""pandapower's power flow for the setpoints of one instant."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from math import isfinite

import numpy as np
import pandapower as pp
import pandas as pd

from agc_service.grids.flows.writing import written_copy
from agc_service.schemas import AddedLoad, PowerFlow
from agc_service.schemas.readings import BranchFlow, BusVoltage, Flows

_FROM_END = {
    "line": "p_from_mw",
    "trafo": "p_hv_mw",
    "trafo3w": "p_hv_mw",
    "impedance": "p_from_mw",
}


def run_flows(
    net: pp.pandapowerNet,
    p_mw: Mapping[str, float],
    added_load: Sequence[AddedLoad],
    power_flow: PowerFlow,
    *,
    off: Collection[str] = (),
) -> Flows:
    """Loadings, voltages and losses, or that there is no solution. `net` is left unchanged."""
    net = written_copy(net, p_mw, added_load, off=off)
    # The usual start is a DC flow, which a branch without reactance breaks.
    starts = ("auto", "flat") if power_flow == "ac" else (None,)
    if not any(_converges(net, start) for start in starts):
        return Flows(converged=False, power_flow=power_flow, losses_mw=None, branches=[], buses=[])
    # A DC flow has no voltage magnitudes: pandapower only echoes the setpoints there.
    voltages = net.res_bus if power_flow == "ac" else net.res_bus.assign(vm_pu=np.nan)
    return Flows(
        converged=True,
        power_flow=power_flow,
        losses_mw=sum(net[f"res_{table}"].pl_mw.sum() for table in _FROM_END),
        branches=list(_branches(net)),
        buses=[
            BusVoltage(id=bus, vm_pu=_number(vm_pu), va_degree=_number(va_degree))
            for bus, vm_pu, va_degree in voltages[["vm_pu", "va_degree"]].itertuples()
        ],
    )


def _converges(net: pp.pandapowerNet, ac_start: str | None) -> bool:
    try:
        # Compiling pandapower's kernels would hold the first request up for seconds.
        with np.errstate(all="ignore"):
            if ac_start is None:
                pp.rundcpp(net, numba=False)
            else:
                pp.runpp(net, init=ac_start, max_iteration=20, numba=False, lightsim2grid=False)
    except Exception:  # pandapower raises every kind, UserWarning included
        return False
    # A singular DC flow does not raise, but leaves only the references with an angle.
    return bool(np.isfinite(net._ppc["internal"]["V"]).all())


def _branches(net: pp.pandapowerNet) -> Iterator[BranchFlow]:
    for table, from_end in _FROM_END.items():
        results = net[f"res_{table}"]
        loading = _impedance_loading_pct(net) if table == "impedance" else results.loading_percent
        for index, p_mw, loading_pct in zip(results.index, results[from_end], loading, strict=True):
            yield BranchFlow(
                id=f"{table}:{index}", p_from_mw=_number(p_mw), loading_pct=_number(loading_pct)
            )


def _impedance_loading_pct(net: pp.pandapowerNet) -> "pd.Series[float]":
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
