"""From a file, a built-in case or a network in memory to a fleet of units.

These functions share no state, so any number of threads may call them. They raise
InvalidInputError with every fault that they can find, or TooLargeError.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agc_service.config import limits
from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.review import economic_units, review_fleet
from agc_service.dispatching.zones.base_points import out_of_zones
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import Findings, check_size
from agc_service.grids.fleet.elements import read_elements, write_base_points
from agc_service.grids.fleet.units import build_units
from agc_service.grids.flows.comparison import compare_balance, compare_flows
from agc_service.grids.flows.dc_model import build_dc_network
from agc_service.grids.flows.slack import set_slack_outputs
from agc_service.grids.flows.study import base_ties
from agc_service.grids.formats import read_network
from agc_service.grids.formats.pandapower.in_memory import from_case, from_net
from agc_service.grids.net.islands import Island, choose_island
from agc_service.grids.net.labels import Labels
from agc_service.grids.net.tables import Net, PlainNet, build_net, copy_net
from agc_service.grids.net.unused import find_unused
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
    zone_offsets_mw: dict[str, float] = field(default_factory=dict)  # as in `GridState`

    @property
    def base_interchange_mw(self) -> float | None:
        return None if self.area is None else sum(tie.base_export_mw for tie in self.ties)

    def first_state(self) -> GridState:
        """The grid before any event. An area's schedule is the interchange that it starts with."""
        control = ControlSettings(scheduled_interchange_mw=self.base_interchange_mw or 0.0)
        return GridState(
            Fleet(self.units),
            total_mis_mw=sum(self.zone_offsets_mw.values(), 0.0),
            control=control,
            area=self.area,
            zone_offsets_mw=self.zone_offsets_mw,
        )


def read_grid(network: bytes, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read a network file in any known format, with a unit sheet if there is one."""
    return read_plain(read_network(network), options, sheet)


def read_case(case: str, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read one of pandapower's power-system test cases, such as `case118`."""
    return read_plain(from_case(case), options, sheet)


def read_net(net: Net, options: GridOptions, sheet: bytes | None = None) -> LoadedGrid:
    """Read a pandapower network, and leave it unchanged."""
    return read_plain(from_net(net), options, sheet)


def warm_up() -> None:
    """Load a small grid, so that the first upload does not wait for a compiler."""
    read_grid((SAMPLE_GRIDS / "ten_units.json").read_bytes(), GridOptions())


def read_plain(plain: PlainNet, options: GridOptions, sheet: bytes | None) -> LoadedGrid:
    """Build the network, the units and the DC model from the tables that a reader has found."""
    net, found = build_net(plain), plain.found
    labels = Labels(net, found.terms)
    find_unused(net, plain.unread_tables, found)
    elements = read_elements(net)
    if plain.sheet_rows and sheet is not None:
        raise InvalidInputError(
            "The network file is a unit sheet too. Merge the two, and send one."
        )
    for element, row in zip(elements, plain.sheet_rows, strict=False):  # gens come first
        element.sheet = row
    if sheet is not None:
        apply_sheet(sheet, elements, found, labels.what_is)
        write_base_points(net, elements)
    whole, area = copy_net(net), options.area  # as it is before other islands are taken out

    with labels.in_refusals():
        island = choose_island(net, elements, options, found)
        units = _units(net, island, options, found)
        if not whole.bus.in_service.equals(net.bus.in_service):  # or else it is the same flow
            compare_balance(whole, island, options.power_flow, found)
        try:
            network = build_dc_network(net, units, area)
            compare_flows(whole, units, network, found)
        except InvalidInputError as error:
            network = None
            found.warn("no_dc_model", f"Line limits can be neither reported nor enforced. {error}")
        ties = [] if area is None else base_ties(net, units, area, options.power_flow)
    state, _, in_zones = out_of_zones(GridState(Fleet(units)))
    warnings = labels.in_notices([*found.warnings, *review_fleet(units), *in_zones])
    units, offsets_mw = list(state.fleet.units), state.zone_offsets_mw
    return LoadedGrid(units, island.excluded, warnings, net, network, area, ties, offsets_mw)


def _units(net: Net, island: Island, options: GridOptions, found: Findings) -> list[Unit]:
    """The island's units, with the slacks' base points from a power flow."""
    check_size(len(island.members), limits.MAX_UNITS, "units", "Merge small ones, plant by plant.")
    set_slack_outputs(net, island, options.power_flow, found)
    units = build_units(net, island.members, options.default_ramp_pct_per_min, found)
    if not any(unit.mode == "auto" for unit in units):
        raise InvalidInputError(
            f"The network has no dispatchable unit. {found.terms.add_unit} Or send a unit sheet "
            "with the columns unit, max_p_mw and mode (auto)."
        )
    return economic_units(units) if options.base_point == "economic" else units
