"""The active power that a network's elements draw at nominal voltage."""

from collections.abc import Collection

import pandapower
import pandas as pd

from agc_service.grids.net.tables import SIGNS, Net, row_of

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
# The columns of each table that hold active power, and the sign that makes it a draw.
POWER_COLUMNS = {
    "load": (("p_mw",), 1),
    "storage": (("p_mw",), 1),
    "gen": (("p_mw",), -1),
    "sgen": (("p_mw",), -1),
    "shunt": (("p_mw",), 1),
    "ward": (("ps_mw", "pz_mw"), 1),
    "xward": (("ps_mw", "pz_mw"), 1),
    "motor": (("pn_mech_mw",), 1),
    "asymmetric_load": (_PHASES, 1),
    "asymmetric_sgen": (_PHASES, -1),
}


def running(net: Net, table: str, buses: Collection[int]) -> pd.DataFrame:
    """The table's rows that are in service at these buses."""
    rows: pd.DataFrame = net[table]
    return rows[rows.in_service & rows.bus.isin(buses)] if len(rows) else rows


def drawn_mw(net: Net, table: str, buses: Collection[int]) -> "pd.Series[float]":
    """What each running element at these buses draws. Generation is negative."""
    columns, sign = POWER_COLUMNS[table]
    rows = running(net, table, buses)
    factor = rows.get("step" if table == "shunt" else "scaling", 1.0)
    if table == "motor":
        factor = factor * rows.loading_percent / rows.efficiency_percent
    return pd.Series(sign * rows[list(columns)].sum(axis=1) * factor, dtype=float)


def output_mw(solved: Net, element_id: str) -> float:
    """What an element generates in a solved power flow."""
    table, index = row_of(element_id)
    return float(SIGNS[table] * solved[f"res_{table}"].p_mw.at[index])


def balance_phases(net: Net) -> None:
    """Replace asymmetric loads and sgens by wards of the same power, in place.

    pandapower's AC power flow adds up their phases, but its DC power flow leaves them out.
    """
    for table in ("asymmetric_load", "asymmetric_sgen"):
        if len(net[table]) and len(p_mw := drawn_mw(net, table, net.bus.index)):
            buses = net[table].bus[p_mw.index].to_numpy()
            pandapower.create_wards(net, buses, p_mw.to_numpy(), 0.0, 0.0, 0.0)
            net[table]["in_service"] = False
