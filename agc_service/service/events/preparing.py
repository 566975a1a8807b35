"""Gathers the planner's inputs for an event. For most events these are simply what is in force."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

from agc_service.database.rows import models
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.changes.new_model import with_units_added
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.loop_settings import added_export_mw, changed_settings
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import EventRequest, Notice
from agc_service.service.alarms.silence import loop_status
from agc_service.service.models.stored import dc_kind, net_of, network_of, notes_of, options_of
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

_FIELDS_THAT_MOVE_NO_UNIT = {"at", "note", "control", "dry_run", "after_event", "horizon_s"}
_NO_TELEMETRY = Notice(
    code="telemetry_stale",
    detail="No usable sample is coming. The setpoints hold until one does, and the loop will be "
    "suspended again if none does. Check the sender.",
)


class Prepared(NamedTuple):
    """The planner's inputs, and what goes with the event into its answer and the database."""

    at_us: int
    state: GridState
    p_mw: Floats
    request: EventRequest  # as it is planned; the record keeps the one that was sent
    network: DcNetwork | None
    holds: bool = False  # whether the units stay where they are
    warnings: Sequence[Notice] = ()
    fields: Mapping[str, Any] = MappingProxyType({})  # set in the answer, over the usual ones
    writes: Sequence[Callable[[GridSession, EventRow], None]] = ()  # run as the event is stored


# Changes what an event is planned from, as a new model does. It may be run more than once.
Step = Callable[[GridSession, Prepared], Prepared]


def prepare(
    session: GridSession, start: InForce, request: EventRequest, step: Step | None = None
) -> Prepared:
    """What is in force, changed by `step` (a new model or a queued entry) and any started units."""
    prepared = as_in_force(session, start, request)
    if step is not None:
        prepared = step(session, prepared)
    return _holding_for_the_loop(start, with_started_units(session, prepared))


def as_in_force(session: GridSession, start: InForce, request: EventRequest) -> Prepared:
    network = network_of(session, start.state)
    # Was the loop already suspended for lack of samples? Use the old settings, as this event may
    # change the timeout.
    state = replace(start.state, is_suspended=loop_status(start).state == "suspended")
    return Prepared(start.at_us, state, start.p_mw, request, network)


def with_started_units(session: GridSession, prepared: Prepared) -> Prepared:
    """Make units of the excluded elements that the event's `units` names."""
    state = prepared.state
    unknown = {k: v for k, v in (prepared.request.units or {}).items() if not state.fleet.has(k)}
    if not unknown:
        return prepared
    excluded = notes_of(session, state).excluded
    if not any(item.id in unknown or item.name in unknown for item in excluded):
        return prepared  # the planner refuses them

    from agc_service.grids.fleet.starting import start_elements
    from agc_service.grids.flows.dc_model import build_dc_network

    net, options = net_of(session, state), options_of(session, state)
    units, assumed = start_elements(net, options, state.fleet.units, excluded, unknown)
    if not units:
        return prepared
    state, p_mw, warnings = with_units_added(state, prepared.p_mw, units)
    network = prepared.network and build_dc_network(net, state.fleet.units, state.area)
    files = models.encode_files({dc_kind(state.started): network.to_bytes() if network else None})

    def write(session: GridSession, _: EventRow) -> None:
        models.insert_files(session, state.model_id, files)

    return prepared._replace(
        state=state,
        p_mw=p_mw,
        network=network,
        warnings=[*prepared.warnings, *assumed, *warnings],
        writes=[*prepared.writes, write],
    )


def _holding_for_the_loop(start: InForce, prepared: Prepared) -> Prepared:
    """Keep units still if the event only changes the loop's state or settings.

    Warns if it turns the loop on without telemetry.
    """
    request, status, before = prepared.request, loop_status(start), start.state.control
    asked = request.control and request.control.state
    is_fresh = start.cycle is None or start.cycle.due_us > start.cycle.at_us
    is_silent = status.state == "off" or status.stale_since_us is not None or not is_fresh
    if asked == "on" and is_silent and (start.cycle or status.state != "off"):
        prepared = prepared._replace(warnings=[*prepared.warnings, _NO_TELEMETRY])

    fields = {name for name, value in request if value is not None}
    export_mw = added_export_mw(before, changed_settings(before, request.control, []))
    if (
        export_mw
        or not fields <= _FIELDS_THAT_MOVE_NO_UNIT
        or prepared.state.fleet is not start.state.fleet
    ):
        return prepared
    # A schedule that is under way goes on, unless this event stops the loop.
    is_stopping = before.state == "on" and asked in ("monitor", "off")
    _, soon_mw = start.outlook.segment.at(start.at_us + 1_000_000)  # a store may hand over later
    is_at_rest = start.move is not None or bool((soon_mw == start.p_mw).all())
    is_waiting = bool(asked) or status.state not in ("on", "off")
    is_held = start.move is None and start.state.is_holding
    return prepared._replace(holds=is_stopping or is_held or (is_at_rest and is_waiting))
