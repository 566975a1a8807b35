"""Drives a grid's loop over HTTP, with made-up samples or against the simulated power system."""

import numpy as np

from agc_service.schemas import Unit
from agc_service.simulation import Area, Dynamics, Neighbour, PowerSystem
from tests.calling import Grid, at, column, ok

CYCLE_S = 4
TIE_LINE_BIAS = {"mode": "tie_line_bias", "bias_mw_per_0_1hz": -100, "scheduled_frequency_hz": 60}


class Loop(Grid):
    """A grid on a manual clock. `t_s` is the time of its latest sample or event."""

    t_s = 0

    def start(self, ramp_mw_per_min=None, **control):
        fields = {"control": {"state": "on", "mode": "ace"} | control}
        if ramp_mw_per_min is not None:
            fields["units"] = {u["id"]: {"ramp_mw_per_min": ramp_mw_per_min} for u in self.units}
        self.change(**fields)
        return self

    def change(self, after_s=0, **event):
        self.t_s += after_s
        answer = ok(self.send({"Prefer": "return=minimal"}, at=at(self.t_s), **event), 201)
        self.units = self.get()["units"]
        return answer

    def offer(self, body):
        return self.api.post(f"{self.path}/telemetry", json=body)

    def sample(self, after_s=CYCLE_S, **values):
        self.t_s += after_s
        return ok(self.offer({"at": at(self.t_s)} | values), 201)

    def samples(self, count, **values):
        times = [self.t_s + CYCLE_S * k for k in range(1, count + 1)]
        self.t_s = times[-1]
        return ok(self.offer([{"at": at(t_s)} | values for t_s in times]), 201)

    def state(self, after_s=0):
        return self.get("control", at=at(self.t_s + after_s))["state"]

    def spans(self, code=None, **query):
        alarms = self.get("alarms", limit=1000, **query)["items"]
        return [
            (alarm["code"], alarm["units"], alarm["raised_at"], alarm["cleared_at"])
            for alarm in of_the_loop(alarms)
            if code in (None, alarm["code"])
        ]

    def modes(self):
        return {unit["id"]: unit["mode"] for unit in self.get()["units"]}


class ClosedLoop:
    """A grid's loop in `tie_line_bias`, closed on its own units in a larger interconnection."""

    def __init__(self, grid, neighbour_size=10, **dynamics):
        self.grid = grid
        self.area = Area([Unit(**unit) for unit in grid.units], Dynamics(**dynamics))
        self.neighbour = Neighbour([self.area], neighbour_size)
        self.system = PowerSystem([self.area, self.neighbour])
        grid.start(**TIE_LINE_BIAS | {"bias_mw_per_0_1hz": self.area.bias_mw_per_0_1hz})

    def run(self, seconds, spoil=lambda sample: sample):
        """The cycles. `spoil` may change each sample, or lose it by returning None."""
        cycles = []
        for _ in range(seconds // CYCLE_S):
            self.system.advance(CYCLE_S)
            if (sample := spoil(self.area.measure())) is None:
                self.grid.t_s += CYCLE_S
            else:
                cycles.append(self.grid.sample(**sample))
                self.area.follow(cycles[-1]["p_mw"], CYCLE_S)
        return cycles


def setpoints(cycles):
    """A row per cycle."""
    return np.array([list(cycle["p_mw"].values()) for cycle in cycles])


def totals(cycles):
    return column(cycles, "total_mis_mw")


def of_the_loop(alarms):
    """Ten units at 1 MW/min can never cover a trip, so that alarm stands throughout."""
    return [alarm for alarm in alarms if alarm["code"] != "reserve_low"]


def codes(cycle):
    return sorted(alarm["code"] for alarm in of_the_loop(cycle["alarms"]))
