"""Applies an event to a grid's state: restores, unit changes, trips, then the mismatch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from agc_service.config.limits import MAX_POWER_MW, MAX_RAMPS
from agc_service.dispatching.events.added_load import limit_buses
from agc_service.dispatching.events.measurements import apply_measurements
from agc_service.dispatching.events.trips import (
    apply_restores,
    apply_trips,
    find_units,
    undelivered_mw,
)
from agc_service.dispatching.events.unit_changes import apply_unit_changes
from agc_service.dispatching.events.warnings import change_warnings, dropped_trips
from agc_service.dispatching.events.while_tripped import keep_for_restore, settle_losses
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.loop_settings import (
    added_export_mw,
    changed_settings,
    follows_signal,
    regulates_ace,
)
from agc_service.dispatching.model.ramps import Ramp
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.zones.base_points import out_of_zones
from agc_service.errors import Fault, pointer
from agc_service.schemas import EventRequest, Notice, Options


class Applied(NamedTuple):
    state: GridState  # its fleet is the same object as before, unless a unit changed
    start_mw: Floats  # the outputs from which the schedule starts
    warnings: list[Notice]


def apply_event(
    before: GridState,
    p_mw: Floats,
    request: EventRequest,
    restored_units: Mapping[int, str],
    faults: list[Fault],
) -> Applied:
    """The grid just after an event, for units that are at `p_mw`. Adds to `faults`.

    `restored_units` are by position in the `restore` that was sent, which may also name branches.
    """
    tripped = find_units(before.fleet, "trip", request.trip, faults)
    state, request, deferred = keep_for_restore(before, request, is_queued=False)
    restored = apply_restores(state, restored_units, tripped, faults)
    changed, warnings = apply_unit_changes(restored, request, tripped, faults)
    changed, offset_mw, in_zones = _out_of_zones(changed, request, faults)
    changed, settled_mw = settle_losses(restored, changed, request, faults)
    offset_mw += settled_mw
    start_mw = apply_measurements(before, changed, p_mw, request.measured_p_mw, tripped, faults)
    start_mw[tripped] = 0.0

    moved_mw = _moved_base_points_mw(restored.fleet, changed.fleet)
    state = apply_trips(restored.fleet, changed, tripped)
    state = _with_options(state, request, faults)
    # While the loop sets the target, new base points leave it alone: the load has not changed.
    keeps_target = regulates_ace(before.control) and regulates_ace(state.control)
    rise_mw = base_rise_mw = sum(moved_mw.values())
    if keeps_target:
        # A held unit that trips loses only its real output. The rest has been made up already.
        rise_mw = -undelivered_mw(before.fleet, p_mw, tripped)
        state = replace(state, total_mis_mw=state.total_mis_mw - base_rise_mw + rise_mw)
    further_mw, total_mw = _mismatch_mw(state, request, faults)
    if request.total_mis_mw is not None:
        warnings += dropped_trips(state, further_mw)
    elif keeps_target:
        export_mw = added_export_mw(before.control, state.control)
        further_mw, total_mw = further_mw + export_mw, total_mw + export_mw

    if keeps_target and request.total_mis_mw is None:
        offset_mw = 0.0

    # A trip is never ramped, and so neither is a base point that comes with one.
    lost = {before.fleet.ids[i] for i in tripped}
    change = Ramp(
        duration_s=(ramp_s := round(request.ramp_s or 0.0, 6)),
        left_s=ramp_s,
        base_mw={unit: mw for unit, mw in moved_mw.items() if unit not in lost},
        mis_mw=further_mw + offset_mw,
        interchange_mw=state.scheduled_interchange_at() - before.scheduled_interchange_at(),
        load=with_load((), [(request.bus, further_mw), (None, offset_mw)]),
    )
    state = replace(
        state,
        total_mis_mw=total_mw + offset_mw,
        added_load=with_load(
            state.added_load, [(None, rise_mw + offset_mw), (request.bus, further_mw)]
        ),
        ramps=_ramps(state.ramps, change, faults, keeps_target=keeps_target),
    )
    state, spread = limit_buses(state)
    warnings += [
        *deferred,
        *in_zones,
        *spread,
        *change_warnings(before, restored, state, request, p_mw),
    ]
    return Applied(state, start_mw, warnings)


def _out_of_zones(
    state: GridState, request: EventRequest, faults: list[Fault]
) -> tuple[GridState, float, list[Notice]]:
    if request.total_mis_mw is not None and state.zone_offsets_mw:
        state = replace(state, zone_offsets_mw={})  # it counts from the base points as they stand
    if faults or not (request.units or request.restore):
        return state, 0.0, []
    if not (state.fleet.zones.exist or state.zone_offsets_mw):
        return state, 0.0, []
    changes = state.fleet.by_position("units", request.units or {}, []).items()
    given = {state.fleet.ids[i] for i, (_, change) in changes if change.base_p_mw is not None}
    return out_of_zones(state, given)


def _with_options(state: GridState, request: EventRequest, faults: list[Fault]) -> GridState:
    if request.cross_base_points is False:
        detail = (
            "cross_base_points is false, but units may always cross their base points for the "
            "cover. Leave it out. To keep a unit on one side, set its reserve the other way to 0."
        )
        faults.append(Fault(detail, pointer("cross_base_points")))
    asked = {name: getattr(request, name) for name in Options.model_fields}
    control = changed_settings(state.control, request.control, faults)
    sets_state = request.control is not None and request.control.state is not None
    drops_signal = request.total_mis_mw is not None and not follows_signal(control)
    return replace(
        state.with_options(**{name: value for name, value in asked.items() if value is not None}),
        control=control,
        control_since_us=None if sets_state else state.control_since_us,
        is_suspended=state.is_suspended and not sets_state,
        signal_mw=0.0 if drops_signal else state.signal_mw,
        available_p_mw=state.available_p_mw if control.state == "on" else {},
    )


def _moved_base_points_mw(old: Fleet, new: Fleet) -> dict[str, float]:
    moved_mw = new.base_p_mw - old.base_p_mw
    return {new.ids[i]: float(moved_mw[i]) for i in moved_mw.nonzero()[0]}


def _mismatch_mw(
    state: GridState, request: EventRequest, faults: list[Fault]
) -> tuple[float, float]:
    """What the event adds to the total, apart from its trips, and the new total."""
    if request.total_mis_mw is not None:
        total_mw = request.total_mis_mw + state.signal_mw
        return total_mw - state.total_mis_mw, total_mw
    further_mw = request.p_mis_mw or 0.0
    total_mw = state.total_mis_mw + further_mw
    if further_mw * total_mw > 0 and abs(total_mw) > MAX_POWER_MW:
        detail = (
            f"p_mis_mw is {further_mw:g}, which takes the total to {total_mw:g} MW, past the limit "
            f"of {MAX_POWER_MW:g}. Check that it is in MW, or set the total with total_mis_mw."
        )
        faults.append(Fault(detail, pointer("p_mis_mw")))
    return further_mw, total_mw


def _ramps(
    running: tuple[Ramp, ...], change: Ramp, faults: list[Fault], *, keeps_target: bool
) -> tuple[Ramp, ...]:
    """The ramps under way, and the event's own change if that takes time.

    A unit that gets a new base point in mid-ramp heads there from where its base point now is.
    Adding the two ramps instead could pass through outputs that no one asked for.
    """
    ramps, moves_mw = [], dict(change.base_mw)
    for ramp in running:
        taken_mw = {unit: mw for unit, mw in ramp.base_mw.items() if unit in moves_mw}
        for unit, mw in taken_mw.items():
            moves_mw[unit] += mw * ramp.share_to_come()
        rest = ramp.without_units(taken_mw)
        ramps.append(rest if keeps_target else _with_mismatch(rest, -sum(taken_mw.values())))
    if change.duration_s:
        rise_mw = sum(moves_mw.values())
        own = replace(change, base_mw=moves_mw, mis_mw=change.mis_mw - rise_mw)
        ramps.append(own if keeps_target else _with_mismatch(own, rise_mw))
    ramps = [ramp for ramp in ramps if not ramp.is_empty]
    if len(ramps) > MAX_RAMPS:
        detail = f"{MAX_RAMPS} ramps are under way, which is the limit. Leave ramp_s out, or wait."
        faults.append(Fault(detail, pointer("ramp_s")))
    return tuple(ramps)


def _with_mismatch(ramp: Ramp, p_mw: float) -> Ramp:
    """The ramp with this much more mismatch, on all loads."""
    return replace(ramp, mis_mw=ramp.mis_mw + p_mw, load=with_load(ramp.load, [(None, p_mw)]))
