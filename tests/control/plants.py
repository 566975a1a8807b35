"""The pure step, closed on the simulator with no service, on fleets that are drawn by a seed."""

from copy import copy, deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc_service.control.sharing import share
from agc_service.control.status import Status
from agc_service.control.step import Sample, step
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import check_event
from agc_service.schemas import ControlSettings, EventRequest, Unit
from agc_service.simulation import Area, Dynamics, Neighbour, PowerSystem

CYCLE_S = 4
RATINGS_MW = [700, 600, 500, 400, 400, 350, 300, 300, 250, 200, 200, 150, 100, 50]
STEP_MW = 100


def fleet(seed=0, scale=1.0):
    """4,500 MW, about 60 % loaded at its least cost, with ramps of 1 to 10 % a minute."""
    chance = np.random.default_rng(seed)
    ramps = chance.permutation(np.resize([1, 2, 5, 10], len(RATINGS_MW))) / 100
    units = []
    for i, (rating_mw, ramp) in enumerate(zip(RATINGS_MW, ramps, strict=True)):
        max_mw, loading = scale * rating_mw, chance.uniform(0.5, 0.7)
        units.append(
            Unit(
                id=f"gen:{i}",
                bus=0,
                base_p_mw=loading * max_mw,
                min_p_mw=0.2 * max_mw,
                max_p_mw=max_mw,
                ramp_up_mw_per_min=ramp * max_mw,
                ramp_down_mw_per_min=ramp * max_mw,
                cost={"cp0": 0, "cp1": 30 - 20 * loading, "cp2": 10 / max_mw},
            )
        )
    return units


def island_fleet(scale=1.0, **battery):
    """Diesels, a solar plant and a battery. The load is 6 MW, and the diesels cannot go below 3."""

    def unit(name, base_mw, min_mw, max_mw, ramp, price, **fields):
        powers = {"base_p_mw": base_mw, "min_p_mw": min_mw, "max_p_mw": max_mw}
        powers |= {"ramp_up_mw_per_min": ramp, "ramp_down_mw_per_min": ramp}
        powers |= {name: mwh for name, mwh in fields.items() if name.endswith(("_mwh", "_mw"))}
        cost = {"cp0": 0, "cp1": price, "cp2": 0}
        scaled = {name: scale * value for name, value in powers.items()}
        return Unit(id=name, bus=0, cost=cost, **fields | scaled)

    store = {"min_energy_mwh": 0, "max_energy_mwh": 2, "energy_mwh": 1} | battery
    return [
        unit("gen:0", 2, 0.5, 6, 6, 250, mode="isochronous"),
        unit("gen:1", 4, 1, 8, 4, 240),
        unit("sgen:0", 0, 0, 6, 30, 0),
        unit("storage:0", 0, -3, 3, 60, 20, **store),
    ]


def small_fleet():
    """Two units of 0.4 MW each way."""
    ramps = {"ramp_up_mw_per_min": 4, "ramp_down_mw_per_min": 4}
    limits = {"base_p_mw": 0, "min_p_mw": -0.4, "max_p_mw": 0.4}
    return [Unit(id=f"gen:{i}", bus=0, **limits, **ramps) for i in (0, 1)]


FLEETS = {
    "mixed": fleet,
    "island": lambda seed: island_fleet(),
    "small": lambda seed: small_fleet(),
}


class Cycle(NamedTuple):
    ace_mw: float  # the true one, at its start
    setpoint_mw: np.ndarray
    state: str  # the loop's
    shortfall_mw: float
    is_alarmed: bool  # or has a unit that is not in `auto`
    output_mw: np.ndarray  # the true ones, at its end


class Plant:
    """`bias` is the setting, as a share of the area's true response."""

    def __init__(self, preset="quick", units=None, seed=0, bias=1.0, control=(), **habits):
        self.units, dynamics = units or fleet(seed), Dynamics.preset(preset, **habits)
        self.area = area = Area(self.units, dynamics, seed=[seed, 0])
        size = dynamics.neighbour_size
        self.neighbour = Neighbour([area], size, seed=[seed, 1]) if size else None
        self.system = PowerSystem([area, self.neighbour] if size else [area])
        self.true_bias = area.bias_mw_per_0_1hz
        settings = {
            "state": "on",
            "mode": "tie_line_bias" if size else "flat_frequency",
            "bias_mw_per_0_1hz": bias * self.true_bias,
            "scheduled_frequency_hz": 60,
        }
        self.state = GridState(
            Fleet(self.units), control=ControlSettings(**settings | dict(control))
        )
        self.p_mw, self.memory, self.t_s = self.state.fleet.base_p_mw.copy(), None, 0
        self.edit = lambda sample: sample
        self.events, self.alarms = [], {}  # the time with each request; each alarm's first time
        self.cycles = []

    def copy(self):
        """One that goes on alone. The loop's own state is frozen, so both can have it."""
        twin = copy(self)
        twin.area, twin.neighbour, twin.system, twin.edit = deepcopy(
            (self.area, self.neighbour, self.system, self.edit)
        )
        twin.events, twin.alarms, twin.cycles = map(copy, (self.events, self.alarms, self.cycles))
        return twin

    def post(self, request=None, **fields):
        """Apply an event, and return how far it moves the target."""
        applied = check_event(self.state, self.p_mw, request or EventRequest(**fields), None)
        before_mw, self.p_mw = self.state.target_mw, applied.start_mw
        self.state = replace(applied.state, control_since_us=0)
        return self.state.target_mw - before_mw

    def run(self, duration_s):
        """Keeps this run's true ACE, setpoints, loop states, shortfalls and alarms, by cycle."""
        self.system.advance(0)
        cycles = [self._cycle() for _ in range(duration_s // CYCLE_S)]
        self.cycles += cycles
        *columns, self.standing, _ = zip(*cycles, strict=True)
        self.ace_mw, self.setpoints_mw, self.states, self.shortfall_mw = map(np.array, columns)
        return self

    def _cycle(self):
        area, known, shortfall_mw = self.area, self.state.fleet, 0.0
        sample = Sample(None, self.edit(area.measure()))
        memory = self.memory and self.memory.for_fleet(self._known, known, self.p_mw)
        at_us = self.t_s * 10**6
        done = step(self.state, self.p_mw, memory, Status("on", at_us, None), at_us, sample)
        for request in done.events:
            self.post(request)
            self.events.append((self.t_s, request))
        self.memory, self._known = done.memory, self.state.fleet
        if done.reading.steers:
            self.memory, state, move, self.shared_alarms = share(self.state, done)
            path_mw = np.array([done.start_mw, move.p_mw])
            mwh = state.fleet.stores.along(state.stored_mwh, np.array([0, CYCLE_S]), path_mw)[-1]
            self.state, self.p_mw, shortfall_mw = (
                state.after(CYCLE_S, mwh),
                move.p_mw,
                move.shortfall_mw,
            )
        for alarm in done.alarms:
            self.alarms.setdefault((alarm.code, *alarm.units), self.t_s)
        ace_mw = area.interchange_mw - 10 * self.true_bias * (area.frequency_hz - 60)
        area.follow(dict(zip(known.ids, self.p_mw.tolist(), strict=True)), CYCLE_S)
        self.system.advance(CYCLE_S)
        self.t_s += CYCLE_S
        is_alarmed = bool(done.alarms or self.modes("auto"))
        output_mw = area.machines.p_mw.copy()
        return Cycle(ace_mw, self.p_mw, done.reading.state, shortfall_mw, is_alarmed, output_mw)

    def modes(self, other_than="auto"):
        return {u.id: u.mode for u in self.state.fleet.units if u.mode != other_than}

    def fastest(self):
        """The position of the unit that takes the most regulation."""
        return int(self.state.fleet.ramp_up_mw_per_s.argmax())
