"""A grid's state: everything that lasts from one event to the next."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import orjson
from pydantic import ConfigDict, TypeAdapter

from agc_service.dispatching.model.arrays import Band, Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.ramps import Ramp
from agc_service.dispatching.model.timeline import Timeline, interpolate
from agc_service.schemas import AddedLoad, ControlSettings, Options, Unit


@dataclass(frozen=True)
class Trip:
    """What a unit had when it tripped, and gets back from `restore`."""

    mode: str
    base_p_mw: float


@dataclass(frozen=True)
class Absent:
    """A unit that a model left out while the total held its loss. A later model may have it."""

    unit: Unit
    as_read: Unit  # from the last file that had it
    trip: Trip


@dataclass(frozen=True)
class GridState:
    """A grid at one instant, apart from its setpoints.

    `GridState(fleet)` is a new grid. The fleet's base points, the total and the added load are
    those that hold once every ramp has ended; the methods that end in `_at` give them on the way.

    The state is stored as JSON, without the fleet, so a new field needs a default that is right for
    the rows stored before it.
    """

    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)

    fleet: Fleet
    total_mis_mw: float = 0.0
    options: Options = field(default_factory=Options)
    added_load: tuple[AddedLoad, ...] = ()
    control: ControlSettings = field(default_factory=ControlSettings)
    # When an event last set the loop's state. That event stores None, which is read back as its
    # time.
    control_since_us: int | None = 0
    is_suspended: bool = False  # the event found the loop suspended, and did not set its state
    is_holding: bool = False  # the event's schedule is a hold; see `holds.py`
    has_dispatched: bool = False  # some event's schedule has been other than a hold
    signal_mw: float = 0.0  # the part of the total that is the latest regulation signal
    available_p_mw: dict[str, float] = field(default_factory=dict)  # from telemetry, by unit id
    model_id: int = 0  # of the network model in force; 0 is the one that the grid was made from
    area: str | None = None  # the control area, if the grid is part of a larger network
    outages: tuple[str, ...] = ()  # the ids of the branches that events have taken out
    started: tuple[str, ...] = ()  # the model's excluded elements that events have made units
    trips: dict[str, Trip] = field(default_factory=dict)
    absent: tuple[Absent, ...] = ()
    # Losses that the total still holds, of units that came back from a trip with no base point.
    unrestored_mw: dict[str, float] = field(default_factory=dict)
    ramps: tuple[Ramp, ...] = ()
    energy_mwh: dict[str, float] = field(default_factory=dict)  # if left out: the unit's own
    final_energy_mwh: dict[str, float] = field(default_factory=dict)  # at the schedule's end
    # For units with prohibited zones, by id:
    zone_offsets_mw: dict[str, float] = field(default_factory=dict)  # see `zones/base_points.py`
    crossing: dict[str, float] = field(default_factory=dict)  # +1 or -1, while inside a zone
    # The edges of the region in which the schedule ends. None is no edge.
    regions_mw: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, fleet: Fleet, stored: bytes) -> "GridState":
        return _STORED.validate_python(orjson.loads(stored) | {"fleet": fleet})

    def to_json(self) -> bytes:
        return _STORED.dump_json(self, exclude={"fleet"})

    def with_options(self, **changes: object) -> "GridState":
        return replace(self, options=self.options.model_copy(update=changes))

    def after(self, elapsed_s: float, energy_mwh: Floats | None = None) -> "GridState":
        """The state some time later, with its ramps run on and its stores at this energy."""
        stores = self.fleet.stores
        if not self.ramps and not stores.ids:
            return self
        ramps = (ramp.after(elapsed_s) for ramp in self.ramps)
        held_mwh = self.stored_mwh if energy_mwh is None else energy_mwh
        held_mwh = held_mwh.clip(stores.min_mwh, stores.max_mwh) + 0.0
        return replace(
            self,
            ramps=tuple(ramp for ramp in ramps if ramp.left_s > 0),
            energy_mwh=dict(zip(stores.ids, held_mwh.tolist(), strict=True)),
        )

    def along(self, timeline: Timeline, elapsed_s: float) -> "GridState":
        """The state at an instant of its own schedule, or of the part of it that holds then."""
        state = self.with_crossings(timeline, elapsed_s)
        if timeline.energy_mwh is None:  # no stores, or a grid that has had no event yet
            return state.after(elapsed_s)
        return state.after(elapsed_s, self.fleet.stores.at(timeline, elapsed_s))

    def with_crossings(self, timeline: Timeline, elapsed_s: float) -> "GridState":
        """The state with the way in which each unit that is inside a zone is then going."""
        if not (zones := self.fleet.zones).exist:
            return self
        t_s, p_mw = timeline.t_s, timeline.p_mw
        k = min(max(int(t_s.searchsorted(elapsed_s, side="right")), 1), len(t_s) - 1)
        ways = np.sign(p_mw[k] - p_mw[max(k - 1, 0)])
        inside = zones.units[zones.holding(interpolate(t_s, p_mw, elapsed_s))]
        return replace(self, crossing={self.fleet.ids[i]: float(ways[i]) for i in inside})

    @property
    def in_merit_order(self) -> bool:
        """Whether bids set the units' bands and parts."""
        return self.control.sharing == "merit_order" and self.control.state == "on"

    @cached_property
    def stored_mwh(self) -> Floats:
        """Each store's energy, in the order of `fleet.stores`."""
        units = (self.fleet.units[i] for i in self.fleet.stores.units)
        return np.array([self.energy_mwh.get(u.id, u.energy_mwh or 0.0) for u in units])

    @cached_property
    def target_mw(self) -> float:
        return float(self.fleet.base_p_mw.sum()) + self.total_mis_mw

    @property
    def ramping_s(self) -> float:
        """The time until every ramp has ended."""
        return max((ramp.left_s for ramp in self.ramps), default=0.0)

    def total_mis_at(self, t_s: float = 0.0) -> float:
        return self.total_mis_mw - sum(r.mis_mw * r.share_to_come(t_s) for r in self.ramps)

    def target_at(self, t_s: float = 0.0) -> float:
        return self.target_mw - sum(r.target_mw * r.share_to_come(t_s) for r in self.ramps)

    def scheduled_interchange_at(self, t_s: float = 0.0) -> float:
        to_come_mw = sum(r.interchange_mw * r.share_to_come(t_s) for r in self.ramps)
        return self.control.scheduled_interchange_mw - to_come_mw

    def base_points_at(self, t_s: float = 0.0) -> Floats:
        base_mw = self.fleet.base_p_mw
        for ramp in self.ramps:
            if ramp.base_mw and (share := ramp.share_to_come(t_s)):
                base_mw = base_mw - share * self.fleet.in_order(ramp.base_mw)
        return base_mw

    def rest_points_at(self, t_s: float) -> Floats:
        """Where the units are to be when nothing is asked of them. A hold has its own."""
        return self.base_points_at(t_s)

    def band_at(self, t_s: float = 0.0) -> Band:
        """The two-sided bands, up to what telemetry says is available."""
        return self._band_at(t_s) if t_s and self.ramps else self._band

    @cached_property
    def _band(self) -> Band:
        return self._band_at(0.0)

    def _band_at(self, t_s: float) -> Band:
        fleet = self.fleet
        band = fleet.band_around(self.base_points_at(t_s), within_bids=self.in_merit_order)
        if not self.available_p_mw:
            return band
        return Band(*np.minimum(band, fleet.zones.below(self.available_mw())))

    def available_mw(self) -> Floats:
        """What telemetry says that each unit can give, or else infinity."""
        return self.fleet.in_order(self.available_p_mw, np.inf)

    def present_band(self) -> Band:
        """The two-sided bands now, with what the stores have left."""
        return self._present_band if self.fleet.stores.ids else self._band

    @cached_property
    def _present_band(self) -> Band:
        return self.fleet.within_energy(self._band, self.stored_mwh)

    def final_band(self) -> Band:
        """The two-sided bands at the schedule's end, with its regions and the stores' energy."""
        band, stores = self.band_at(self.ramping_s), self.fleet.stores
        pairs = zip(stores.ids, self.stored_mwh.tolist(), strict=True)
        final_mwh = np.array([self.final_energy_mwh.get(unit, mwh) for unit, mwh in pairs])
        band = self.fleet.within_energy(band, final_mwh)
        if not self.regions_mw:
            return band
        low_mw, high_mw = (
            {unit: mw for unit, edges in self.regions_mw.items() if (mw := edges[k]) is not None}
            for k in (0, 1)
        )
        in_order = self.fleet.in_order
        return band.within(Band(in_order(low_mw, -np.inf), in_order(high_mw, np.inf)))

    def added_load_at(self, t_s: float = 0.0) -> tuple[AddedLoad, ...]:
        to_come = [(x.bus, -x.p_mw * r.share_to_come(t_s)) for r in self.ramps for x in r.load]
        return with_load(self.added_load, to_come) if to_come else self.added_load

    def present_units(self) -> list[Unit]:
        """The units with the base points and the energy that they have at this instant."""
        units = list(self.fleet.units)
        base_mw = self.base_points_at()
        for i in np.flatnonzero(base_mw != self.fleet.base_p_mw):
            units[i] = units[i].model_copy(update={"base_p_mw": float(base_mw[i])})
        for i, energy_mwh in zip(self.fleet.stores.units, self.stored_mwh.tolist(), strict=True):
            units[i] = units[i].model_copy(update={"energy_mwh": energy_mwh})
        return units

    def reserves_mw(self, p_mw: Floats) -> tuple[float, float]:
        """How much more, and less, the units can give now."""
        return self.fleet.reserves_mw(p_mw, self.present_band())

    def shortfall_mw(self, final_mw: Floats) -> float:
        """What the reserves cannot give, for a schedule that ends at these setpoints."""
        return self.fleet.shortfall_mw(self.target_mw, final_mw, self.final_band())


_STORED = TypeAdapter(GridState)


def with_load(
    added_load: tuple[AddedLoad, ...], changes_mw: Iterable[tuple[int | None, float]]
) -> tuple[AddedLoad, ...]:
    """The added load after these changes, each a bus and its MW."""
    by_bus = {load.bus: load.p_mw for load in added_load}
    for bus, p_mw in changes_mw:
        by_bus[bus] = by_bus.get(bus, 0.0) + p_mw
    return tuple(AddedLoad(bus=bus, p_mw=p_mw) for bus, p_mw in by_bus.items() if p_mw)
