"""Turns a list of units into a network, so that it can go through the public interface."""

from itertools import pairwise

import pandapower as pp
import pandas as pd

_COLUMNS = (
    "name",
    "min_p_mw",
    "max_p_mw",
    "reserve_up_mw",
    "reserve_down_mw",
    "ramp_mw_per_min",
    "ramp_up_mw_per_min",
    "ramp_down_mw_per_min",
)


def network_of(units: list[dict]) -> pp.pandapowerNet:
    """One bus with these units, which have the API's fields, and a load that they just meet.

    A piecewise cost keeps its slopes. pandapower has no place for its constant part.
    """
    table = pd.DataFrame(units)
    net = pp.create_empty_network()
    bus = pp.create_bus(net, vn_kv=110)
    pp.create_ext_grid(net, bus)  # without limits it is no unit, and holds
    pp.create_load(net, bus, table.base_p_mw.sum())
    controllable = [unit.get("mode", "auto") == "auto" for unit in units]
    pp.create_gens(net, [bus] * len(units), table.base_p_mw.to_numpy(), controllable=controllable)
    for column in table.columns.intersection(_COLUMNS):
        net.gen[column] = table[column]
    for gen, unit in enumerate(units):
        cost = unit["cost"]
        if "points" in cost:
            pieces = pairwise(cost["points"])
            slopes = [[p0, p1, (c1 - c0) / (p1 - p0)] for (p0, c0), (p1, c1) in pieces]
            pp.create_pwl_cost(net, gen, "gen", slopes, check=False)
        else:
            terms = {"cp0_eur": cost["cp0"], "cp2_eur_per_mw2": cost["cp2"]}
            pp.create_poly_cost(net, gen, "gen", cost["cp1"], check=False, **terms)
    return net
