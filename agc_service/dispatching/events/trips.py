"""Trips, and `restore`, which undoes them. Neither moves the target."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState, Trip
from agc_service.errors import Fault, pointer
from agc_service.schemas import Unit


def find_units(
    fleet: Fleet, field: str, labels: Sequence[str] | None, faults: list[Fault]
) -> list[int]:
    """The positions of the units that a field lists, each once."""
    found = (fleet.find(label, pointer(field, k), faults) for k, label in enumerate(labels or []))
    return sorted({i for i in found if i is not None})


def switched_off(unit: Unit) -> Unit:
    return unit.model_copy(update={"mode": "off", "base_p_mw": 0.0, "held_p_mw": None})


def apply_trips(before: Fleet, state: GridState, tripped: list[int]) -> GridState:
    """The units go off, and their base points join the total. `before` has their earlier modes."""
    if not tripped:
        return state
    lost = {i: state.fleet.units[i] for i in tripped}
    # These parts of their base points are in the total already.
    offsets_mw, unrestored_mw = dict(state.zone_offsets_mw), dict(state.unrestored_mw)
    trips = {
        unit.id: Trip(
            before.units[i].mode,
            unit.base_p_mw + offsets_mw.pop(unit.id, 0.0) + unrestored_mw.pop(unit.id, 0.0),
        )
        for i, unit in lost.items()
    }
    return replace(
        state,
        fleet=state.fleet.with_units({i: switched_off(unit) for i, unit in lost.items()}),
        total_mis_mw=state.total_mis_mw + sum(unit.base_p_mw for unit in lost.values()),
        trips=trips | state.trips,  # a second trip must not forget what the first one took
        zone_offsets_mw=offsets_mw,
        unrestored_mw=unrestored_mw,
        ramps=tuple(ramp.without_units(trips) for ramp in state.ramps),
    )


def undelivered_mw(fleet: Fleet, p_mw: Floats, positions: Iterable[int]) -> float:
    """How far the held units among these have setpoints above the outputs that they are held at.

    A loop on ACE has had the others make that up, so its target is higher by as much.
    """
    held = (i for i in positions if fleet.units[i].mode == "held")
    return float(sum(p_mw[i] - fleet.band.low_mw[i] for i in held))


def apply_restores(
    state: GridState, labels: Mapping[int, str], tripped: list[int], faults: list[Fault]
) -> GridState:
    """The units get back their modes and base points, which leave the total."""
    fleet, back = state.fleet, {}
    for k, label in labels.items():
        place = pointer("restore", k)
        if (i := fleet.find(label, place, faults)) is None:
            continue
        unit, trip = fleet.units[i], state.trips.get(fleet.ids[i])
        if trip is None or i in tripped:
            faults.append(Fault(_why_not(unit.id, unit.mode, i in tripped), place))
        else:
            # A held unit returns to `auto`: the output at which it was held no longer applies.
            mode = "auto" if trip.mode == "held" else trip.mode
            back[i] = unit.model_copy(update={"mode": mode, "base_p_mw": trip.base_p_mw})
    if not back:
        return state
    ids = {unit.id for unit in back.values()}
    back_mw = sum(unit.base_p_mw - fleet.units[i].base_p_mw for i, unit in back.items())
    return replace(
        state,
        fleet=fleet.with_units(back),
        total_mis_mw=round(state.total_mis_mw - back_mw, 9) + 0.0,
        trips={unit: trip for unit, trip in state.trips.items() if unit not in ids},
        ramps=tuple(ramp.without_units(ids) for ramp in state.ramps),
    )


def _why_not(unit: str, mode: str, is_tripped_too: bool) -> str:
    if is_tripped_too:
        return f"{unit} is both tripped and restored. Leave out one."
    return f"{unit} is not tripped: its mode is {mode}. Change its mode through units."
