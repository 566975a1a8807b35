"""From a file, a built-in case or a network in memory to a fleet of units.

These functions share no state, so any number of threads may call them. They raise
InvalidInputError with every fault that they can find, or TooLargeError.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from agc_service.config import limits
from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.review import economic_units, review_fleet
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import check_size
from agc_service.grids.fleet.elements import read_elements, write_base_points
from agc_service.grids.fleet.units import build_units, unbalanced_slacks
from agc_service.grids.flows.dc_model import build_dc_network
from agc_service.grids.flows.slack import power_faults, slack_outputs
from agc_service.grids.flows.study import base_ties
from agc_service.grids.formats import read_network
from agc_service.grids.formats.pandapower.in_memory import from_case, from_net
from agc_service.grids.net.areas import area_buses
from agc_service.grids.net.islands import choose_island, within_area
from agc_service.grids.net.tables import Net, PlainNet, build_net
from agc_service.grids.sheets.matching import apply_sheet
from agc_service.schemas import ControlSettings, Excluded, GridOptions, Notice, Tie, Unit


@dataclass(frozen=True)
class LoadedGrid:
    units: list[Unit]
    excluded: list[Excluded]
    warnings: list[Notice]
    net: Net  # the cleaned pandapower network, of which every unit's id names a row
    network: DcNetwork | None  # None, with a warning, if it has no usable DC model
    area: str | None = None
    ties: Sequence[Tie] = ()

    @property
    def base_interchange_mw(self) -> float | None:
        return None if self.area is None else sum(tie.base_export_mw for tie in self.ties)

    def first_state(self) -> GridState:
        """The grid before any event. An area's schedule is the interchange that it starts with."""
        control = ControlSettings(scheduled_interchange_mw=self.base_interchange_mw or 0.0)
        return GridState(Fleet(self.units), area=self.area, control=control)


def read_grid(network: bytes, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read a network file in any known format, with a unit sheet if there is one."""
    return _load(read_network(network), options, sheet)


def read_case(case: str, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read one of pandapower's power-system test cases, such as `case118`."""
    return _load(from_case(case), options, sheet)


def read_net(net: Net, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read a pandapower network, and leave it unchanged."""
    return _load(from_net(net), options, sheet)


def warm_up() -> None:
    """Load a small grid, so that the first upload does not wait for a compiler."""
    read_grid((SAMPLE_GRIDS / "ten_units.json").read_bytes(), GridOptions())


def _load(plain: PlainNet, options: GridOptions, sheet: bytes | None) -> LoadedGrid:
    net, warnings = build_net(plain)
    elements = read_elements(net)
    if sheet is not None:
        warnings += apply_sheet(sheet, elements)
        write_base_points(net, elements)
    island = choose_island(net, elements, options.island_of_bus)
    if options.area is not None:
        island = within_area(island, elements, area_buses(net, options.area))
    check_size(len(island.members), limits.MAX_UNITS, "units", "Merge small ones, plant by plant.")

    faults = power_faults(net, island)
    slack_mw, flow_warnings = ({}, []) if faults else slack_outputs(net, island, options.power_flow)
    for slack in island.slacks:
        slack.given["base_p_mw"] = slack_mw.get(slack.id, 0.0)
    units, assumed = build_units(net, island.members, options.default_ramp_pct_per_min, faults)
    warnings += [
        *island.warnings,
        *flow_warnings,
        *unbalanced_slacks(island.members, slack_mw),
        *assumed,
    ]
    if options.base_point == "economic":
        units = economic_units(units)
    warnings += review_fleet(units)

    try:
        network = build_dc_network(net, units, options.area)
    except InvalidInputError as error:
        network = None
        detail = f"Line limits can be neither reported nor enforced. {error}"
        warnings.append(Notice(code="no_dc_model", detail=detail))
    ties = [] if options.area is None else base_ties(net, units, options.area, options.power_flow)
    return LoadedGrid(units, island.excluded, warnings, net, network, options.area, ties)
