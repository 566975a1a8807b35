"""Seeded walks through faults and events, which check each value that a plant takes.

The service and the gateways are real. The plants are in memory, so that a round takes no waiting.
"""

import random
import time
from collections import defaultdict
from dataclasses import dataclass, field

import pytest

from agc_service.gateway import field as fields
from agc_service.gateway.link import Link
from agc_service.gateway.points import TYPES, Reading
from agc_service.schemas import Cycle
from tests.gateway.clock import Clock

CYCLE_S = 4.0
RAMP_MW = 4.0  # in a cycle
UNITS = {"a": ["G1"], "b": ["G2", "G3"], "c": ["G4"]}
IDS = {"G1": "gen:0", "G2": "gen:1", "G3": "gen:2", "G4": "gen:3"}
PLANT_FAULTS = ["lost", "late", "refuses", "refuses one", "confirms late"]
SERVICE_FAULTS = ["unreachable", "answer lost", "lost after the answer", "report lost"]


@dataclass
class Machine:
    p_mw: float = 200.0  # the last value that it took, or its output as an event gave it
    confirmed_mw: float = 200.0  # the last of those that a gateway can know of
    in_step_with: Cycle | None = None  # the cycle whose own setpoint that was
    is_closed: bool = True
    # The gateway that did not see a cycle through, and any that has run the loop since.
    unseen_by: set = field(default_factory=set)

    def is_at(self, p_mw):
        self.p_mw = self.confirmed_mw = p_mw


class MemoryLink(Link):
    types = TYPES

    def __init__(self, walk, points):
        super().__init__(points)
        self._walk, self._name = walk, points[0].link

    def _fail_if(self, fault):
        if self._walk.faults.get(self._name) == fault:
            raise TimeoutError

    async def _read(self):
        self._fail_if("lost")
        return {point: Reading(self._walk.value(point)) for point in self.inputs}

    async def _ping(self):
        self._fail_if("late")

    async def _write(self, raws, deadline_s):
        fault = self._walk.faults.get(self._name)
        refused = list(raws)[: {"refuses": None, "refuses one": 1}.get(fault, 0)]
        refused = {point: "refused" for point in refused if point.of}
        self._walk.taken |= {point: raw for point, raw in raws.items() if point not in refused}
        self._fail_if("confirms late")
        return refused

    def _disconnect(self):
        pass


class Sender:
    """A gateway, with its own way to the service."""

    def __init__(self, walk, stepped):
        self.stepped, self.due_s, self.fault, self.cycle = stepped, walk.t_s, None, None
        self.has_failed = False
        client = stepped.client
        post, get, put = client.post_telemetry, client.get_handover, client.put_handover

        async def post_telemetry(grid, *sample, **fields):
            self._fail_if("unreachable")
            cycle = await post(grid, *sample, **fields)
            if sample:
                self.cycle = cycle
                self._fail_if("answer lost")
            return cycle

        async def get_handover(*arguments, **fields):
            self._fail_if("unreachable", self.cycle and "lost after the answer")
            return await get(*arguments, **fields)

        async def put_handover(*arguments):
            self._fail_if("lost after the answer", "report lost")
            return await put(*arguments)

        client.post_telemetry, client.get_handover = post_telemetry, get_handover
        client.put_handover = put_handover

    def _fail_if(self, *faults):
        if self.fault and self.fault in faults:
            self.has_failed = True
            raise TimeoutError

    def round(self):
        self.cycle, self.has_failed = None, False
        outcome = self.stepped.round()
        self.due_s += CYCLE_S / 2 if outcome == "standby" else CYCLE_S
        return outcome


class Walk:
    def __init__(self, seed, agc, gateway, monkeypatch):
        self.random, self.agc, self._gateway = random.Random(seed), agc, gateway
        self.clock, self.t_s, self._began_s = Clock(monkeypatch), 0.0, time.monotonic()
        monkeypatch.setattr(fields, "_link", lambda settings, points: MemoryLink(self, points))
        self.machines = {unit: Machine() for unit in IDS}
        self.required = {link for link in UNITS if self.random.random() < 0.6}
        self.watched = {link for link in UNITS if self.random.random() < 0.6}
        self.is_metered = self.random.random() < 0.3
        self.faults, self.taken, self.watchdogs = {}, {}, {}
        self.state, self.ace_mw, self.event_s = "on", -300.0, 0.0
        self.tripped, self.event_id = set(), 1
        self.missed = defaultdict(list)  # by link: who has steered since it last took a setpoint
        self.event(control={"cycle_s": CYCLE_S, "suspend_after_s": 12, "sender_may_resume": True})
        self.senders = [self.start()]
        self.round()

    def start(self):
        rows = ["m,0,ace_mw,,float32"]
        quantities = ["setpoint_mw", "running"] + ["measured_p_mw"] * self.is_metered
        for link, units in UNITS.items():
            rows += [f"{link},0,watchdog,,uint16"] * (link in self.watched)
            pairs = [(quantity, unit) for unit in units for quantity in quantities]
            rows += [f"{link},{2 * k},{q},{unit},float32" for k, (q, unit) in enumerate(pairs, 1)]
        links = {name: {"protocol": "modbus", "required": name in self.required} for name in "mabc"}
        return Sender(self, self._gateway(rows, **links))

    def value(self, point):
        if not point.of:
            return self.ace_mw + self.random.uniform(-5, 5)  # or it would be found frozen
        machine = self.machines[point.of]
        if point.quantity == "running":
            return machine.is_closed
        return machine.p_mw if machine.is_closed else 0.0

    def event(self, **fields):
        self.agc.post_event("g", with_schedule=False, **fields)
        self.follow_events()

    def follow_events(self):
        """The loop's own too, which record what the breakers have done."""
        latest = self.agc.list_events("g", order="desc", limit=5)
        for event in (event for event in reversed(latest) if event.id > self.event_id):
            self.event_id, self.event_s, request = event.id, self.t_s, event.request
            print(request)
            tripped = request.get("trip", [])
            outputs_mw = request.get("measured_p_mw", {}) | dict.fromkeys(tripped, 0.0)
            for unit, unit_id in IDS.items():
                if unit_id in outputs_mw:
                    self.machines[unit].is_at(outputs_mw[unit_id])
            changes = request.get("units", {}).items()
            started = [unit for unit, change in changes if change.get("mode", "off") != "off"]
            units = self.agc.get_handover("g").units
            self.modes = {unit.name: unit.mode for unit in units if unit.name in IDS}
            self.tripped |= set(tripped)
            self.tripped -= {*request.get("restore", []), *started}

    def disturb(self):
        pick, unit = self.random.choice, self.random.choice(list(IDS))
        machine, sender = self.machines[unit], pick(self.senders)
        kinds = {"plant": 6, "service": 4, "gateway": 3, "load": 2, "mode": 2, "trip": 1}
        kinds |= {"breaker": 1, "measured": 1, "state": 1 if self.state == "on" else 8}
        (kind,) = self.random.choices(list(kinds), list(kinds.values()))
        if kind == "plant":
            link = pick("aabbccm")
            self.faults[link] = None if self.faults.get(link) else pick(PLANT_FAULTS)
        elif kind == "service":
            sender.fault = None if sender.fault else pick(SERVICE_FAULTS)
        elif kind == "gateway":
            if len(self.senders) == 2 or pick([True, False]):
                self.senders.remove(sender)
            if not self.senders or sender in self.senders:
                self.senders.append(self.start())
                self.senders[-1].due_s += pick([0.3, 1.1, 5.2]) * CYCLE_S
        elif kind == "load":
            self.ace_mw = pick([-300.0, 0.0, 300.0])
            if pick([True, False]):
                self.event(total_mis_mw=pick([-400, 900]))
        elif kind == "state":
            self.turn("on" if self.state != "on" else pick(["monitor", "off"]))
        elif kind == "breaker":
            machine.is_closed = not machine.is_closed
        else:
            self.change_unit(unit, kind)

    def change_unit(self, unit, kind):
        pick = self.random.choice
        if IDS[unit] in self.tripped:
            self.event(restore=[IDS[unit]])
        elif kind == "trip":
            self.event(trip=[IDS[unit]])
        elif kind == "mode":
            change = pick([{"mode": "auto"}, {"mode": "manual", "base_p_mw": 160}, {"mode": "off"}])
            self.event(units={IDS[unit]: change})
        elif self.modes[unit] != "off":
            self.event(measured_p_mw={IDS[unit]: pick([160, 250, 340])})

    def turn(self, state):
        """Something else has moved the plants while the loop was not on."""
        measured = {}
        for unit, machine in self.machines.items() if state == "on" else ():
            if IDS[unit] in self.tripped:
                machine.is_at(0.0)
            else:
                machine.is_at(self.random.choice([160, 250, 340]))
            measured[IDS[unit]] = machine.p_mw
        self.state = state
        self.missed.clear()
        self.event(control={"state": state}, measured_p_mw=measured or None)

    def round(self):
        sender = min(self.senders, key=lambda each: each.due_s)
        self.t_s, self.taken = sender.due_s, {}
        self.clock.skip(max(self._began_s + self.t_s - time.monotonic(), 0.0))
        outcome, cycle = sender.round(), sender.cycle
        taken = {point.of or point.link: round(raw, 1) for point, raw in self.taken.items()}
        print(self.t_s, self.senders.index(sender), sender.fault, self.faults, outcome, taken)
        if self.state != "on" or cycle is None:
            assert not self.taken
        if cycle is not None:
            self.check(sender, outcome, cycle)
        return outcome

    def check(self, sender, outcome, cycle):
        self.follow_events()
        for machine in self.machines.values():
            if machine.unseen_by:
                machine.unseen_by.add(sender)
        for point, p_mw in self.taken.items():
            if point.of:
                self.check_step(point, p_mw, cycle)
        if sender.has_failed and (cycle.state == "on" or self.taken):
            for machine in self.machines.values():
                machine.unseen_by.add(sender)
        served = {p.link for p in self.taken if p.of and self.faults.get(p.link) != "confirms late"}
        steered = {link for link in self.required if self.is_steered(link)}
        self.check_watchdogs(served, is_due=outcome == "on" and steered - self.watched <= served)
        for link in UNITS:
            if link in served or link not in steered:
                self.missed[link] = []
            elif cycle.state == "on":
                assert self.faults.get(link) != "lost"
                missed = self.missed[link]
                missed.append((sender, outcome))
                # A gateway learns of a refusal by one write, and forgets it while it stands by.
                assert missed.count((sender, "on")) <= len({each for each, _ in missed})

    def is_steered(self, link):
        is_lost = self.faults.get(link) == "lost"
        closed = [unit for unit in UNITS[link] if is_lost or self.machines[unit].is_closed]
        return any(self.modes[unit] == "auto" for unit in closed)

    def check_step(self, point, p_mw, cycle):
        machine = self.machines[point.of]
        is_own = p_mw == cycle.p_mw[IDS[point.of]]
        ramps = 1.0
        if is_own and (last := machine.in_step_with) and last.id == cycle.id - 1:
            # A cycle that is early turns back from short of the last one's setpoint.
            ramps += max(1 - (cycle.at - last.at).total_seconds() / CYCLE_S, 0)
            ramps = 3 if self.t_s - self.event_s < 3 * CYCLE_S else ramps
        if len(machine.unseen_by) < 2:
            step_mw = min(abs(p_mw - machine.p_mw), abs(p_mw - machine.confirmed_mw))
            assert step_mw <= ramps * RAMP_MW * 1.001, point.of
        machine.p_mw, machine.in_step_with = p_mw, cycle if is_own else None
        if self.faults.get(point.link) != "confirms late":
            machine.confirmed_mw, machine.unseen_by = p_mw, set()

    def check_watchdogs(self, served, *, is_due):
        counts = {point.link: raw for point, raw in self.taken.items() if not point.of}
        assert counts.keys() == (served & self.watched if is_due else set())
        assert all(count > self.watchdogs.get(link, 0) for link, count in counts.items())
        self.watchdogs |= counts

    def recover(self):
        self.faults = {}
        for sender in self.senders:
            sender.fault = None
        if self.state != "on":
            self.turn("on")
        for _ in range(5 * len(self.senders)):
            self.round()
        for _ in range(300):
            outcome = self.round()
            assert outcome in ("on", "standby")
            if outcome == "on" and all(m.in_step_with for m in self.machines.values()):
                assert {point.of for point in self.taken} >= IDS.keys()
                return
        pytest.fail("A plant never got to its setpoint.")


@pytest.mark.parametrize(
    "seed", [8, *(pytest.param(k, marks=pytest.mark.soak) for k in range(9, 100))]
)
def test_no_plant_takes_more_than_its_ramp_and_control_resumes(seed, agc, gateway, monkeypatch):
    walk = Walk(seed, agc, gateway, monkeypatch)
    for _ in range(25):
        walk.disturb()
        for _ in range(walk.random.choice([0, 1, 1, 2, 5])):
            walk.round()
    walk.recover()
