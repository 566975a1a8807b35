"""What a schedule achieves, and all that it does not."""

from collections.abc import Iterator

import numpy as np

from agc_service.dispatching.arrays import Floats
from agc_service.dispatching.fleet import TOLERANCE_MW, Fleet
from agc_service.dispatching.optimum import least_cost
from agc_service.dispatching.problem import Problem, Run
from agc_service.dispatching.review import bases_outside_limits, non_convex_costs
from agc_service.dispatching.state import GridState
from agc_service.dispatching.timeline import Timeline
from agc_service.errors import listing
from agc_service.schemas import Notice, Options, Outcome, Overload


def describe(
    before: GridState,
    state: GridState,
    problem: Problem,
    run: Run,
    timeline: Timeline,
    overloads: list[Overload],
) -> Outcome:
    shortfall_mw = _shortfall_mw(problem)
    covered = np.abs(timeline.uncovered_mw) <= TOLERANCE_MW
    status = "shortfall" if shortfall_mw else "covered" if covered[-1] else "unfinished"
    best = least_cost(problem.curves, problem.band, problem.target_mw, timeline.p_mw[-1])
    warnings = [
        *_cover_warnings(shortfall_mw, timeline),
        *_band_warnings(state.fleet, timeline.p_mw[-1]),
        *([] if run.settled else [_unsettled(problem, timeline, state.options)]),
        *run.warnings,
        *_overload_warnings(overloads, state.options),
        *bases_outside_limits(state.fleet.held_outside_limits),
        *_change_warnings(before, state),
    ]
    return Outcome(
        options=state.options,
        p_mis_mw=round(state.total_mis_mw - before.total_mis_mw, 9),
        total_mis_mw=state.total_mis_mw,
        status=status,
        shortfall_mw=shortfall_mw,
        covered_after_s=timeline.t_s[covered.argmax()] if status == "covered" else None,
        settled_after_s=timeline.t_s[-1] if run.settled else None,
        final_cost_per_h=timeline.cost_per_h[-1],
        best_cost_per_h=best.cost_per_h,
        marginal_price_per_mwh=best.price_per_mwh,
        overloads=overloads,
        warnings=warnings,
    )


def _shortfall_mw(problem: Problem) -> float:
    """What would stay uncovered however long the schedule ran."""
    start_mw, (low_mw, high_mw) = problem.start_mw, problem.band
    least_mw = np.where(problem.ramp_down_mw_per_s > 0, np.minimum(low_mw, start_mw), start_mw)
    most_mw = np.where(problem.ramp_up_mw_per_s > 0, np.maximum(high_mw, start_mw), start_mw)
    missing_mw = problem.target_mw - np.clip(problem.target_mw, least_mw.sum(), most_mw.sum())
    return round(float(missing_mw), 9) if abs(missing_mw) > TOLERANCE_MW else 0.0


def _cover_warnings(shortfall_mw: float, timeline: Timeline) -> Iterator[Notice]:
    if shortfall_mw:
        way, remedy = ("upward", "shed load") if shortfall_mw > 0 else ("downward", "add load")
        detail = (
            f"The {way} reserves fall {abs(shortfall_mw):,.6g} MW short of the mismatch. "
            f"Release more reserve, or {remedy}."
        )
        yield Notice(code="shortfall", detail=detail)
    left_mw = timeline.uncovered_mw[-1]
    if abs(left_mw - shortfall_mw) > TOLERANCE_MW:
        detail = (
            f"The schedule ends after {timeline.t_s[-1]:g} s with {left_mw:,.6g} MW uncovered, and "
            "its setpoints then hold. Post another event before then, or raise horizon_s."
        )
        yield Notice(code="unfinished", detail=detail)


def _band_warnings(fleet: Fleet, final_mw: Floats) -> Iterator[Notice]:
    outside = fleet.ids_where(np.abs(final_mw - np.clip(final_mw, *fleet.band)) > TOLERANCE_MW)
    if outside:
        detail = (
            f"The schedule ends with {listing(outside)} outside the band: the other units cannot "
            "replace that output, or the ramps do not allow the return in time. If a unit cannot "
            "hold its setpoint, post its measured output or trip it."
        )
        yield Notice(code="outside_band", units=outside, detail=detail)


def _unsettled(problem: Problem, timeline: Timeline, options: Options) -> Notice:
    end_s = timeline.t_s[-1]
    if end_s == problem.t_s[-1]:
        detail = (
            f"The horizon of {end_s:g} s came before the schedule settled. Raise horizon_s, or "
            "post another event to go on from there."
        )
        if options.method == "saturated" and options.communication is not None:
            detail += " Few, weak or slowly switching links in communication also slow the trade."
        return Notice(code="not_settled", detail=detail)
    detail = (
        f"Trading stopped after {end_s:g} s, short of the least cost, because the links cannot "
        "carry it further. Add links, switch them faster than step_s, or use the method central."
    )
    return Notice(code="trade_stalled", detail=detail)


def _overload_warnings(overloads: list[Overload], options: Options) -> Iterator[Notice]:
    lasting = [overload.id for overload in overloads if overload.to_s is None]
    if not lasting:
        return
    detail = f"The schedule ends with {listing(lasting)} overloaded."
    if options.line_limits != "enforce":
        detail += " The method central with line_limits enforce may relieve that."
    elif not options.counter_activation:
        detail += " With counter_activation, units could also move against each other for relief."
    yield Notice(code="overload", detail=detail)


def _change_warnings(before: GridState, state: GridState) -> Iterator[Notice]:
    if state.fleet is before.fleet:
        return
    pairs = zip(before.fleet.units, state.fleet.units, strict=True)
    changes = [(old, new) for old, new in pairs if new is not old]
    yield from non_convex_costs([new for old, new in changes if new.cost is not old.cost])
    yield from bases_outside_limits([new for _, new in changes if new.mode == "auto"])

    # A trip moved the unit's base point into the total, and only the caller can take it out again.
    back = [new for old, new in changes if old.mode == "off" and old.base_p_mw == 0 < new.base_p_mw]
    back_mw = sum(unit.base_p_mw for unit in back)
    rise_mw = state.target_mw - before.target_mw
    if back and before.total_mis_mw > TOLERANCE_MW and rise_mw >= back_mw - TOLERANCE_MW:
        ids = [unit.id for unit in back]
        detail = (
            f"The base point given to {listing(ids)} raises the target by {back_mw:,.6g} MW. If "
            f"the total still holds the loss from a trip, it now counts twice: post p_mis_mw "
            f"{-back_mw:g}."
        )
        yield Notice(code="target_raised", units=ids, detail=detail)
