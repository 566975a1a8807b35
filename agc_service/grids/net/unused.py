"""Names whatever in a network bears on power, limits or cost, and is not used.

A table is harmless only if it is listed here, so one that a later pandapower adds gets a warning.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import pandas as pd

from agc_service.errors import listing
from agc_service.grids.faults import Findings, shown
from agc_service.grids.net.tables import Net, defined_columns, network_tables

USED_TABLES = frozenset({
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "tcsc",
    "gen", "sgen", "ext_grid", "storage", "load", "motor", "shunt", "ward", "xward",
    "asymmetric_load", "asymmetric_sgen", "svc", "ssc",
    "dcline", "bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "vsc_stacked",
    "poly_cost", "pwl_cost", "trafo_characteristic_table", "shunt_characteristic_table",
})  # fmt: skip
# Results, drawings, catalogues, reactive limits, and what only controllers and estimators read.
_WITHOUT_EFFECT = re.compile(
    r"_.*|res_.*|.*geodata|.*std_types|q_capability.*|.*characteristic(_spline)?|group|measurement"
    r"|substation|parameters|dtypes|user_pf_options"
)
_BEARS_ON_DISPATCH = re.compile(
    r"(?i)(?<![a-z])[kmg]wh?(?![a-z])|ramp|reserve|cost|price|efficiency|participation|capacity"
    r"|p_?(min|max)(?![a-z])|(min|max)_p(?![a-z])|rating|rate_[abc]|max_loading|max_i_|phase_shifter"
)
# Columns that pandapower adds on demand, and that are used.
_OPTIONAL = dict.fromkeys(("line", "trafo", "trafo3w", "impedance"), ("max_loading_percent",))


def has_effect(table: str) -> bool:
    return not _WITHOUT_EFFECT.fullmatch(table)


def warn_of_unused(tables: Sequence[str], columns: Sequence[str], found: Findings) -> None:
    if tables:
        detail = (
            f"These parts of the file are not used: {listing(map(shown, tables), 30)}. Whatever "
            "they say of power, limits or cost is missing from the dispatch."
        )
        found.warn("tables_unused", detail)
    if columns:
        detail = f"These columns of the file hold values that are not used: {listing(columns, 30)}."
        found.warn("columns_unused", detail)


def find_unused(net: Net, unread_tables: Sequence[str], found: Findings) -> None:
    """`unread_tables` are those with rows that the file has and the network does not keep."""
    kept = [name for name in network_tables() if name in net and len(net[name])]
    unknown = [name for name in (*kept, *unread_tables) if name not in USED_TABLES]
    columns = [column for name in kept if name in USED_TABLES for column in _columns(net, name)]
    warn_of_unused([*filter(has_effect, unknown)], [*columns, *_costs(net), *_ratings(net)], found)


def _columns(net: Net, table: str) -> Iterator[str]:
    """The columns that someone added, if their names speak of power, limits or cost."""
    known = {*defined_columns(table), *_OPTIONAL.get(table, ())}
    for column in (rows := net[table]):
        if column not in known and _BEARS_ON_DISPATCH.search(column) and _is_filled(rows[column]):
            yield f"{shown(column)} of {table}"


def _costs(net: Net) -> Iterator[str]:
    for column in net.poly_cost:
        if column.startswith(("cq", "redispatch")) and _is_filled(net.poly_cost[column]):
            yield f"{column} of poly_cost"
    if "q" in set(net.pwl_cost.power_type):
        yield "the reactive rows of pwl_cost"
    if "dcline" in {*net.poly_cost.et, *net.pwl_cost.et}:
        yield "the costs of dcline"


def _ratings(net: Net) -> Iterator[str]:
    switch, line_dc, dcline, gen = net.switch, net.line_dc, net.dcline, net.gen
    if len(switch):
        is_branch = (switch.et == "b") & (switch.z_ohm > 0)
        if (switch.in_ka[switch.closed & ~is_branch] > 0).any():
            yield "in_ka of switch, except between buses with z_ohm"
    if _is_filled(compress(line_dc.max_i_ka, line_dc.in_service)):
        yield "max_i_ka of line_dc"
    if _is_filled(compress(dcline.max_p_mw, dcline.in_service)):
        yield "max_p_mw of dcline, which is held at p_mw"
    if _is_filled([*gen.slack_weight[gen.in_service & ~gen.slack], *net.xward.slack_weight]):
        yield "slack_weight of what is not a slack"


def _is_filled(cells: Iterable[Any]) -> bool:
    return any(pd.notna(cell) and cell for cell in cells)
