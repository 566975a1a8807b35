"""What lasts from one event to the next, and how an event changes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import orjson
from pydantic import ConfigDict, TypeAdapter

from agc_service.config.limits import MAX_POWER_MW
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet, is_outside_limits, unit_faults
from agc_service.dispatching.model.loop_settings import (
    changed_settings,
    follows_signal,
    regulates_ace,
)
from agc_service.errors import Fault, pointer
from agc_service.schemas import AddedLoad, ControlSettings, EventRequest, Options, Unit, UnitChange

_NULLABLE = ("reserve_up_mw", "reserve_down_mw", "participation")
_RAMPS = ("ramp_up_mw_per_min", "ramp_down_mw_per_min")


@dataclass(frozen=True)
class GridState:
    """All that lasts from one event to the next, apart from the setpoints.

    `GridState(fleet)` is a new grid. The state is stored as JSON, without the fleet, so a new field
    needs a default that is right for the rows stored before it.
    """

    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)

    fleet: Fleet
    total_mis_mw: float = 0.0
    options: Options = field(default_factory=Options)
    added_load: tuple[AddedLoad, ...] = ()
    control: ControlSettings = field(default_factory=ControlSettings)
    control_since_us: int = 0  # when an event last set the loop's state
    signal_mw: float = 0.0  # the part of the total that is the latest regulation signal
    available_p_mw: dict[str, float] = field(default_factory=dict)  # from telemetry, by unit id
    model_id: int = 0  # of the network model in force; 0 is the one that the grid was made from
    area: str | None = None  # the control area, if the grid is part of a larger network
    outages: tuple[str, ...] = ()  # the ids of the branches that events have taken out

    @classmethod
    def from_json(cls, fleet: Fleet, stored: bytes) -> "GridState":
        return _STORED.validate_python(orjson.loads(stored) | {"fleet": fleet})

    def to_json(self) -> bytes:
        return _STORED.dump_json(self, exclude={"fleet"})

    @property
    def target_mw(self) -> float:
        return float(self.fleet.base_p_mw.sum()) + self.total_mis_mw

    def shortfall_mw(self, final_mw: Floats) -> float:
        """What the reserves cannot give, for a schedule that ends at these setpoints."""
        two_sided = self.options.counter_activation
        return self.fleet.shortfall_mw(self.target_mw, final_mw, counter_activation=two_sided)


_STORED = TypeAdapter(GridState)


def apply_event(
    state: GridState, p_mw: Floats, request: EventRequest, faults: list[Fault]
) -> tuple[GridState, Floats]:
    """The state after an event, and the outputs from which it starts. Adds to `faults`."""
    fleet = state.fleet
    tripped = _tripped(fleet, request, faults)
    changed = _changed_units(fleet, request, set(tripped), faults)
    moved_mw = sum(unit.base_p_mw - fleet.units[i].base_p_mw for i, unit in changed.items())

    start_mw = p_mw.copy()
    measured = _by_position(fleet, "measured_p_mw", request.measured_p_mw or {}, faults)
    for i, (_, measured_mw) in measured.items():
        start_mw[i] = measured_mw

    lost_mw = 0.0
    for i in tripped:
        unit = changed.get(i, fleet.units[i])
        lost_mw += unit.base_p_mw
        changed[i] = unit.model_copy(update={"mode": "off", "base_p_mw": 0.0})
        start_mw[i] = 0.0

    control = changed_settings(state.control, request.control, faults)
    further_mw, signal_mw = request.p_mis_mw or 0.0, state.signal_mw
    total_mw = state.total_mis_mw + lost_mw + further_mw
    if regulates_ace(state.control) and regulates_ace(control):
        total_mw, moved_mw = total_mw - moved_mw, 0.0  # the load has not changed with them
    if request.total_mis_mw is not None:
        signal_mw = signal_mw if follows_signal(control) else 0.0
        asked_mw = request.total_mis_mw + signal_mw
        further_mw, total_mw = asked_mw - total_mw, asked_mw
    elif further_mw * total_mw > 0 and abs(total_mw) > MAX_POWER_MW:
        detail = (
            f"p_mis_mw is {further_mw:g}, which takes the total to {total_mw:g} MW, past the limit "
            f"of {MAX_POWER_MW:g}. Check that it is in MW, or set the total with total_mis_mw."
        )
        faults.append(Fault(detail, pointer("p_mis_mw")))

    if any(unit != fleet.units[i] for i, unit in changed.items()):
        fleet = Fleet(changed.get(i, unit) for i, unit in enumerate(fleet.units))
    asked = {name: getattr(request, name) for name in Options.model_fields}
    after = replace(
        state,
        fleet=fleet,
        total_mis_mw=total_mw,
        control=control,
        signal_mw=signal_mw,
        available_p_mw=state.available_p_mw if control.state == "on" else {},
        options=state.options.model_copy(update={k: v for k, v in asked.items() if v is not None}),
        added_load=_with_load(state.added_load, {None: moved_mw}, {request.bus: further_mw}),
    )
    return after, start_mw


def _by_position(
    fleet: Fleet, name: str, by_label: dict[str, Any], faults: list[Fault]
) -> dict[int, tuple[str, Any]]:
    """A field's entries by their unit's position, each with its pointer."""
    found: dict[int, tuple[str, Any]] = {}
    for label, value in by_label.items():
        place = pointer(name, label)
        i = fleet.find(label, place, faults)
        if i in found:
            faults.append(Fault(f"{name} names {fleet.ids[i]} twice. Keep one entry.", place))
        elif i is not None:
            found[i] = place, value
    return found


def _changed_units(
    fleet: Fleet, request: EventRequest, tripped: set[int], faults: list[Fault]
) -> dict[int, Unit]:
    changed = {}
    for i, (place, change) in _by_position(fleet, "units", request.units or {}, faults).items():
        old = fleet.units[i]
        new = changed[i] = _changed(old, change)
        details = unit_faults(new)
        if i in tripped:
            details += _trip_conflicts(old, new, request)
        elif new.mode == "manual" and new.base_p_mw != old.base_p_mw and _is_beyond_reach(new):
            details.append(
                f"{new.id} is manual, so it would be sent to its base_p_mw of {new.base_p_mw:g}, "
                f"outside its limits of {new.min_p_mw:g} to {new.max_p_mw:g}. Change the base "
                "point or the limits, or use mode off."
            )
        faults.extend(Fault(detail, place) for detail in details)
    return changed


def _is_beyond_reach(unit: Unit) -> bool:
    """Outside its limits, a unit can still be between them and 0, as when it starts or stops."""
    on_the_way = min(unit.min_p_mw, 0.0) <= unit.base_p_mw <= max(unit.max_p_mw or 0.0, 0.0)
    return is_outside_limits(unit) and not on_the_way


def _trip_conflicts(old: Unit, new: Unit, request: EventRequest) -> Iterator[str]:
    if new.mode not in (old.mode, "off"):
        yield f"{old.id} is tripped, and so cannot also go to mode {new.mode}. Leave out one."
    if new.base_p_mw != old.base_p_mw and request.total_mis_mw is None:
        yield (
            f"{old.id} is tripped and also given a base_p_mw, so the loss could be "
            f"{old.base_p_mw:g} or {new.base_p_mw:g} MW. Leave base_p_mw out, since a trip sets it "
            "to 0, or give total_mis_mw."
        )


def _changed(unit: Unit, change: UnitChange) -> Unit:
    update = {
        name: value
        for name, value in change
        if value is not None or (name in _NULLABLE and name in change.model_fields_set)
    }
    if (both_ways := update.pop("ramp_mw_per_min", None)) is not None:
        update = dict.fromkeys(_RAMPS, both_ways) | update
    if unit.ramp_source == "assumed":
        ways = [unit.assumed_ramp] if unit.assumed_ramp else ["up", "down"]
        left = [way for way in ways if f"ramp_{way}_mw_per_min" not in update]
        update["ramp_source"] = "assumed" if left else "given"
        update["assumed_ramp"] = left[0] if len(left) == 1 else None
    return unit.model_copy(update=update)


def _tripped(fleet: Fleet, request: EventRequest, faults: list[Fault]) -> list[int]:
    found = (
        fleet.find(label, pointer("trip", k), faults) for k, label in enumerate(request.trip or [])
    )
    return sorted({i for i in found if i is not None})


def _with_load(
    added_load: tuple[AddedLoad, ...], *changes_mw: dict[int | None, float]
) -> tuple[AddedLoad, ...]:
    by_bus = {load.bus: load.p_mw for load in added_load}
    for change_mw in changes_mw:
        for bus, p_mw in change_mw.items():
            by_bus[bus] = by_bus.get(bus, 0.0) + p_mw
    return tuple(AddedLoad(bus=bus, p_mw=p_mw) for bus, p_mw in by_bus.items() if p_mw)
