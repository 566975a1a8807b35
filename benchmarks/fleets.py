"""The fleets on which the methods are scored, each with its mismatch."""

import json
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.methods import method_named
from agc_service.dispatching.methods.stepping import MethodStepper, Setup
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import NO_LINKS, Links
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.problem import DispatchProblem
from agc_service.dispatching.model.state import GridState
from agc_service.grids.loading import read_case, read_grid
from agc_service.schemas import GridOptions, Options, PiecewiseCost, Unit
from tests.public_data import PUBLIC_DATA

STEPS = 225
STEP_S = 4.0


class Case(NamedTuple):
    name: str
    fleet: Fleet
    p_mis_mw: float

    def problem(self, steps: int = STEPS, step_s: float = STEP_S) -> DispatchProblem:
        state = GridState(self.fleet, self.p_mis_mw, Options(counter_activation=True))
        return pose(state, self.fleet.base_p_mw, np.arange(steps + 1) * step_s)


def solve(method: str, problem: DispatchProblem, links: Links = NO_LINKS) -> Floats:
    """A method's setpoints, without the check and the report that an event adds."""
    options = Options(method=method, counter_activation=True)
    setup = Setup(problem, problem.t_s[1], links, options, is_steady=True)
    p_mw = np.empty((len(problem.t_s), len(problem.start_mw)))
    p_mw[0] = problem.start_mw
    return p_mw[
        : MethodStepper(method_named(method), setup).run(problem, p_mw, 0, np.inf).point + 1
    ]


def built_in(name: str, seed: int = 0) -> Case:
    """A pandapower case with ramps of 1, 2, 5 or 10 % of rating a minute, and 5 % more load."""
    units = read_case(name, GridOptions(power_flow="dc")).units
    shares = np.random.RandomState(seed).choice([0.01, 0.02, 0.05, 0.1], len(units))
    ramps = ("ramp_up_mw_per_min", "ramp_down_mw_per_min")
    fleet = Fleet(
        unit.model_copy(update=dict.fromkeys(ramps, float(share) * abs(unit.max_p_mw or 0.0)))
        for unit, share in zip(units, shares, strict=True)
    )
    return Case(name, fleet, 0.05 * float(fleet.base_p_mw.sum()))


def rts_gmlc(p_mis_mw: float = 300.0) -> Case:
    """RTS-GMLC, with its published ramps and piecewise costs."""
    content = (PUBLIC_DATA / "rts-gmlc" / "RTS_GMLC.m").read_bytes()
    return Case("RTS-GMLC", Fleet(read_grid(content, GridOptions(power_flow="dc")).units), p_mis_mw)


def ferc(copies: int = 1) -> Case:
    """FERC's units from PGLib-UC, each at mid-range, and 3 % more load."""
    content = (PUBLIC_DATA / "pglib-uc" / "ferc_2015-07-01_lw.json").read_bytes()
    generators = [
        generator
        for generator in json.loads(content)["thermal_generators"].values()
        if generator["power_output_maximum"] > generator["power_output_minimum"]
    ]
    fleet = Fleet(
        Unit(
            id=f"gen:{i}",
            bus=0,
            base_p_mw=(g["power_output_minimum"] + g["power_output_maximum"]) / 2,
            min_p_mw=g["power_output_minimum"],
            max_p_mw=g["power_output_maximum"],
            ramp_up_mw_per_min=g["ramp_up_limit"] / 60,  # published per hour
            ramp_down_mw_per_min=g["ramp_down_limit"] / 60,
            cost=PiecewiseCost(points=[(p["mw"], p["cost"]) for p in g["piecewise_production"]]),
        )
        for i, g in enumerate(generators * copies)
    )
    name = "FERC" if copies == 1 else f"FERC × {copies}"
    return Case(name, fleet, 0.03 * float(fleet.base_p_mw.sum()))


FLEETS: dict[str, Callable[[], Case]] = {
    **{n: partial(built_in, n) for n in ("case39", "case118", "case300", "GBnetwork")},
    "RTS-GMLC, +300 MW": partial(rts_gmlc, 300.0),
    "RTS-GMLC, −500 MW": partial(rts_gmlc, -500.0),
    "FERC": ferc,
}
