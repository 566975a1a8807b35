"""Warnings that an event may not do what its caller meant."""

from collections.abc import Iterator
from dataclasses import replace

from agc_service.dispatching.events.trips import find_units
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.review import bases_outside_limits, non_convex_costs
from agc_service.errors import listing
from agc_service.schemas import EventRequest, Notice, Options

# Fields that set a value, and so may set the one in force.
_SETTINGS = ("total_mis_mw", "units", *Options.model_fields)
_NO_CHANGES = ("at", "note", "dry_run", "after_event", "ramp_s")


def dropped_trips(state: GridState, change_mw: float) -> list[Notice]:
    """A warning if a new total takes back most of the loss of a unit that is still tripped."""
    losses_mw = {unit: trip.base_p_mw for unit, trip in state.trips.items() if trip.base_p_mw}
    dropped = [unit for unit, lost_mw in losses_mw.items() if -change_mw / lost_mw > 0.5]
    if not dropped:
        return []
    detail = (
        f"total_mis_mw changes the total by {change_mw:,.6g} MW, and so takes back most of the "
        f"{sum(losses_mw[unit] for unit in dropped):,.6g} MW lost with {listing(dropped)}, "
        "which is still tripped. If the total was worked out before the trip, add the loss with "
        "p_mis_mw. after_event guards against this."
    )
    return [Notice(code="total_drops_trip", units=dropped, detail=detail)]


def change_warnings(
    before: GridState, restored: GridState, after: GridState, request: EventRequest, p_mw: Floats
) -> list[Notice]:
    """`restored` is the state with the event's `restore` alone applied."""
    return [
        *_about_units(restored, after),
        *_already_off(before.fleet, p_mw, request),
        *_no_change(before, after, request),
    ]


def _about_units(before: GridState, after: GridState) -> Iterator[Notice]:
    if after.fleet is before.fleet:
        return
    pairs = zip(before.fleet.units, after.fleet.units, strict=True)
    changes = [(old, new) for old, new in pairs if new is not old]
    yield from non_convex_costs([new for old, new in changes if new.cost is not old.cost])
    yield from bases_outside_limits([new for _, new in changes if new.mode == "auto"])

    lost = {unit for unit, trip in before.trips.items() if trip.base_p_mw}
    ids = [u.id for _, u in changes if u.id in lost and u.mode != "off" and u.base_p_mw == 0]
    if ids:
        detail = (
            f"{listing(ids)} returns from its trip with a base point of 0, and its loss stays in "
            "the total until it is given one. To undo the trip, restore the unit instead."
        )
        yield Notice(code="trip_not_restored", units=ids, detail=detail)


def _already_off(fleet: Fleet, p_mw: Floats, request: EventRequest) -> Iterator[Notice]:
    """Warn of tripping a unit that is off and at 0. One still ramping down has power to lose."""
    tripped = find_units(fleet, "trip", request.trip, [])
    stopped = (fleet.units[i] for i in tripped if abs(p_mw[i]) <= TOLERANCE_MW)
    if off := [unit.id for unit in stopped if unit.mode == "off"]:
        detail = f"{listing(off)} was already off. Check that the right unit was named."
        yield Notice(code="no_change", units=off, detail=detail)


def _no_change(before: GridState, after: GridState, request: EventRequest) -> Iterator[Notice]:
    named = [name for name in _SETTINGS if getattr(request, name) not in (None, {})]
    others = {name for name, value in request if value is not None} - {*named, *_NO_CHANGES}
    if not named or others:
        return
    is_same = replace(after, energy_mwh=before.energy_mwh) == before
    if is_same and (after.stored_mwh == before.stored_mwh).all():
        units = before.fleet.by_position("units", request.units or {}, [])
        detail = f"This event changes nothing: its {listing(named)} is what was in force."
        yield Notice(code="no_change", units=[before.fleet.ids[i] for i in units], detail=detail)
