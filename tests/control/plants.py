"""The pure step, closed on the simulator with no service, on fleets that are drawn by a seed."""

from dataclasses import replace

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


class Plant:
    """`plant` names a preset. `bias` is the setting, as a share of the area's true response."""

    def __init__(self, plant="quick", units=None, seed=0, bias=1.0, control=(), **habits):
        self.units, dynamics = units or fleet(seed), Dynamics.preset(plant, **habits)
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

    def post(self, request=None, **fields):
        """Apply an event, and return how far it moves the target."""
        applied = check_event(self.state, self.p_mw, request or EventRequest(**fields), None)
        before_mw, self.p_mw = self.state.target_mw, applied.start_mw
        self.state = replace(applied.state, control_since_us=0)
        return self.state.target_mw - before_mw

    def run(self, duration_s):
        """Keeps this run's true ACE, setpoints, loop states, shortfalls and alarms, by cycle."""
        self.system.advance(0)
        rows = [self._cycle() for _ in range(duration_s // CYCLE_S)]
        *columns, self.standing = zip(*rows, strict=True)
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
        return ace_mw, self.p_mw, done.reading.state, shortfall_mw, is_alarmed

    def modes(self, other_than="auto"):
        return {u.id: u.mode for u in self.state.fleet.units if u.mode != other_than}

    def fastest(self):
        """The position of the unit that takes the most regulation."""
        return int(self.state.fleet.ramp_up_mw_per_s.argmax())

    def settled_s(self, within_mw):
        return CYCLE_S * (np.flatnonzero(np.abs(self.ace_mw) > within_mw).max(initial=-1) + 1)
