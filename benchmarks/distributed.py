"""`distributed` beside the multi-period optimum, over perfect links and over poor ones."""

import time
from collections.abc import Iterator

from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import parse_event
from benchmarks import multiperiod
from benchmarks.fleets import FLEETS, STEP_S, STEPS, Case
from benchmarks.targets import Figure

# The links, and the least share of the saving that they must reach, in %.
LINKS = {
    "perfect links": ({"topology": "expander"}, 99.5),
    "20 % loss, 2 rounds of delay": ({"loss": 0.2, "delay_s": 0.08}, 99.0),
}


def measure() -> Iterator[Figure]:
    for name, load in FLEETS.items():
        yield from _score(load()._replace(name=name))


def _score(case: Case) -> Iterator[Figure]:
    problem = case.problem()
    optimum = multiperiod.solve_with_piqp(multiperiod.formulate(problem))
    event = {"p_mis_mw": case.p_mis_mw, "horizon_s": STEPS * STEP_S, "counter_activation": True}
    for links, (communication, least_pct) in LINKS.items():
        request = parse_event(event | {"method": "distributed", "communication": communication})
        started = time.perf_counter()
        _, outcome, timeline = plan_event(GridState(case.fleet), case.fleet.base_p_mw, request)
        seconds = time.perf_counter() - started
        if any(notice.code == "work_limit" for notice in outcome.warnings):
            raise RuntimeError(f"distributed ran out of work on {case.name}")

        price_per_mwh = outcome.marginal_price_per_mwh
        share = multiperiod.share_of_saving(
            problem, timeline.p_mw, optimum.cost_per_h, price_per_mwh
        )
        what = f"distributed, {case.name}, {links}"
        yield Figure(f"{what}: share, %", 100 * share, at_least=least_pct)
        gap_pct = 100 * outcome.cover_gap_mw / abs(case.p_mis_mw)
        yield Figure(f"{what}: cover gap, % of the mismatch", gap_pct, at_most=0.5)
        if outcome.settled_after_s is not None:
            left_mw = abs(timeline.uncovered_mw[-1])
            yield Figure(f"{what}: uncovered once settled, MW", left_mw, at_most=0.01)
        if case.name == "FERC":
            yield Figure(f"{what}: speed-up over PIQP", optimum.seconds / seconds, at_least=1)
