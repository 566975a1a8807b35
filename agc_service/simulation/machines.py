"""An area's units as machines: they lag, ramp, answer frequency, run empty, stick and trip."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.schemas import Unit
from agc_service.simulation.dynamics import Dynamics

Floats = NDArray[np.float64]

_WITHOUT_ROTOR = ("storage:", "load:")


class Machines:
    """Arrays in the order of `ids`. `lag_s`, `inertia_s` and `droop_mw_per_hz` may be edited."""

    def __init__(
        self,
        units: Sequence[Unit],
        p_mw: Mapping[str, float],
        dynamics: Dynamics,
        random: np.random.Generator,
    ) -> None:
        self.ids = [unit.id for unit in units]
        self.names = [unit.name for unit in units]
        self.p_mw = _floats(p_mw.get(u.id, 0.0 if u.mode == "off" else u.base_p_mw) for u in units)
        self.setpoint_mw = self.p_mw.copy()  # the latest that has arrived
        self.available_mw = np.full(len(units), inf)
        self.tripped = np.zeros(len(units), bool)
        self.stuck = np.zeros(len(units), bool)
        self._reference_mw = self.p_mw.copy()  # the setpoint after the unit's own ramp limiter
        self._lagged_mw = self.p_mw.copy()  # the output without the governor's part
        self._arriving: deque[tuple[float, float, Floats]] = deque()
        self._due_s = 0.0
        self._delay_s = dynamics.delay_s
        self.set_limits(units)

        # A slack unit's limit is often a placeholder, such as 1e9, and no machine's size.
        size_mw = np.maximum(np.abs([self.min_mw, self.max_mw]).max(axis=0), np.abs(self.p_mw))
        self.rating_mw = np.minimum(size_mw, 2 * np.abs(self.p_mw).sum() or inf)
        has_rotor = np.array([not unit_id.startswith(_WITHOUT_ROTOR) for unit_id in self.ids])
        self.inertia_s = has_rotor * dynamics.inertia_s
        full_response_hz = (dynamics.droop_pct or inf) / 100 * dynamics.frequency_hz
        self.droop_mw_per_hz = has_rotor * self.rating_mw / full_response_hz
        self.lag_s = random.uniform(min(dynamics.unit_lag_s), max(dynamics.unit_lag_s), len(units))

        stores = {i: u for i, u in enumerate(units) if u.max_energy_mwh is not None}
        self.stores = np.array(list(stores), int)
        self._empty_mwh = _floats(u.min_energy_mwh or 0.0 for u in stores.values())
        self._full_mwh = _floats(u.max_energy_mwh or 0.0 for u in stores.values())
        self.energy_mwh = _floats(u.energy_mwh or 0.0 for u in stores.values())
        self._round_trip = _floats((u.efficiency_pct or 100) / 100 for u in stores.values())
        self.prepare(1.0)

    def set_limits(self, units: Sequence[Unit]) -> None:
        """Take the limits, ramps and modes of the same units, as an event has left them."""
        self.min_mw = _floats(unit.min_p_mw for unit in units)
        self.max_mw = _floats(u.base_p_mw if u.max_p_mw is None else u.max_p_mw for u in units)
        self._up_mw_per_s = _floats(unit.ramp_up_mw_per_min / 60 for unit in units)
        self._down_mw_per_s = _floats(unit.ramp_down_mw_per_min / 60 for unit in units)
        self._switched_on = np.array([unit.mode != "off" for unit in units])

    def find(self, label: str) -> int:
        """The position of the unit with this id or unique name."""
        if label in self.ids:
            return self.ids.index(label)
        named = [i for i, name in enumerate(self.names) if name == label]
        if len(named) == 1:
            return named[0]
        if named:
            ids = listing(self.ids[i] for i in named)
            raise InvalidInputError(f"{label!r} names several units. Use one of their ids: {ids}.")
        hint = suggestion(label, [*self.ids, *filter(None, self.names)])
        raise InvalidInputError(
            f"There is no unit {label[:200]!r}.{hint or ' Use an id or a unique name.'}"
        )

    def send(self, p_mw: Mapping[str, float], now_s: float, within_s: float) -> None:
        latest_mw = self._arriving[-1][2] if self._arriving else self.setpoint_mw
        setpoint_mw = _floats(map(p_mw.get, self.ids, latest_mw.tolist()))
        arrives_s = now_s + self._delay_s
        self._arriving.append((arrives_s, arrives_s + within_s, setpoint_mw))

    def trip(self, i: int) -> None:
        self.tripped[i] = True
        self.p_mw[i] = self._reference_mw[i] = self._lagged_mw[i] = 0.0

    def stick(self, i: int) -> None:
        self.stuck[i] = True
        self._reference_mw[i] = self._lagged_mw[i] = self.p_mw[i]

    @property
    def stored_mws(self) -> float:
        """The kinetic energy of the running rotors at nominal speed."""
        return float((self.inertia_s * self.rating_mw)[self._switched_on & ~self.tripped].sum())

    @property
    def governing_mw_per_hz(self) -> Floats:
        return np.where(self._switched_on & ~self.tripped & ~self.stuck, self.droop_mw_per_hz, 0.0)

    def prepare(self, step_s: float) -> None:
        """Work out what stays the same over a run of equal steps."""
        moving = ~(self.tripped | self.stuck)
        self._step_s = step_s
        self._rise_mw = moving * self._up_mw_per_s * step_s
        self._fall_mw = moving * self._down_mw_per_s * -step_s
        self._catch_up = -np.expm1(-step_s / np.maximum(self.lag_s, 1e-9))
        self._governing_mw_per_hz = self.governing_mw_per_hz
        self._set_bounds()

    def step(self, now_s: float) -> None:
        """Move toward the setpoints for one step. The governors' part is added by `output_mw`."""
        while self._arriving and self._arriving[0][0] < now_s + self._step_s / 2:
            _, self._due_s, self.setpoint_mw = self._arriving.popleft()
        share = self._step_s / max(self._due_s - now_s, self._step_s)
        move_mw = (self.setpoint_mw - self._reference_mw) * share
        move_mw = np.minimum(np.maximum(move_mw, self._fall_mw), self._rise_mw)
        self._lagged_mw += (self._reference_mw + move_mw / 2 - self._lagged_mw) * self._catch_up
        self._reference_mw += move_mw
        if len(self.stores):
            p_mw = self.p_mw[self.stores]
            drawn_mw = np.where(p_mw > 0, p_mw, p_mw * self._round_trip)  # it loses as it charges
            energy_mwh = self.energy_mwh - drawn_mw * self._step_s / 3600
            self.energy_mwh = energy_mwh.clip(self._empty_mwh, self._full_mwh)
        self._set_bounds()

    def output_mw(self, felt_hz: float) -> Floats:
        """The outputs while the governors answer this much frequency error."""
        wanted_mw: Floats = self._lagged_mw - self._governing_mw_per_hz * felt_hz
        return np.minimum(np.maximum(wanted_mw, self._lowest_mw), self._highest_mw)

    def _set_bounds(self) -> None:
        # A unit may be outside its limits, as when it starts, but no governor takes it there.
        self._lowest_mw: Floats = np.minimum(self.min_mw, self._lagged_mw)
        highest_mw = np.maximum(self.max_mw, self._lagged_mw)
        self._highest_mw: Floats = np.minimum(highest_mw, self.available_mw)
        if len(self.stores):
            empty = self.stores[self.energy_mwh <= self._empty_mwh]
            full = self.stores[self.energy_mwh >= self._full_mwh]
            self._highest_mw[empty] = np.minimum(self._highest_mw[empty], 0.0)
            self._lowest_mw[full] = np.maximum(self._lowest_mw[full], 0.0)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
