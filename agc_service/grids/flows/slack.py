"""Finds the slacks' base points: what they give when everything else is at its own."""

from math import inf, nan

import numpy as np

from agc_service.config.limits import MAX_POWER_MW
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import Findings
from agc_service.grids.net.converters import CONVERTERS
from agc_service.grids.net.demand import POWER_COLUMNS, drawn_mw, running
from agc_service.grids.net.islands import Island
from agc_service.grids.net.solving import solved
from agc_service.grids.net.tables import Net, copy_net
from agc_service.schemas.grid import PowerFlow

_DECIMALS = 8  # the rest is the solver's residue
_LINKS = ("dcline", *CONVERTERS)  # what they carry is only known from a power flow
_SHARED_WITHIN_MW, _BALANCED_MW = 1e-7, 1e-3
_MAX_SHARING_ROUNDS = 12


def set_slack_outputs(net: Net, island: Island, power_flow: PowerFlow, found: Findings) -> None:
    """Give each slack its base point, unless faults are found. The network is left unchanged."""
    _check_powers(net, island, found)
    if found.faults:
        return
    ids = [slack.id for slack in island.slacks]
    outputs = solved_slacks(net, island, power_flow)
    if not outputs and power_flow == "ac" and (outputs := solved_slacks(net, island, "dc")):
        detail = (
            "the AC power flow did not converge, so the base point is from a DC power flow and "
            "leaves out the losses."
        )
        found.warn_of(ids, "ac_not_converged", detail)
    if not outputs:
        outputs = {ids[0]: _balance_mw(net, island)}
        detail = (
            "no power flow could be solved, so the base point is the load less the other "
            "generation. Look for branches whose impedance is zero or missing."
        )
        found.warn_of(ids, "power_flow_failed", detail)
    if _is_shared(island):
        detail = (
            "there are several slacks. Each gen keeps its p_mw, and what is then missing is shared "
            "by slack_weight, or equally if all are 0."
        )
        found.warn_of(ids, "slack_shared", detail)
    for slack in island.slacks:
        slack.given["base_p_mw"] = outputs[slack.id]
    gaps_mw = {m.id: m.settings["base_p_mw"] - outputs[m.id] for m in island.members if m.is_slack}
    found.warn_of(
        [unit for unit, gap_mw in gaps_mw.items() if abs(gap_mw) > _BALANCED_MW],
        "slack_base_overridden",
        f"the sheet's base point differs by {sum(gaps_mw.values()):+.3f} MW from the power "
        "flow's, so the base points do not balance the load. Empty the cell to use the flow's.",
    )


def solved_slacks(net: Net, island: Island, kind: PowerFlow) -> dict[str, float] | None:
    """Each slack's output in a power flow of this kind, or None if there is no solution."""
    return (_shared_outputs if _is_shared(island) else _outputs)(net, island, kind)


def _check_powers(net: Net, island: Island, found: Findings) -> None:
    """Find the loads and generators whose power is missing or absurd."""
    for table, (columns, _) in POWER_COLUMNS.items():
        rows = running(net, table, island.buses)
        for column in columns if len(rows) else ():
            p_mw = rows[column] * rows.get("scaling", 1.0)
            if wrong := [(row, mw) for row, mw in p_mw.items() if not abs(mw) <= MAX_POWER_MW]:
                cells = listing(f"{table}:{row} ({mw:g})" for row, mw in wrong)
                name = found.terms.column(column, table)
                detail = f"{name} must be a number within ±{MAX_POWER_MW:g}. Correct {cells}."
                found.fault(detail, table, column)


def _is_shared(island: Island) -> bool:
    """Whether a gen is one of several slacks. A plain power flow would ignore its set output."""
    return len(island.slacks) > 1 and any(slack.table == "gen" for slack in island.slacks)


def _shared_outputs(net: Net, island: Island, kind: PowerFlow) -> dict[str, float] | None:
    """A distributed slack: the ext_grids or the first gen stay the reference, and the rest follow.

    Sharing changes the losses, so it is repeated until the reference has only its own share.
    """
    net = copy_net(net)
    references = [s for s in island.slacks if s.table == "ext_grid"] or island.slacks[:1]
    followers = [slack.index for slack in island.slacks if slack not in references]
    net.gen.loc[followers, "slack"] = False
    weights = {s.id: max(0.0, net[s.table].slack_weight[s.index]) for s in island.slacks}
    if not 0 < sum(weights.values()) < inf:
        weights = dict.fromkeys(weights, 1.0)
    shares = np.array([weights[f"gen:{index}"] for index in followers]) / sum(weights.values())
    set_mw = (net.gen.p_mw * net.gen.scaling)[[s.index for s in island.slacks if s.table == "gen"]]
    net.gen.loc[followers, "scaling"] = 1.0
    outputs, missing_mw = None, 0.0
    for _ in range(_MAX_SHARING_ROUNDS):
        net.gen.loc[followers, "p_mw"] = set_mw[followers] + shares * missing_mw
        if not (outputs := _outputs(net, island, kind)):
            return None
        before_mw, missing_mw = missing_mw, sum(outputs.values()) - set_mw.sum()
        if abs(missing_mw - before_mw) < _SHARED_WITHIN_MW:
            break
    return outputs


def _outputs(net: Net, island: Island, kind: PowerFlow) -> dict[str, float] | None:
    if (flow := solved(net, kind)) is None:
        return None
    outputs = {s.id: float(flow[f"res_{s.table}"].p_mw.get(s.index, nan)) for s in island.slacks}
    if not all(abs(p_mw) <= MAX_POWER_MW for p_mw in outputs.values()):
        return None
    return {slack: round(p_mw, _DECIMALS) + 0.0 for slack, p_mw in outputs.items()}


def _balance_mw(net: Net, island: Island) -> float:
    demand_mw = sum(drawn_mw(net, table, island.buses).sum() for table in POWER_COLUMNS)
    demand_mw -= drawn_mw(net, "gen", island.buses)[net.gen.slack].sum()
    simple = not any(net[table].in_service.any() for table in _LINKS)
    if simple and len(island.slacks) == 1 and abs(demand_mw) <= MAX_POWER_MW:
        return float(demand_mw)
    raise InvalidInputError(
        "No power flow can be solved, so the slack's base point is unknown. Look for branches "
        "whose impedance is zero or missing; pandapower's diagnostic finds them."
    )
