"""Keeps the power of the HVDC converters that link the grid's island to another."""

from collections.abc import Collection

import pandapower

from agc_service.errors import listing
from agc_service.grids.faults import Findings
from agc_service.grids.net.demand import running
from agc_service.grids.net.solving import solved
from agc_service.grids.net.tables import Net
from agc_service.schemas import PowerFlow

CONVERTERS = ("vsc", "vsc_stacked")
DC_LINK = "dc_link"  # a column of the wards that stand for the ends of one, with its id
_DC_GRID = (*CONVERTERS, "bus_dc", "line_dc", "load_dc", "source_dc")


def hold_converters(
    net: Net,
    island: Collection[int],
    others: Collection[int],
    power_flow: PowerFlow,
    found: Findings,
) -> None:
    """Replace the island's converters by fixed infeeds, if the DC grid reaches the `others`.

    A link carries nothing once its far end is out of service, so call this before that.
    """
    here = {table: running(net, table, island) for table in CONVERTERS}
    ids = [f"{table}:{index}" for table, rows in here.items() for index in rows.index]
    if not ids or not any(len(running(net, table, others)) for table in CONVERTERS):
        return
    whole = solved(net, power_flow) or solved(net, "dc" if power_flow == "ac" else "ac")
    for table in _DC_GRID:
        net[table]["in_service"] = False
    if whole is None:
        detail = (
            f"{listing(ids)}: the whole network has no power flow, so what these converters "
            "exchange with other islands is unknown, and is taken as 0. Replace each by an sgen."
        )
        found.warn("dc_links_dropped", detail)
        return
    import_mw = 0.0
    for table, rows in here.items():
        for index, bus in rows.bus.items():
            p_mw, q_mvar = whole[f"res_{table}"].loc[index, ["p_mw", "q_mvar"]].fillna(0.0)
            link = {"name": f"{table} {index}", DC_LINK: f"{table}:{index}"}
            pandapower.create_ward(net, bus, p_mw, q_mvar, 0.0, 0.0, **link)
            import_mw -= p_mw
    detail = (
        f"{listing(ids)}: the link to other islands is held at the whole network's power flow, an "
        f"import of {import_mw:,.6g} MW. It is not dispatched."
    )
    found.warn("dc_lines_held", detail)
