"""What happens to a plant, and what its operator does.

Each story is a generator that yields the seconds until its next step. They all run side by side.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import timedelta
from math import sin, tau
from random import Random
from typing import Any

from agc_service import Client
from agc_service.schemas import Unit
from agc_service.simulation import Simulation
from benchmarks.endurance.checker import CYCLE_S, Checker
from benchmarks.endurance.plants import Plant

Story = Iterator[float]

# Rough hours, in which the stories pile up, alternate with calm ones, in which few begin.
ROUGH_S, EVERY_S, CALM_SHARE = 5_400, 32_400, 0.1
# The next cycle replaces an event's schedule, so few are planned to the default horizon.
SHORT_HORIZON_S, LONG_SHARE = 40, 0.03


class Mishaps:
    def __init__(
        self, agc: Client, simulation: Simulation, plant: Plant, checker: Checker, random: Random
    ) -> None:
        self._agc, self._simulation, self._plant = agc, simulation, plant
        self._checker, self._random = checker, random
        self._planning = Random(str(random.getstate()))
        self._grid, self._area = simulation.link.grid, simulation.area
        self._first = {unit.name: unit for unit in agc.get_grid(self._grid).units}
        self._machines = sorted(
            name
            for name, unit in self._first.items()
            if unit.mode == "auto" and name not in ("Solar", "Battery")
        )
        self._load_mw = load_mw = self._area.base_load_mw
        self._area.load_change_mw = lambda t_s: 0.05 * load_mw * sin(tau * t_s / 9_000)
        sun_mw = self._first["Solar"].max_p_mw
        self._area.set_sun("Solar", lambda t_s: sun_mw * max(sin(tau * t_s / 7_000), 0), 20)
        self.counts: Counter[str] = Counter()
        apart_s = {
            self.trip: 1_500,
            self.stuck_unit: 2_000,
            self.meter_fault: 400,
            self.load_step: 600,
            self.derate: 600,
            self.new_model: 2_000,
            self.queued_base_point: 400,
            self.zone: 400,
            self.merit_order: 2_000,
            self.store_target: 900,
            self.method: 600,
        }
        if plant.branches:
            apart_s |= {self.line_limits: 1_200, self.interchange: 1_200}
        self._spares = [name for name, unit in self._first.items() if unit.mode == "off"]
        if self._spares:
            apart_s[self.start_and_stop] = 400
        self._due_s = {self._again(*each): 0.0 for each in apart_s.items()} | {self._watch(): 0.0}

    def let_happen(self) -> None:
        now_s = self._simulation.t_s
        for story, due_s in self._due_s.items():
            if due_s <= now_s:
                self._due_s[story] = now_s + next(story)

    def trip(self) -> Story:
        name = self._random.choice(self._plant.may_trip)
        if self._random.random() < 0.5:
            self._area.trip(name)
            yield self._random.uniform(4, 300)
        self._post(trip=[name])
        yield self._random.uniform(60, 900)
        self._post(restore=[name])

    def start_and_stop(self) -> Story:
        name = self._random.choice(self._spares)
        for order in (self._area.start, self._area.stop):
            order(name)
            yield self._random.uniform(200, 1_500)

    def stuck_unit(self) -> Story:
        name = self._random.choice(self._machines)
        self._area.stick(name)
        yield self._random.uniform(200, 900)
        machines = self._area.machines
        machines.stuck[machines.find(name)] = False

    def meter_fault(self) -> Story:
        meters, name = self._area.meters, self._random.choice(self._machines)
        self._random.choice(
            [
                lambda: meters.fail(name),
                lambda: meters.freeze(name),
                lambda: meters.offset(name, 0.3 * self._first[name].max_p_mw),
                lambda: meters.spike(frequency_hz=self._random.choice([None, 0, 48, 58])),
                meters.freeze_tie,
                meters.freeze_frequency,
            ]
        )()
        yield self._random.uniform(4, 200)
        meters.repair()

    def load_step(self) -> Story:
        step_mw = self._random.uniform(-0.06, 0.06) * self._load_mw
        for p_mw in (step_mw, -step_mw):
            ramp_s = self._random.choice([0, 120])
            if self._random.random() < 0.5:
                self._post(p_mis_mw=p_mw, ramp_s=ramp_s)
            else:
                self._area.add_load(p_mw, ramp_s)
            yield self._random.uniform(60, 600)

    def derate(self) -> Story:
        name = self._random.choice(self._machines)
        for share in (self._random.uniform(0.6, 0.95), 1):
            self._set(name, max_p_mw=share * self._first[name].max_p_mw)
            yield self._random.uniform(60, 900)

    def new_model(self) -> Story:
        model, at = self._plant.model(self._random), self._simulation.now
        self._checker.acknowledged(self._agc.put_network(self._grid, model, at=at))
        self._simulation.link.take_events()
        yield 0

    def queued_base_point(self) -> Story:
        unit = self._first[self._random.choice(self._machines)]
        base_mw = max(self._random.uniform(0.85, 1) * unit.base_p_mw, unit.min_p_mw)
        event = {
            "at": self._simulation.now + timedelta(seconds=CYCLE_S * self._random.randint(1, 200)),
            "units": {unit.name: {"base_p_mw": base_mw}},
            "ramp_s": self._random.choice([0, 300]),
            **self._horizon(),
        }
        self._checker.queued += self._agc.queue_events(self._grid, event)
        yield 0

    def zone(self) -> Story:
        unit = self._first[self._random.choice(self._machines)]
        low_mw = max(self._random.uniform(0.85, 1.05) * unit.base_p_mw, 1.5 * unit.min_p_mw)
        self._set(unit.name, prohibited_zones_mw=[(low_mw, low_mw + 0.05 * unit.max_p_mw)])
        yield self._random.uniform(200, 1_500)
        self._set(unit.name, prohibited_zones_mw=None)

    def merit_order(self) -> Story:
        def bids(unit: Unit) -> dict[str, Any]:
            mw, price = 0.15 * unit.max_p_mw, self._random.uniform(40, 90)
            return {"up": [(mw, price), (mw, price + 20)], "down": [(2 * mw, price - 30)]}

        units = {name: {"bids": bids(self._first[name])} for name in [*self._machines, "Battery"]}
        self._post(units=units, control={"sharing": "merit_order"})
        yield self._random.uniform(200, 900)
        self._post(control={"sharing": "participation"})

    def store_target(self) -> Story:
        full_mwh = self._first["Battery"].max_energy_mwh
        self._set("Battery", target_energy_mwh=self._random.uniform(0.15, 0.95) * full_mwh)
        yield 0

    def method(self) -> Story:
        method = self._random.choice(["saturated", "central", "participation"])
        trades = self._random.random() < 0.5
        self._post(method=method, counter_activation=trades, line_limits="report")
        yield 0

    def line_limits(self) -> Story:
        branch = self._random.choice(self._plant.branches)
        self._post(method="central", line_limits="enforce", outage=[branch])
        yield self._random.uniform(100, 600)
        self._post(line_limits="report", restore=[branch])

    def interchange(self) -> Story:
        export_mw = self._random.uniform(-0.02, 0.02) * self._load_mw
        self._post(control={"scheduled_interchange_mw": export_mw})
        yield 0

    def _watch(self) -> Story:
        while True:
            yield 120
            with self._checker.refusals_noted():
                self._look()

    def _look(self) -> None:
        """The operator resumes a suspended loop, and restores a unit that never tripped."""
        if self._simulation.link.cycle.state == "suspended":
            self.counts["resumed loop"] += 1
            self._post(control={"state": "on"})
        machines = self._area.machines
        for unit in self._agc.setpoints(self._grid).units:
            is_down = unit.name in self._spares or machines.tripped[machines.find(unit.name)]
            if unit.mode == "off" and not is_down:
                self._checker.breach("False trip", f"{unit.name}, by {self._simulation.now}")
                self._post(restore=[unit.name])

    def _again(self, story: Callable[[], Story], apart_s: float) -> Story:
        while True:
            yield self._random.uniform(0, 2 * apart_s)
            if self._simulation.t_s % EVERY_S > ROUGH_S and self._random.random() > CALM_SHARE:
                continue
            self.counts[story.__name__.replace("_", " ")] += 1
            with self._checker.refusals_noted():
                yield from story()

    def _set(self, name: str, **fields: Any) -> None:
        self._post(units={name: fields})
        self._checker.settings[name] |= fields

    def _horizon(self) -> dict[str, float]:
        return {} if self._planning.random() < LONG_SHARE else {"horizon_s": SHORT_HORIZON_S}

    def _post(self, **fields: Any) -> None:
        fields |= self._horizon()
        self._checker.acknowledged(self._simulation.post_event(**fields, with_schedule=False))
