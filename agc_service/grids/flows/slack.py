"""Finds the slacks' base points: what they give when everything else is at its own."""

import copy
import warnings
from math import nan

import numpy as np
import pandapower
from scipy.sparse.linalg import MatrixRankWarning

from agc_service.config.limits import MAX_POWER_MW
from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.faults import notices
from agc_service.grids.net.islands import Island
from agc_service.grids.net.tables import Net
from agc_service.schemas import Notice
from agc_service.schemas.grid import PowerFlow

# Below this size, pandapower's compiled power flow saves less time than compiling it takes.
_COMPILE_FROM_BUSES = 20_000
_MAX_ITERATIONS = 20
_DECIMALS = 8  # the rest is the solver's residue

# A flow that fails is reported as such. catch_warnings would not be safe in threads.
warnings.filterwarnings("ignore", category=MatrixRankWarning, module="pandapower")

# The columns that draw active power at nominal voltage, with their signs.
_DEMAND = {
    "load": {"p_mw": 1},
    "storage": {"p_mw": 1},
    "gen": {"p_mw": -1},
    "sgen": {"p_mw": -1},
    "shunt": {"p_mw": 1},
    "ward": {"ps_mw": 1, "pz_mw": 1},
    "xward": {"ps_mw": 1, "pz_mw": 1},
}
_NOT_IN_BALANCE = ("motor", "asymmetric_load", "asymmetric_sgen", "dcline", "vsc")


def power_faults(net: Net, island: Island) -> list[Fault]:
    """The loads and generators whose power is missing or absurd."""
    faults = []
    for table, signs in _DEMAND.items():
        rows = _running(net, table, island)
        for column in signs:
            p_mw = rows[column] * rows.get("scaling", 1.0)
            if not (wrong := p_mw[~(p_mw.abs() <= MAX_POWER_MW)]).empty:
                cells = listing(f"{table}:{index} ({value:g})" for index, value in wrong.items())
                detail = f"{column} must be a number within ±{MAX_POWER_MW:g}. Correct {cells}."
                faults.append(Fault(detail, pointer(table, column)))
    return faults


def slack_outputs(
    net: Net, island: Island, power_flow: PowerFlow
) -> tuple[dict[str, float], list[Notice]]:
    """Each slack's output by its id. The network is left unchanged."""
    ids = [slack.id for slack in island.slacks]
    if power_flow == "ac":
        # The usual start is a DC power flow, which a branch without reactance breaks.
        for start in ("auto", "flat"):
            if outputs := _solve(net, island, "ac", start):
                return outputs, []
    if outputs := _solve(net, island, "dc"):
        detail = (
            "the AC power flow did not converge, so the base point is from a DC power flow and "
            "leaves out the losses."
        )
        return outputs, notices("ac_not_converged", ids if power_flow == "ac" else [], detail)
    detail = (
        "no power flow could be solved, so the base point is the load less the other generation. "
        "Look for branches whose impedance is zero or missing."
    )
    return {ids[0]: _balance_mw(net, island)}, notices("power_flow_failed", ids, detail)


def _solve(net: Net, island: Island, kind: PowerFlow, start: str = "") -> dict[str, float] | None:
    net = copy.deepcopy(net)
    options = {"numba": len(net.bus) >= _COMPILE_FROM_BUSES, "lightsim2grid": False}
    try:
        with np.errstate(all="ignore"):
            if kind == "ac":
                pandapower.runpp(net, init=start, max_iteration=_MAX_ITERATIONS, **options)
            else:
                pandapower.rundcpp(net, **options)
    except Exception:  # pandapower raises every kind, UserWarning included
        return None
    outputs = {
        slack.id: round(float(net[f"res_{slack.table}"].p_mw.get(slack.index, nan)), _DECIMALS)
        + 0.0
        for slack in island.slacks
    }
    solved = net.res_bus.va_degree.loc[list(island.buses)].notna().all()
    return outputs if solved and all(abs(p) <= MAX_POWER_MW for p in outputs.values()) else None


def _balance_mw(net: Net, island: Island) -> float:
    demand_mw = 0.0
    for table, signs in _DEMAND.items():
        rows = _running(net, table, island)
        factor = rows.get("step" if table == "shunt" else "scaling", 1.0)
        if table == "gen":
            factor = factor * ~rows.slack
        demand_mw += sum(sign * (rows[column] * factor).sum() for column, sign in signs.items())
    simple = not any(net[table].in_service.any() for table in _NOT_IN_BALANCE)
    if simple and len(island.slacks) == 1 and abs(demand_mw) <= MAX_POWER_MW:
        return float(demand_mw)
    raise InvalidInputError(
        "No power flow can be solved, so the slack's base point is unknown. Look for branches "
        "whose impedance is zero or missing; pandapower's diagnostic finds them."
    )


def _running(net: Net, table: str, island: Island) -> Net:
    rows = net[table]
    return rows[rows.in_service & rows.bus.isin(island.buses)]
