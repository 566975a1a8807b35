"""Each file in scenarios/ is a plant, what happens to it when, and bounds on what results.

    fleet         One of `plants.FLEETS`, by default "mixed".
    seed          Draws that fleet, the units' lags and the noise.
    [units."ID"]  Fields of a unit, to change or add one. `only` lists the units to keep.
    [plant]       A `preset` and any fields of `Dynamics`; `bias` and `control` as for `Plant`.
    cases         Tables. The file runs once for each, with its values in place of "$name".
    [at.SECONDS]  First the bounds in `expect` are checked. Then the rest happens:
        area, meters, neighbour, system   The simulator's calls. A list makes several.
        machines."ID"                     New values for a simulated machine.
        event                             Is posted to the loop.
        sample                            The calls of `Sender`.

`expect` bounds any of the `facts`, or one of the `STATISTICS` of a field of `plants.Cycle`, for all
units or for one. That is taken since the time before, or since the bound's `since_s`. A bound is an
exact value, or a table of a `value`, perhaps `within` a tolerance, or of `COMPARISONS`.
"""

import json
import operator
import tomllib
from functools import cache
from pathlib import Path
from string import Template

import numpy as np
import pytest

from agc_service.control.telemetry import UNIT_FIELDS
from agc_service.schemas import Telemetry, Unit
from tests.control.plants import CYCLE_S, FLEETS, Plant

FOLDER = Path(__file__).with_name("scenarios")
STATISTICS = {
    "each": lambda values: values,
    "last": lambda values: values[-1],
    "min": np.min,
    "max": np.max,
    "mean": np.mean,
    "std": np.std,
    "range": lambda values: np.ptp(values, axis=0),
}
COMPARISONS = {
    "value": operator.eq,
    "above": operator.gt,
    "below": operator.lt,
    "at_least": operator.ge,
    "at_most": operator.le,
    "includes": operator.contains,
}


def facts(plant):
    state = plant.state
    return {
        "events": len(plant.events),  # that the loop has recorded so far
        "alarms": [" ".join(alarm) for alarm in plant.alarms],  # on telemetry, so far
        "modes": [f"{unit} {mode}" for unit, mode in plant.modes().items()],  # other than auto
        "trips": list(state.trips),
        "held_p_mw": {unit.id: unit.held_p_mw for unit in state.fleet.units if unit.mode == "held"},
        "total_mis_mw": state.total_mis_mw,
        "stored_mwh": state.stored_mwh.sum(),
        "frequency_hz": plant.area.frequency_hz,
    }


class Sender:
    """Changes every sample from now on. Each `set` or `round` replaces the one before."""

    def __init__(self, units):
        self._units, self._fixed, self._steps, self._dropped = set(units), {}, {}, {}

    def set(self, **fields):
        self._fixed = fields

    def drop(self, field):
        self._dropped[field] = None

    def restore(self, field):
        del self._dropped[field]

    def round(self, **steps):
        self._steps = steps

    def __call__(self, sample):
        rounded = {name: step * round(sample[name] / step) for name, step in self._steps.items()}
        sample = sample | rounded | self._fixed | self._dropped
        # The loop goes on without what is misspelt, so the scenario would test nothing.
        assert sample.keys() <= Telemetry.model_fields.keys()
        assert {unit for name in UNIT_FIELDS for unit in sample.get(name) or ()} <= self._units
        return sample


def build(fleet="mixed", seed=0, units=None, only=None, plant=None):
    fields = {unit.id: unit.model_dump(exclude_unset=True) for unit in FLEETS[fleet](seed)}
    for unit, changes in (units or {}).items():
        fields[unit] = fields.get(unit, {"id": unit, "bus": 0}) | changes
    built = Plant(units=[Unit(**fields[unit]) for unit in only or fields], seed=seed, **plant or {})
    built.edit = Sender(built.state.fleet.ids)
    return built


def let_happen(plant, actions):
    area, machines = plant.area, plant.area.machines
    parts = {"area": area, "meters": area.meters, "neighbour": plant.neighbour}
    parts |= {"system": plant.system, "sample": plant.edit}
    for part, entries in actions.items():
        if part == "event":
            plant.post(**entries)
        elif part == "machines":
            for unit, values in entries.items():
                for name, value in values.items():
                    getattr(machines, name)[machines.find(unit)] = value
        else:
            for name, given in entries.items():
                call = getattr(parts[part], name)
                for each in given if isinstance(given, list) else [given]:
                    call(**each) if isinstance(each, dict) else call(each)


@cache
def played(setup, *stages):
    """The plant after these stages, all as JSON, so that scenarios that begin alike share a run."""
    if not stages:
        return build(**json.loads(setup))
    plant, (actions, until_s) = played(setup, *stages[:-1]).copy(), json.loads(stages[-1])
    let_happen(plant, actions)
    assert until_s > plant.t_s, "give the times in order"
    assert until_s % CYCLE_S == 0, f"give times that are multiples of {CYCLE_S} s"
    return plant.run(until_s - plant.t_s)


def assert_within(found, bound, what):
    limits = dict(bound) if isinstance(bound, dict) else {"value": bound}
    assert limits, f"give {what} a bound"
    if "within" in limits:
        limits["value"] = pytest.approx(limits["value"], abs=limits.pop("within"))
    for name, limit in limits.items():
        for each in found.flat if isinstance(found, np.ndarray) else [found]:
            assert COMPARISONS[name](each, limit), f"{what} is {each}, against {name} = {limit}"


def check_series(plant, name, bounds, since_s, unit=None):
    assert bounds, f"give {name} a bound"
    for key, bound in bounds.items():
        if key not in STATISTICS and not unit:
            check_series(plant, name, bound, since_s, unit=key)
            continue
        limits = dict(bound) if isinstance(bound, dict) else {"value": bound}
        from_s = limits.pop("since_s", since_s)
        values = np.array([getattr(cycle, name) for cycle in plant.cycles[from_s // CYCLE_S :]])
        what = f"At {plant.t_s} s, {'.'.join(filter(None, [name, unit, key]))}"
        least = 2 if key in ("std", "range") else 1
        assert len(values) >= least, f"{what} has too few cycles since {from_s} s"
        if unit:
            values = values[:, plant.state.fleet.ids.index(unit)]
        assert_within(STATISTICS[key](values), limits, what)


def filled(data, case):
    """With the case's values in place of "$name", and as text where that is part of a string."""
    if isinstance(data, dict):
        return {filled(key, case): filled(value, case) for key, value in data.items()}
    if isinstance(data, list):
        return [filled(value, case) for value in data]
    if isinstance(data, str):
        return case[data[1:]] if data.startswith("$") else Template(data).substitute(case)
    return data


def scenarios():
    for file in sorted(FOLDER.rglob("*.toml")):
        name = file.relative_to(FOLDER).with_suffix("").as_posix()
        scenario = tomllib.loads(file.read_text(encoding="utf-8"))
        for k, case in enumerate(scenario.pop("cases", None) or [{}], 1):
            yield pytest.param(scenario, case, id=f"{name}-{k}" if case else name)


@pytest.mark.parametrize(("scenario", "case"), list(scenarios()))
def test_a_scenario(scenario, case):
    setup = filled(scenario, case)
    moments = [(int(t_s), moment) for t_s, moment in setup.pop("at").items()]
    before_s, actions = moments.pop(0) if moments[0][0] == 0 else (0, {})
    assert moments[-1][1].get("expect"), "end with a bound on what results"
    stages = []
    for t_s, moment in moments:
        stages.append(json.dumps([actions, t_s]))
        plant = played(json.dumps(setup), *stages)
        known = facts(plant)
        for name, bound in moment.pop("expect", {}).items():
            if name in known:
                assert_within(known[name], bound, f"At {t_s} s, {name}")
            else:
                check_series(plant, name, bound, before_s)
        before_s, actions = t_s, moment
    assert not actions, "nothing can happen at the last time"


@pytest.mark.parametrize(
    "mistake",
    [
        "expect.events = 1",
        "expect.modes = { includes = 'gen:0 off' }",
        "expect.state.each = 'paused'",
        "expect.ace_mw.max = { value = 1, within = 0.5 }",
        "expect.setpoint_mw.each = { above = 0, below = 100 }",
        "expect.setpoint_mw.'gen:13'.last = { at_least = 100 }",
        "expect.ace_mw.each = { below = 1, since_s = 8 }",
        "expect.ace_mw.max = { under = 1 }",
        "expect.ace_mw = { below = 1 }",
        "expect.ace.max = { below = 1 }",
        "expect.ace_mw.max = {}",
        "expect.ace_mw = {}",
        "expect.ace_mw.range = { below = 1, since_s = 4 }",
        "expect.frequency_hz = { below = 61, since_s = 0 }",
        "expect.setpoint_mw.'gen:99'.min = { above = 0 }",
        "expected.events = 0",
        "sample.drop = 'frequency'\n[at.12]\nexpect.events = 0",
        "sample.set = { running = { 'gen:99' = false } }\n[at.12]\nexpect.events = 0",
    ],
)
def test_a_bound_that_is_broken_or_misspelt_fails(mistake):
    test_a_scenario(tomllib.loads("[at.8]\nexpect.alarms = []"), {})
    with pytest.raises((AssertionError, AttributeError, KeyError, ValueError)):
        test_a_scenario(tomllib.loads(f"[at.8]\nexpect.alarms = []\n{mistake}"), {})
