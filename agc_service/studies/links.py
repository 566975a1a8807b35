"""How loss, delay, graph and protocol affect the saving and the cover of `distributed`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import Plan, plan_event
from agc_service.errors import InvalidInputError
from agc_service.schemas import Unit, parse_event
from agc_service.studies.figures import links_figure
from agc_service.studies.results import Cell, Progress, Results

STEP_S = 4.0
ROUND_S = 0.04
LOSSES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9)
DELAYS_S = (0.08, 0.2, 0.4, 0.8)
PROTOCOLS: dict[str, dict[str, float]] = {
    "saturation": {},
    "linear": {},
    "signed_power": {"mu": 0.5},
    "finite_time": {"mu1": 0.5, "mu2": 0.9},
    "fixed_time": {"mu1": 0.7, "mu2": 1.4},
    "uniform_quantizer": {"delta": 0.1},
    "log_quantizer": {"delta": 1.0},
    "robust_sign": {"epsilon": 0.1},
    "dead_zone": {"epsilon": 0.9, "d": 0.1},
}
_MOST_UNITS_COMPLETE = 60  # past this a complete graph would take most of the study's time


def run_study(
    units: Sequence[Unit], p_mis_mw: float | None, seed: int, horizon_min: float, progress: Progress
) -> Results:
    fleet = Fleet(units)
    if p_mis_mw is None:
        p_mis_mw = 0.05 * float(fleet.base_p_mw.sum())
    if p_mis_mw == 0:
        raise InvalidInputError("The mismatch is 0, so there is no cover to study. Set --p-mis-mw.")
    t_s = np.arange(round(horizon_min * 60 / STEP_S) + 1, dtype=np.float64) * STEP_S
    event = {"p_mis_mw": p_mis_mw, "horizon_s": t_s[-1].item(), "counter_activation": True}

    def plan(**fields: Any) -> Plan:
        return plan_event(GridState(fleet), fleet.base_p_mw, parse_event(event | fields))

    plain, central = plan(method="participation"), plan(method="central")
    price_per_mwh = central.outcome.marginal_price_per_mwh or 0.0

    def saving_per_h(run: Plan) -> Floats:
        return _cost_per_h(plain, t_s, price_per_mwh) - _cost_per_h(run, t_s, price_per_mwh)

    most_per_h = float(saving_per_h(central).sum())
    has_saving = most_per_h > 1e-9 * float(np.abs(_cost_per_h(plain, t_s, 0.0)).sum())
    warnings = [] if has_saving else ["Trade saves nothing in this fleet, so there are no shares."]
    topologies = ["expander", "ring", "complete"]
    if sum(unit.mode == "auto" for unit in units) > _MOST_UNITS_COMPLETE:
        topologies.pop()
        warnings.append(f"The complete graph is left out above {_MOST_UNITS_COMPLETE} units.")

    table: list[dict[str, Cell]] = []
    curves = {}
    cases = list(_cases())
    for topology in topologies:
        report = progress(topology)
        for done, (loss, delay_s, protocol) in enumerate(cases, 1):
            links: dict[str, Cell] = {"topology": topology, "loss": loss, "delay_s": delay_s}
            agents = {"protocol": {"name": protocol, **PROTOCOLS[protocol]}, "seed": seed}
            run = plan(method="distributed", communication={**links, **agents})
            saved_per_h = saving_per_h(run)
            share_pct = 100 * float(saved_per_h.sum()) / most_per_h if has_saving else None
            gap_mw = run.outcome.cover_gap_mw
            results = {
                "share_pct": share_pct,
                "cover_gap_pct": 100 * (gap_mw or 0.0) / abs(p_mis_mw),
                "cover_gap_mw": gap_mw,
            }
            table.append({**links, "protocol": protocol, **results})
            name = f"{topology} loss={loss:g} delay_s={delay_s:g} {protocol}"
            uncovered_mw = np.interp(t_s, run.timeline.t_s, run.timeline.uncovered_mw)
            curves[name] = {"t_s": t_s, "uncovered_mw": uncovered_mw, "saving_per_h": saved_per_h}
            if any(notice.code == "work_limit" for notice in run.outcome.warnings):
                warnings.append(f"The run {name} was cut short. Lower --horizon-min.")
            report(done / len(cases))

    fixed = {"units": len(fleet), "seed": seed, "step_s": STEP_S, "round_s": ROUND_S}
    settings = {**event, **fixed, "protocols": PROTOCOLS}
    return Results("links", settings, table, curves, links_figure(table), warnings)


def _cases() -> Iterator[tuple[float, float, str]]:
    """One thing is varied at a time."""
    yield from ((loss, 0.0, "saturation") for loss in LOSSES)
    yield from ((0.0, delay_s, "saturation") for delay_s in DELAYS_S)
    yield from ((0.0, 0.0, name) for name in PROTOCOLS if name != "saturation")


def _cost_per_h(run: Plan, t_s: Floats, price_per_mwh: float) -> Floats:
    """The cost, with uncovered power priced at the margin so that falling short saves nothing."""
    timeline = run.timeline
    return np.interp(t_s, timeline.t_s, timeline.cost_per_h + price_per_mwh * timeline.uncovered_mw)
