"""An event's `units`: lasting changes to modes, base points, limits, ramps, costs and stores."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from agc_service.dispatching.model.fleet import is_outside_limits, unit_faults
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault, listing
from agc_service.schemas import EventRequest, Notice, Unit, UnitChange
from agc_service.schemas.unit import (
    CLEARED_BY_NULL,
    STORE_FIELDS,
    assumed_ramps,
    ramp_sources,
    with_both_ramps,
)


def apply_unit_changes(
    state: GridState, request: EventRequest, tripped: list[int], faults: list[Fault]
) -> tuple[GridState, list[Notice]]:
    fleet, changed, assumed, lost = state.fleet, {}, [], set(tripped)
    energy_mwh, trips = dict(state.energy_mwh), dict(state.trips)
    for i, (place, change) in fleet.by_position("units", request.units or {}, faults).items():
        old = fleet.units[i]
        new = _changed(old, change)
        if change.model_fields_set & set(STORE_FIELDS):
            held_mwh = energy_mwh.pop(old.id, old.energy_mwh)
            new = _with_store(new, change, held_mwh)
            if held_mwh is None and change.energy_mwh is None and new.max_energy_mwh is not None:
                assumed.append(new.id)
        if new.mode != "off":
            trips.pop(new.id, None)
        changed[i] = new
        conflicts: Iterable[str] = ()
        if i in lost:
            conflicts = _trip_conflicts(old, new, request)
        elif new.base_p_mw != old.base_p_mw:
            conflicts = _out_of_reach(new)
        faults.extend(Fault(detail, place) for detail in [*unit_faults(new), *conflicts])
    if not changed:
        return state, []
    after = replace(state, fleet=fleet.with_units(changed), energy_mwh=energy_mwh, trips=trips)
    return after, [_half_full(assumed)] if assumed else []


def _changed(unit: Unit, change: UnitChange) -> Unit:
    given = ((name, getattr(change, name)) for name in change.model_fields_set)
    update = with_both_ramps(
        {n: value for n, value in given if value is not None or n in CLEARED_BY_NULL}
    )
    if unit.ramp_source == "assumed":
        update |= ramp_sources([ramp for ramp in assumed_ramps(unit) if ramp not in update])
    if "base_p_mw" in update:
        update["base_source"] = "event"
    if "mode" in update:
        update.setdefault("held_p_mw", None)
    return unit.model_copy(update=update)


def _with_store(unit: Unit, change: UnitChange, held_mwh: float | None) -> Unit:
    """The unit with its store's defaults filled in, or with no store if its capacity is cleared."""
    if unit.max_energy_mwh is None:
        is_cleared = "max_energy_mwh" in change.model_fields_set
        return unit.model_copy(update=dict.fromkeys(STORE_FIELDS)) if is_cleared else unit
    low_mwh, high_mwh = unit.min_energy_mwh or 0.0, unit.max_energy_mwh
    if change.energy_mwh is not None:
        held_mwh = change.energy_mwh
    elif held_mwh is None:
        held_mwh = (low_mwh + high_mwh) / 2
    else:
        held_mwh = min(max(held_mwh, low_mwh), high_mwh)
    update = {"min_energy_mwh": low_mwh, "energy_mwh": held_mwh}
    return unit.model_copy(update=update | {"efficiency_pct": unit.efficiency_pct or 100.0})


def _half_full(ids: list[str]) -> Notice:
    detail = f"The charge of {listing(ids)} is not known, and is taken as half. Give energy_mwh."
    return Notice(code="energy_assumed", units=ids, detail=detail)


def _out_of_reach(unit: Unit) -> Iterator[str]:
    """Outside its limits, a unit can still be between them and 0, as when it starts or stops."""
    if unit.mode not in ("manual", "isochronous") or not is_outside_limits(unit):
        return
    if not min(unit.min_p_mw, 0.0) <= unit.base_p_mw <= max(unit.max_p_mw or 0.0, 0.0):
        yield (
            f"{unit.id} is {unit.mode}, so it would be sent to its base_p_mw of "
            f"{unit.base_p_mw:g}, outside its limits of {unit.min_p_mw:g} to {unit.max_p_mw:g}. "
            "Change the base point or the limits, or use mode off."
        )


def _trip_conflicts(old: Unit, new: Unit, request: EventRequest) -> Iterator[str]:
    if new.mode not in (old.mode, "off"):
        yield f"{old.id} is tripped, and so cannot also go to mode {new.mode}. Leave out one."
    if new.base_p_mw != old.base_p_mw and request.total_mis_mw is None:
        yield (
            f"{old.id} is tripped and also given a base_p_mw, so the loss could be "
            f"{old.base_p_mw:g} or {new.base_p_mw:g} MW. Leave base_p_mw out, since a trip sets it "
            "to 0, or give total_mis_mw."
        )
