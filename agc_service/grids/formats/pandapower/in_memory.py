"""Networks that are already in memory, pandapower's built-in test cases among them."""

from collections.abc import Mapping

import pandas as pd
from pandapower.networks import power_system_test_cases

from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.grids.faults import refusal, shown
from agc_service.grids.net.tables import Net, PlainNet, readable_tables

CASES = (
    "case4gs", "case5", "case6ww", "case9", "case11_iwamoto", "case14", "case24_ieee_rts",
    "case30", "case_ieee30", "case33bw", "case39", "case57", "case89pegase", "case118", "case145",
    "case_illinois200", "case300", "case1354pegase", "case1888rte", "case2848rte",
    "case2869pegase", "case3120sp", "case6470rte", "case6495rte", "case6515rte", "case9241pegase",
    "GBreducednetwork", "GBnetwork", "iceland",
)  # fmt: skip


def from_case(case: str) -> PlainNet:
    if case not in CASES:
        detail = (
            f"There is no built-in case {shown(case)}.{suggestion(case, CASES)} "
            f"The cases are {listing(CASES, len(CASES))}."
        )
        raise refusal(detail, "case")
    return from_net(getattr(power_system_test_cases, case)())


def from_net(net: Net) -> PlainNet:
    if not isinstance(net, Mapping) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InvalidInputError(f"Expected a pandapower network, not a {type(net).__name__}.")
    tables = {n: net[n] for n in readable_tables() if isinstance(net.get(n), pd.DataFrame)}
    others = (n for n, table in net.items() if isinstance(table, pd.DataFrame) and len(table))
    return PlainNet(net, tables, unread_tables=[str(name) for name in others if name not in tables])
