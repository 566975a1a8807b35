"""One dispatch with no server and no database, by the service's own readers and planner."""

from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple, Unpack

from agc_service.config import helpers
from agc_service.dispatching.changes.new_model import with_units_added
from agc_service.dispatching.planner import Plan, plan_event
from agc_service.errors import Fault, InvalidInputError, suggestion
from agc_service.grids.files.upload import needs_helper
from agc_service.grids.fleet.starting import start_elements
from agc_service.grids.flows.dc_model import build_dc_network
from agc_service.grids.loading import LoadedGrid, read_grid, read_net
from agc_service.library.arguments import (
    EventFields,
    GridFields,
    Network,
    Sheet,
    file_bytes,
    is_net,
    plain,
    sheet_bytes,
)
from agc_service.library.results import Grid
from agc_service.schemas import Event, EventRequest, GridOptions, Unit, parse, parse_event
from agc_service.service.events.documents import describe_event
from agc_service.service.times import now_us, to_us

_GRID_NAME = "offline"


class _DispatchFields(EventFields, GridFields, total=False):
    pass


class Dispatch(NamedTuple):
    """An event with the arrays and the fleet behind it, for tables and plots."""

    event: Event
    plan: Plan
    units_before: list[Unit]


def dispatch(
    network: Network, *, sheet: "Sheet | None" = None, **fields: Unpack[_DispatchFields]
) -> Event:
    """Plan one event from a network's base points, as in `dispatch(net, p_mis_mw=250)`.

    `network` is a pandapower net, which is left unchanged, or a network file. `sheet` is a unit
    sheet. The other keywords are an event's fields and a grid's options. The event's warnings
    begin with those from reading the network, and its id is None, since nothing is stored.
    """
    return run_dispatch(network, sheet=sheet, **fields).event


def load_grid(
    network: Network, *, sheet: "Sheet | None" = None, **options: Unpack[GridFields]
) -> Grid:
    """The fleet as `dispatch` and the service read it, with every exclusion and warning."""
    loaded = _load(network, sheet, parse(GridOptions, plain(options)))
    return Grid(
        name=_GRID_NAME,
        clock="manual",
        created_at=datetime.now(UTC),
        units=loaded.units,
        excluded=loaded.excluded,
        warnings=loaded.warnings,
        area=loaded.area,
        ties=list(loaded.ties),
        base_interchange_mw=loaded.base_interchange_mw,
    )


def run_dispatch(network: Network, *, sheet: "Sheet | None", **fields: object) -> Dispatch:
    given = plain(fields)
    options, request = _parse(given)
    loaded = _load(network, sheet, options)
    state, network_model = loaded.first_state(), loaded.network
    p_mw, warnings = state.fleet.base_p_mw, list(loaded.warnings)
    if unknown := {k: v for k, v in (request.units or {}).items() if not state.fleet.has(k)}:
        started, assumed = start_elements(
            loaded.net, options, loaded.units, loaded.excluded, unknown
        )
        state, p_mw, _ = with_units_added(state, p_mw, started)
        if network_model is not None:
            network_model = build_dc_network(loaded.net, state.fleet.units, state.area)
        warnings += assumed
    plan = plan_event(state, p_mw, request, network_model)

    received_at_us = now_us()
    event = describe_event(
        plan,
        _only(EventFields, given),
        grid=_GRID_NAME,
        at_us=to_us(request.at) if request.at else received_at_us,
        received_at_us=received_at_us,
    )
    event.warnings = [*warnings, *event.warnings]
    event.schedule = plan.timeline.to_schedule(state.fleet.ids)
    return Dispatch(event, plan, list(state.fleet.units))


def _parse(given: dict[str, Any]) -> tuple[GridOptions, EventRequest]:
    if isinstance(given.get("units"), str):
        raise InvalidInputError("units holds an event's changes. Pass a unit sheet as sheet=.")
    known = _DispatchFields.__annotations__
    faults = [
        Fault(f"{name} is unknown.{suggestion(name, known)}") for name in given if name not in known
    ]
    try:
        options = parse(GridOptions, _only(GridFields, given))
    except InvalidInputError as error:
        faults += error.faults
    try:
        request = parse_event(_only(EventFields, given))
    except InvalidInputError as error:
        faults += error.faults
    if faults:
        raise InvalidInputError(*faults)
    return options, request


def _only(fields: type, given: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name in fields.__annotations__}


def _load(network: Network, sheet: "Sheet | None", options: GridOptions) -> LoadedGrid:
    units = sheet_bytes(sheet)
    if is_net(network):
        data, read = None, partial(read_net, network, options, units)
    else:
        data = file_bytes(network)
        read = partial(read_grid, data, options, units)
    return helpers.run(read, "Reading the network", when=needs_helper(data, units))
