"""Describes a finished schedule: its status, times, costs and warnings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.kernels.optimum import least_cost
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Floats
from agc_service.dispatching.model.fleet import Fleet, cut_at_base_points
from agc_service.dispatching.model.ramps import Ramp
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.review import bases_outside_limits
from agc_service.dispatching.shortfalls import passing_shortfall, way_and_remedy
from agc_service.errors import listing
from agc_service.schemas import Notice, Options, Outcome, Overload
from agc_service.schemas.event import RampUnderWay

# For a method that only approaches the cover:
_COVERED_MW = 0.01  # this near the target counts as covered
_LARGE_GAP = 0.005  # as a share of the mismatch


class Ending(NamedTuple):
    """How the method's own steps came to an end."""

    has_settled: bool
    is_cut_short: bool  # a quick cover took over, and a warning says why
    horizon_s: float
    warnings: list[Notice]
    fastest_cover: Timeline | None  # to compare with a method that only approaches the cover


def describe(
    before: GridState,
    state: GridState,
    timeline: Timeline,
    ending: Ending,
    overloads: list[Overload],
) -> Outcome:
    fleet, final_mw = state.fleet, timeline.p_mw[-1]
    shortfall_mw = state.shortfall_mw(final_mw)
    fastest = ending.fastest_cover
    gap_mw = None if fastest is None else _cover_gap_mw(timeline, fastest)
    near_mw = TOLERANCE_MW if gap_mw is None else _COVERED_MW
    covered = np.abs(timeline.uncovered_mw) <= near_mw
    status = "shortfall" if shortfall_mw else "covered" if covered[-1] else "unfinished"
    covered_from = len(covered) - int(np.append(covered[::-1], False).argmin())

    both_ways = state.final_band()
    one_way = cut_at_base_points(both_ways, fleet.base_p_mw, state.target_mw)
    wanted = both_ways if state.options.counter_activation else one_way
    best = least_cost(fleet.curves, wanted, state.target_mw, final_mw)
    warnings = [
        *_shortfall_warnings(state, timeline, shortfall_mw),
        *_unfinished_warnings(fleet, both_ways, timeline, near_mw),
        *_lapse_warnings(state, timeline, near_mw + (gap_mw or 0.0)),
        *_gap_warnings(state, timeline, gap_mw or 0.0),
        *_band_warnings(fleet, final_mw),
        *([] if ending.has_settled else [_unsettled(timeline, ending, state.options)]),
        *ending.warnings,
        *_energy_warnings(fleet, timeline),
        *_overload_warnings(overloads, state.options),
        *bases_outside_limits(fleet.manual_outside_limits),
    ]
    return Outcome(
        options=state.options,
        p_mis_mw=round(state.total_mis_mw - before.total_mis_mw, 9),
        total_mis_mw=state.total_mis_mw,
        status=status,
        shortfall_mw=shortfall_mw,
        covered_after_s=timeline.t_s[covered_from] if status == "covered" else None,
        cover_gap_mw=gap_mw,
        settled_after_s=timeline.t_s[-1] if ending.has_settled else None,
        final_cost_per_h=timeline.cost_per_h[-1],
        best_cost_per_h=best.cost_per_h,
        marginal_price_per_mwh=best.price_per_mwh,
        overloads=overloads,
        warnings=warnings,
        ramps=[_under_way(ramp, fleet) for ramp in state.ramps],
        energy_mwh=dict(zip(fleet.stores.ids, state.stored_mwh.tolist(), strict=True)),
        available_p_mw=state.available_p_mw,
        regions_mw=state.regions_mw,
        sharing="merit_order" if state.in_merit_order else None,
    )


def _cover_gap_mw(timeline: Timeline, fastest: Timeline) -> float:
    """The most by which `timeline`, or its final hold, lags `fastest` or overshoots the target."""
    t_s = np.append(timeline.t_s, fastest.t_s[fastest.t_s > timeline.t_s[-1]])
    left_mw = np.interp(t_s, timeline.t_s, timeline.uncovered_mw)
    least_mw = np.interp(t_s, fastest.t_s, fastest.uncovered_mw)
    fair_mw = left_mw.clip(np.minimum(least_mw, 0.0), np.maximum(least_mw, 0.0))
    return round(float(np.abs(left_mw - fair_mw).max()), 9)


def _under_way(ramp: Ramp, fleet: Fleet) -> RampUnderWay:
    share = ramp.share_to_come()
    return RampUnderWay(
        ends_after_s=ramp.left_s,
        mis_to_come_mw=share * ramp.mis_mw,
        base_to_come_mw={unit: share * mw for unit, mw in ramp.base_mw.items()},
        final_base_p_mw={u.id: u.base_p_mw for u in fleet.units if u.id in ramp.base_mw},
    )


def _shortfall_warnings(state: GridState, timeline: Timeline, shortfall_mw: float) -> list[Notice]:
    if not shortfall_mw:
        return _passing_shortfall_warnings(state, timeline)
    way, remedy = way_and_remedy(shortfall_mw)
    detail = f"The {way} reserves fall {abs(shortfall_mw):,.6g} MW short of the mismatch."
    held_mw = (shortfall_mw - timeline.uncovered_mw[-1]) * np.sign(shortfall_mw)
    if held_mw > TOLERANCE_MW:
        detail += (
            f" uncovered_mw leaves out {held_mw:,.6g} MW of that, for which units are held outside "
            "their bands."
        )
    across_zones = state.band_at(state.ramping_s)
    without_zones_mw = state.fleet.shortfall_mw(state.target_mw, timeline.p_mw[-1], across_zones)
    if state.regions_mw and abs(without_zones_mw) < abs(shortfall_mw) - TOLERANCE_MW:
        detail += " Prohibited zones keep some of the reserves out of reach."
    return [Notice(code="shortfall", detail=f"{detail} Release more reserve, or {remedy}.")]


def _passing_shortfall_warnings(state: GridState, timeline: Timeline) -> list[Notice]:
    if (short := passing_shortfall(state, timeline)) is None:
        return []
    way, remedy = way_and_remedy(short.peak_mw)
    detail = (
        f"From {short.from_s:,.0f} to {short.to_s:,.0f} s the {way} reserves fall short, "
        f"by up to {abs(short.peak_mw):,.6g} MW. Release more reserve, or {remedy}."
    )
    return [Notice(code="passing_shortfall", detail=detail)]


def _unfinished_warnings(
    fleet: Fleet, band: Band, timeline: Timeline, near_mw: float
) -> Iterator[Notice]:
    final_mw, (low_mw, high_mw) = timeline.p_mw[-1], band
    left_mw = timeline.uncovered_mw[-1]
    if left_mw > 0:
        room_mw = (high_mw - final_mw)[fleet.ramp_up_mw_per_s > 0]
    else:
        room_mw = (final_mw - low_mw)[fleet.ramp_down_mw_per_s > 0]
    if min(abs(left_mw), room_mw.clip(min=0).sum()) > near_mw:
        detail = (
            f"The schedule ends after {timeline.t_s[-1]:g} s with {left_mw:,.6g} MW uncovered, and "
            "its setpoints then hold. Post another event before then, or raise horizon_s."
        )
        yield Notice(code="unfinished", detail=detail)


def _lapse_warnings(state: GridState, timeline: Timeline, near_mw: float) -> Iterator[Notice]:
    """Warn if the cover is reached and then lost, to a ramp or to a store that runs out."""
    covered = np.abs(timeline.uncovered_mw) <= near_mw
    lapsed = np.flatnonzero(np.logical_or.accumulate(covered) & ~covered)
    if not len(lapsed):
        return
    lost_s = timeline.t_s[lapsed[0] - 1]
    worst_mw = timeline.uncovered_mw[lapsed[np.abs(timeline.uncovered_mw[lapsed]).argmax()]]
    is_ramping = lost_s < state.ramping_s
    causes = {
        "keep up with the moving target": is_ramping,
        "replace a store that runs out": bool(state.fleet.stores.ids),
    }
    cause = " or ".join(text for text, applies in causes.items() if applies) or "hold it"
    remedy = "Raise ramp_s, or release" if is_ramping else "Release"
    detail = (
        f"The cover is lost after {lost_s:g} s, by up to {worst_mw:,.6g} MW: the units cannot "
        f"{cause}. {remedy} more reserve on fast units."
    )
    yield Notice(code="cover_lost", detail=detail)


def _gap_warnings(state: GridState, timeline: Timeline, gap_mw: float) -> Iterator[Notice]:
    mismatch_mw = max(abs(state.total_mis_mw), abs(timeline.uncovered_mw[0]))
    if gap_mw > max(_COVERED_MW, _LARGE_GAP * mismatch_mw):
        detail = (
            f"The agents are up to {gap_mw:,.6g} MW behind the fastest cover, or past the target. "
            "Lower round_s, loss or delay_s in communication, add links, or use the method central."
        )
        yield Notice(code="cover_gap", detail=detail)


def _energy_warnings(fleet: Fleet, timeline: Timeline) -> Iterator[Notice]:
    stores, energy_mwh = fleet.stores, timeline.energy_mwh
    if energy_mwh is None:
        return
    is_beyond = np.abs(energy_mwh - energy_mwh.clip(stores.min_mwh, stores.max_mwh)) > 1e-6
    if overdrawn := [stores.ids[k] for k in np.flatnonzero(is_beyond.any(axis=0))]:
        detail = (
            f"{listing(overdrawn)} is too near empty or full to ramp to 0 in time, and may not "
            "follow its setpoints on the way. Post its measured output, and its energy_mwh if "
            "that is out of date."
        )
        yield Notice(code="energy_runs_out", units=overdrawn, detail=detail)


def _band_warnings(fleet: Fleet, final_mw: Floats) -> Iterator[Notice]:
    is_outside = np.abs(final_mw - np.clip(final_mw, *fleet.band)) > TOLERANCE_MW
    is_stopped = np.zeros_like(is_outside)
    is_stopped[fleet.stores.units] = np.abs(final_mw[fleet.stores.units]) <= TOLERANCE_MW
    if stopped := fleet.ids_where(is_outside & is_stopped):
        detail = (
            f"The schedule ends with the store {listing(stopped)} at 0, which is outside its band. "
            "If it is empty or full, give it a base point and limits that allow 0."
        )
        yield Notice(code="outside_band", units=stopped, detail=detail)
    if outside := fleet.ids_where(is_outside & ~is_stopped):
        detail = (
            f"The schedule ends with {listing(outside)} outside the band: the other units cannot "
            "replace that output, or the ramps do not allow the return in time. If a unit cannot "
            "hold its setpoint, post its measured output or trip it."
        )
        yield Notice(code="outside_band", units=outside, detail=detail)


def _unsettled(timeline: Timeline, ending: Ending, options: Options) -> Notice:
    end_s = timeline.t_s[-1]
    if ending.is_cut_short:
        detail = "The schedule ends short of the least cost. Post another event to go on."
        return Notice(code="not_settled", detail=detail)
    if end_s >= ending.horizon_s:
        detail = (
            f"The horizon of {ending.horizon_s:g} s came before the schedule settled. Raise "
            "horizon_s, or post another event to go on from there."
        )
        if method_named(options.method).uses_links and options.communication is not None:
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
