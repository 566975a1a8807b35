"""The methods beside what a user would pick instead: a multi-period solver, or pandapower's OPF."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandapower
import pandapower.networks

from agc_service.dispatching.model.communication import resolve_links
from benchmarks import multiperiod
from benchmarks.fleets import Case, solve
from benchmarks.targets import Figure

TRADING_METHODS = ("saturated", "central")
# The least speed-up from 50 units up, and on FERC.
SPEED_UPS = {"saturated": (10, 400), "central": (50, 500)}
_REPEATS = 5
_REPEAT_FOR_S = 2.0


class Race(NamedTuple):
    fleet: str
    units: int
    seconds: dict[str, float]  # by method or peer; one that did not finish is left out
    shares: dict[str, float]

    def speed_up(self, method: str) -> float:
        solvers_s = [self.seconds[name] for name in ("PIQP", "HiGHS") if name in self.seconds]
        return min(solvers_s) / self.seconds[method]


def least_seconds(run: Callable[[], object]) -> float:
    """The best of a few runs. The best leaves out warming up, and other work on the machine."""

    def timed() -> float:
        started = time.perf_counter()
        run()
        return time.perf_counter() - started

    return min(timed() for _ in range(_REPEATS))


def race(case: Case, *, with_solvers: bool = True) -> Race:
    problem = case.problem()
    links = resolve_links(case.fleet, None, [])
    seconds = {m: least_seconds(lambda m=m: solve(m, problem, links)) for m in TRADING_METHODS}
    if not with_solvers:
        return Race(case.name, len(case.fleet), seconds, {})

    program = multiperiod.formulate(problem)
    optimum = _quickest(lambda: multiperiod.solve_with_piqp(program))
    seconds["PIQP"] = optimum.seconds
    # Only the faster solver counts, so HiGHS is stopped once it has clearly lost.
    highs = _quickest(lambda: multiperiod.solve_with_highs(program, 3 * optimum.seconds))
    if highs.cost_per_h is not None:
        seconds["HiGHS"] = highs.seconds
    if hasattr(pandapower.networks, case.name):
        seconds |= _rundcopp_seconds(getattr(pandapower.networks, case.name)())
    shares = {
        m: multiperiod.share_of_saving(problem, solve(m, problem, links), optimum.cost_per_h)
        for m in TRADING_METHODS
    }
    return Race(case.name, len(case.fleet), seconds, shares)


def _quickest(solve: Callable[[], multiperiod.Solution]) -> multiperiod.Solution:
    solutions = [solve()]
    while len(solutions) < _REPEATS and sum(s.seconds for s in solutions) < _REPEAT_FOR_S:
        solutions.append(solve())
    return min(solutions, key=lambda solution: solution.seconds)


def _rundcopp_seconds(net: pandapower.pandapowerNet) -> dict[str, float]:
    try:
        return {"rundcopp": least_seconds(lambda: pandapower.rundcopp(net))}
    except pandapower.OPFNotConverged:
        return {}


def figures(races: list[Race]) -> Iterator[Figure]:
    scored = [race for race in races if race.shares]
    shares_pct = [100 * race.shares["saturated"] for race in scored]
    yield Figure("saturated: least share of the saving, %", min(shares_pct), at_least=99)
    yield Figure("saturated: median share, %", statistics.median(shares_pct), at_least=99.8)
    on_ferc_pct = next(100 * race.shares["saturated"] for race in scored if race.fleet == "FERC")
    yield Figure("saturated: share on FERC, %", on_ferc_pct, at_least=99.9)
    for method, (from_50_units, on_ferc) in SPEED_UPS.items():
        least = min(race.speed_up(method) for race in scored if race.units >= 50)
        yield Figure(f"{method}: least speed-up from 50 units", least, at_least=from_50_units)
        ferc = next(race for race in scored if race.fleet == "FERC")
        yield Figure(f"{method}: speed-up on FERC", ferc.speed_up(method), at_least=on_ferc)
