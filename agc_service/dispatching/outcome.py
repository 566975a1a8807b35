"""What a schedule achieves, and all that it does not."""

from collections.abc import Iterator

import numpy as np

from agc_service.dispatching.kernels.optimum import least_cost
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW, Fleet
from agc_service.dispatching.model.problem import Problem, Run
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.review import bases_outside_limits, non_convex_costs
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
    final_mw = timeline.p_mw[-1]
    shortfall_mw = state.shortfall_mw(final_mw)
    covered = np.abs(timeline.uncovered_mw) <= TOLERANCE_MW
    status = "shortfall" if shortfall_mw else "covered" if covered[-1] else "unfinished"
    best = least_cost(problem.curves, problem.band, problem.target_mw, final_mw)
    warnings = [
        *([_short(state, timeline, shortfall_mw)] if shortfall_mw else []),
        *_unfinished_warnings(problem, timeline),
        *_band_warnings(state.fleet, final_mw),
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


def _short(state: GridState, timeline: Timeline, shortfall_mw: float) -> Notice:
    way, remedy = ("upward", "shed load") if shortfall_mw > 0 else ("downward", "add load")
    detail = f"The {way} reserves fall {abs(shortfall_mw):,.6g} MW short of the mismatch."
    held_mw = (shortfall_mw - timeline.uncovered_mw[-1]) * np.sign(shortfall_mw)
    if held_mw > TOLERANCE_MW:
        detail += (
            f" uncovered_mw leaves out {held_mw:,.6g} MW of that, for which units are held outside "
            "their bands."
        )
    both_ways_mw = state.fleet.shortfall_mw(
        state.target_mw, timeline.p_mw[-1], counter_activation=True
    )
    if abs(both_ways_mw) < abs(shortfall_mw):
        detail += " Set counter_activation, so that others can make up for units that cannot move."
    else:
        detail += f" Release more reserve, or {remedy}."
    return Notice(code="shortfall", detail=detail)


def _unfinished_warnings(problem: Problem, timeline: Timeline) -> Iterator[Notice]:
    final_mw, (low_mw, high_mw) = timeline.p_mw[-1], problem.band
    left_mw = timeline.uncovered_mw[-1]
    if left_mw > 0:
        room_mw = (high_mw - final_mw)[problem.ramp_up_mw_per_s > 0]
    else:
        room_mw = (final_mw - low_mw)[problem.ramp_down_mw_per_s > 0]
    if min(abs(left_mw), room_mw.clip(min=0).sum()) > TOLERANCE_MW:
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
