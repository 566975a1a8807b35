"""The promises, checked from what the API answers and with none of the dispatcher's code."""

from collections.abc import Iterator

import numpy as np

from agc_service.errors import listing
from agc_service.schemas import Event, Grid, Schedule
from agc_service.testing.case import TOLERANCE_MW, Case, Floats, by_id, make_case, tripped_units
from agc_service.testing.energy import EnergyLeft, energy_breaches, energy_left, may_be_short
from agc_service.testing.zones import final_regions_mw, step_regions_mw, zone_breaches

_COST_TOLERANCE = 1e-9  # relative
_ROUNDING_MW = 2e-8
_DISTRIBUTED_COVERED_MW = 0.01


def broken_promises(event: Event, grid: Grid, previous: Event | None) -> list[str]:
    schedule = _schedule(event)
    if malformed := _malformed(schedule, grid):
        return [malformed]
    case = make_case(event, schedule, grid)
    options, left = event.options, energy_left(case)
    if event.sharing == "merit_order":  # price ranks above speed
        of_the_fleet = []
    elif options.method == "distributed":  # it only approaches these, and reports its gap
        of_the_fleet = [*_cover_gap(case)]
    else:
        of_the_fleet = [
            *_quickest_return(case),
            *_fastest_cover(case, left),
            *_least_crossing(case),
            *_falling_cost(case if options.counter_activation else case.one_sided(), schedule),
        ]
    return [
        *_continuity(case, grid, previous),
        *_ramp(case),
        *_band(case),
        *of_the_fleet,
        *_honesty(case, schedule, left),
        *energy_breaches(case, left),
        *zone_breaches(case),
    ]


def _schedule(event: Event) -> Schedule:
    if event.schedule is None:
        raise ValueError(
            f"Event {event.id} comes without its schedule. Pass what post_event returned, "
            "or first set event.schedule = client.schedule(event.grid, event.id)."
        )
    return event.schedule


def _malformed(schedule: Schedule, grid: Grid) -> str | None:
    if odd := sorted(schedule.p_mw.keys() ^ {unit.id for unit in grid.units}):
        return f"Shape: only one of the schedule and the grid has {listing(odd)}."
    columns = [schedule.t_s, schedule.uncovered_mw, schedule.cost_per_h, *schedule.p_mw.values()]
    if len(set(map(len, columns))) > 1:
        return "Shape: the columns differ in length."
    if not np.isfinite(columns).all():
        return "Shape: some values are not finite."
    if schedule.t_s[:1] != [0.0] or (np.diff(schedule.t_s) <= 0).any():
        return "Shape: t_s does not rise from 0."
    return None


def _continuity(case: Case, grid: Grid, previous: Event | None) -> Iterator[str]:
    """Check that the schedule starts where the previous one, or a measurement, left the units."""
    event = case.event
    start_mw: dict[str, float] = {}
    if previous is not None:
        before, since_s = _schedule(previous), (event.at - previous.at).total_seconds()
        start_mw = {i: np.interp(since_s, before.t_s, p_mw) for i, p_mw in before.p_mw.items()}
    elif event.id == 1:
        # Of a unit that the event changes, the grid may no longer hold the first base point.
        changed = by_id(grid, event.request.get("units"))
        start_mw = {unit.id: unit.base_p_mw for unit in grid.units if unit.id not in changed}
    first_mw = {unit.id: p_mw for unit, p_mw in zip(case.units, case.p_mw[0], strict=True)}
    # A tripped unit stays at 0, whatever noise its meter shows.
    stopped = {unit.id for unit in case.units if unit.mode == "off" and first_mw[unit.id] == 0}
    measured_mw = by_id(grid, event.request.get("measured_p_mw"))
    start_mw |= {i: 0.0 if i in stopped else p_mw for i, p_mw in measured_mw.items()}
    start_mw |= tripped_units(event, grid)
    if jumped := [i for i, p_mw in start_mw.items() if abs(first_mw[i] - p_mw) > TOLERANCE_MW]:
        yield f"Ramp: the setpoint of {listing(jumped)} jumps as the schedule begins."


def _ramp(case: Case) -> Iterator[str]:
    move_mw, step_s = np.diff(case.p_mw, axis=0), np.diff(case.t_s)[:, None]
    allowed_mw = np.where(move_mw > 0, case.up_mw_per_s, case.down_mw_per_s) * step_s
    yield from case.worst("Ramp", np.abs(move_mw) - allowed_mw, "moves {} more than it can")


def _band(case: Case) -> Iterator[str]:
    before_mw, after_mw = case.p_mw[:-1], case.p_mw[1:]
    low_mw, high_mw = (edge_mw[1:] for edge_mw in case.band_mw)
    towards_mw = np.where(case.is_store, 0.0, before_mw)  # a store may always head for zero
    kept_mw = after_mw.clip(
        np.minimum.reduce([before_mw, towards_mw, low_mw]),
        np.maximum.reduce([before_mw, towards_mw, high_mw]),
    )
    yield from case.worst("Band", np.abs(after_mw - kept_mw), "moves {} out of its band")


def _quickest_return(case: Case) -> Iterator[str]:
    needless_mw = _needless_mw(case, *(edge_mw[1:] for edge_mw in case.band_mw))
    yield from case.worst("Band", needless_mw, "stays {} further outside its bands than it must")


def _least_crossing(case: Case) -> Iterator[str]:
    if not case.event.options.counter_activation:
        # Halved, as each MW below a base point is matched by a MW too many above another.
        needless_mw = _needless_mw(case, case.rest_mw[1:], case.rest_mw[1:]) / 2
        yield from case.worst("Band", needless_mw, "has {} needlessly across the base points")


def _needless_mw(case: Case, low_mw: Floats, high_mw: Floats) -> Floats:
    """By how many MW each step could have ended nearer these ranges, with the same sum."""
    after_mw = case.p_mw[1:]
    is_chosen = case.is_store | case.has_zones  # these may leave the range to hand over or cross
    window_mw = [np.where(is_chosen, after_mw, edge_mw) for edge_mw in case.window_mw()]
    could_rise_mw = np.minimum(low_mw, window_mw[1]) - after_mw
    could_fall_mw = after_mw - np.maximum(high_mw, window_mw[0])
    rise_mw, fall_mw = (mw.clip(min=0).sum(axis=1) for mw in (could_rise_mw, could_fall_mw))
    # A unit can come nearer only if another makes way without ending further out itself.
    way_up_mw = (np.minimum(high_mw, window_mw[1]) - after_mw).clip(min=0).sum(axis=1)
    way_down_mw = (after_mw - np.maximum(low_mw, window_mw[0])).clip(min=0).sum(axis=1)
    return np.asarray(np.minimum(rise_mw, way_down_mw) + np.minimum(fall_mw, way_up_mw))


def _fastest_cover(case: Case, left: EnergyLeft) -> Iterator[str]:
    (lowest_mw, highest_mw), after_mw = case.window_mw(), case.p_mw[1:]
    is_empty = may_be_short(case, left.to_give_mwh, highest_mw, case.down_mw_per_s)
    is_full = may_be_short(case, left.to_take_mwh, -lowest_mw, case.up_mw_per_s)
    lowest_mw, highest_mw = np.clip([lowest_mw, highest_mw], *step_regions_mw(case))
    # A store that hands over leaves its band, so it may be beyond either end of its window.
    store_mw = np.where(case.is_store, after_mw, np.nan)
    lowest_mw = np.where(is_full, after_mw, np.fmin(lowest_mw, store_mw)).sum(axis=1)
    highest_mw = np.where(is_empty, after_mw, np.fmax(highest_mw, store_mw)).sum(axis=1)
    least_mw = np.abs(case.target_mw[1:] - np.clip(case.target_mw[1:], lowest_mw, highest_mw))
    needless_mw = np.abs(case.uncovered_mw[1:]) - least_mw
    yield from case.worst("Fastest cover", needless_mw, "leaves {} more uncovered than it must")


def _cover_gap(case: Case) -> Iterator[str]:
    gap_mw = case.event.cover_gap_mw
    if gap_mw is None:
        yield "Honesty: cover_gap_mw is missing."
    # With ramps, stores or zones, finding the fastest cover would need a solver.
    elif not (case.event.ramps or (case.is_store | case.has_zones).any()):
        start_mw, t_s, (low_mw, high_mw) = case.p_mw[0], case.t_s[:, None], case.band_mw
        lowest_mw = np.maximum(start_mw - case.down_mw_per_s * t_s, np.minimum(low_mw, start_mw))
        highest_mw = np.minimum(start_mw + case.up_mw_per_s * t_s, np.maximum(high_mw, start_mw))
        fastest_mw = np.clip(case.target_mw, lowest_mw.sum(axis=1), highest_mw.sum(axis=1))
        hidden_mw = np.abs(case.p_mw.sum(axis=1) - fastest_mw)[1:] - gap_mw
        yield from case.worst("Honesty", hidden_mw, "is {} further off than cover_gap_mw says")


def _falling_cost(case: Case, schedule: Schedule) -> Iterator[str]:
    event = case.event
    if event.options.line_limits == "enforce" or case.is_store.any():
        return  # relieving a line, and handing over from a store, rank above cost
    # Even the last 1e-6 MW of the cover costs something.
    covered = np.abs(case.uncovered_mw) <= _ROUNDING_MW
    in_band = case.outside_mw(case.p_mw).max(axis=1) <= _ROUNDING_MW
    is_steady = case.t_s >= max((ramp.ends_after_s for ramp in event.ramps), default=0.0)
    in_band &= (case.p_mw == case.p_mw.clip(*final_regions_mw(case))).all(axis=1)
    cost_per_h = np.array(schedule.cost_per_h)
    rise_per_h = np.diff(cost_per_h) * (covered & in_band & is_steady)[:-1]
    if (rise_per_h > _COST_TOLERANCE * max(1.0, np.abs(cost_per_h).max())).any():
        t_s = case.t_s[rise_per_h.argmax() + 1]
        yield f"Falling cost: it rises by {rise_per_h.max():.6g} per hour at t = {t_s:g} s."


def _shortfalls_mw(case: Case, left: EnergyLeft) -> list[float]:
    """The shortfall with the stores at no power, and at the most that their energy allows."""
    # The reserves end at the bands, or sooner for a unit that has no ramp one way.
    final_mw, target_mw = case.p_mw[-1], case.target_mw[-1]
    reach_mw = (
        np.where(case.down_mw_per_s > 0, -np.inf, final_mw),
        np.where(case.up_mw_per_s > 0, np.inf, final_mw),
    )
    shortfalls_mw, regions_mw = [], final_regions_mw(case)
    for share in (0.0, 1.0):
        floor_mw, ceiling_mw = np.full((2, len(final_mw)), [[-np.inf], [np.inf]])
        for i in np.flatnonzero(case.is_store):
            to_take_mws, to_give_mws = (3600 * max(mwh[-1, i], 0.0) for mwh in left[::-1])
            floor_mw[i] = -share * np.sqrt(2 * case.up_mw_per_s[i] * to_take_mws)
            ceiling_mw[i] = share * np.sqrt(2 * case.down_mw_per_s[i] * to_give_mws)
        lowest_mw, highest_mw = (
            edge_mw[-1].clip(*regions_mw).clip(floor_mw, ceiling_mw).clip(*reach_mw).sum()
            for edge_mw in case.band_mw
        )
        shortfalls_mw.append(float(target_mw - np.clip(target_mw, lowest_mw, highest_mw)))
    return shortfalls_mw


def _honesty(case: Case, schedule: Schedule, left: EnergyLeft) -> Iterator[str]:
    event = case.event
    if (error_mw := np.abs(case.uncovered_mw - schedule.uncovered_mw).max()) > TOLERANCE_MW:
        yield (
            f"Honesty: uncovered_mw is up to {error_mw:.6g} MW from the target less the setpoints. "
            "If other events changed units, pass the grid as it stood at this one."
        )
    least_mw, most_mw = sorted(_shortfalls_mw(case, left))
    shortfall_mw = min(max(event.shortfall_mw, least_mw), most_mw)
    if abs(event.shortfall_mw - shortfall_mw) > TOLERANCE_MW:
        yield f"Honesty: shortfall_mw is {event.shortfall_mw:.6g}, not {shortfall_mw:.6g}."

    near_mw = _DISTRIBUTED_COVERED_MW if event.options.method == "distributed" else TOLERANCE_MW
    covered = np.abs(case.uncovered_mw) <= near_mw
    status = "covered" if covered[-1] else "unfinished"
    if abs(shortfall_mw) > TOLERANCE_MW:
        status = "shortfall"
    stays_covered = np.logical_and.accumulate(covered[::-1])[::-1]
    covered_after_s = float(case.t_s[stays_covered.argmax()]) if status == "covered" else None
    if event.status != status:
        yield f"Honesty: the status is {event.status!r}, but the setpoints show {status!r}."
    elif event.covered_after_s != covered_after_s:
        yield f"Honesty: covered_after_s is {event.covered_after_s}, not {covered_after_s}."
