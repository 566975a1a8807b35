"""Runs pandapower's power flows, and tells a solution from a failure."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandapower
from scipy.sparse.linalg import MatrixRankWarning

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import refusing
from agc_service.grids.net.branches import ac_graph
from agc_service.grids.net.demand import balance_phases
from agc_service.grids.net.tables import Net, copy_net
from agc_service.schemas import PowerFlow

# Below this size, pandapower's compiled power flow saves less time than compiling it takes.
_COMPILE_FROM_BUSES = 20_000
_MAX_ITERATIONS = 20

# A flow that fails is reported as such. catch_warnings would not be safe in threads.
warnings.filterwarnings("ignore", category=MatrixRankWarning, module="pandapower")


def solved(net: Net, power_flow: PowerFlow) -> Net | None:
    """A copy of the network with its results, or None if it has no solution."""
    # The usual start of an AC flow is a DC flow, which a branch without reactance breaks.
    for ac_start in ("auto", "flat") if power_flow == "ac" else (None,):
        with suppress(InvalidInputError):
            return run(copy_net(net), ac_start)
    return None


def run(net: Net, ac_start: str | None = None) -> Net:
    """Solve a network in place, by DC unless `ac_start` is given. Raises InvalidInputError."""
    options = {"numba": len(net.bus) >= _COMPILE_FROM_BUSES, "lightsim2grid": False}
    with failing("AC" if ac_start else "DC"):
        if ac_start:
            start = {"init_vm_pu": _mean_set_vm_pu(net)} if ac_start == "auto" else {}
            pandapower.runpp(net, init=ac_start, max_iteration=_MAX_ITERATIONS, **start, **options)
        else:
            balance_phases(net)
            pandapower.rundcpp(net, **options)
            _correct_converters(net)
        if _is_singular(net):
            raise ValueError("its angles are not numbers")
    return net


@contextmanager
def failing(kind: str) -> Iterator[None]:
    """Turn whatever pandapower raises into a refusal."""
    remedy = (
        "Check that it has a slack, and that every branch has a reactance other than 0 and every "
        "bus a voltage level."
    )
    with refusing(f"The network has no {kind} power flow", remedy), np.errstate(all="ignore"):
        yield


def _mean_set_vm_pu(net: Net) -> float:
    """pandapower's own start. Finding it takes pandapower a quarter of a small network's flow."""
    held_pu = [rows.vm_pu.to_numpy()[rows.in_service] for rows in (net.ext_grid, net.gen)]
    if len(vsc := net.vsc):
        forms_grid = vsc.in_service & (vsc.control_mode_ac == "slack")
        held_pu.append(vsc.control_value_ac.to_numpy()[forms_grid])
    return float(sum(each.sum() for each in held_pu) / sum(map(len, held_pu)))


def _is_singular(net: Net) -> bool:
    """pandapower does not raise then, but leaves buses without an angle beside one that has one."""
    unsolved = set(net.bus.index[net.bus.in_service & ~np.isfinite(net.res_bus.va_degree)])
    edges = ac_graph(net).edges if unsolved else ()
    return any((one in unsolved) != (other in unsolved) for one, other in edges)


def _correct_converters(net: Net) -> None:
    """`rundcpp` reports a converter's set power in per unit, and not in MW."""
    if len(vsc := net.vsc):
        is_set = vsc.in_service & (vsc.control_mode_dc == "p_mw") & (vsc.control_mode_ac != "slack")
        net.res_vsc.loc[is_set, "p_mw"] = -vsc.control_value_dc[is_set]
        net.res_vsc["q_mvar"] = 0.0
