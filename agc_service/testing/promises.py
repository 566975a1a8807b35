"""The promises, checked from what the API answers and with none of the dispatcher's code."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agc_service.errors import listing
from agc_service.schemas import Event, Grid, Schedule, Unit

Floats = NDArray[np.float64]

_TOLERANCE_MW = 1e-6
_COST_TOLERANCE = 1e-9  # relative


@dataclass(frozen=True)
class _Case:
    """An event in arrays. Those of two dimensions have a row per point, or per step."""

    event: Event
    ids: list[str]
    t_s: Floats
    p_mw: Floats
    target_mw: float
    low_mw: Floats
    high_mw: Floats
    up_mw_per_s: Floats
    down_mw_per_s: Floats

    @property
    def uncovered_mw(self) -> Floats:
        return np.asarray(self.target_mw - self.p_mw.sum(axis=1))

    def outside_mw(self, p_mw: Floats) -> Floats:
        return np.asarray(np.abs(p_mw - p_mw.clip(self.low_mw, self.high_mw)))

    def window_mw(self) -> tuple[Floats, Floats]:
        """What each unit can reach in each step without moving further from its band."""
        p_mw, step_s = self.p_mw[:-1], np.diff(self.t_s)[:, None]
        return (
            np.maximum(p_mw - self.down_mw_per_s * step_s, np.minimum(p_mw, self.low_mw)),
            np.minimum(p_mw + self.up_mw_per_s * step_s, np.maximum(p_mw, self.high_mw)),
        )

    def worst(self, promise: str, excess_mw: Floats, what: str) -> Iterator[str]:
        """Name the largest excess, if any is beyond the tolerance. A row is a step."""
        if (excess_mw > _TOLERANCE_MW).any():
            step, *unit = np.unravel_index(excess_mw.argmax(), excess_mw.shape)
            who = self.ids[unit[0]] if unit else "the fleet"
            when = f"in the step to t = {self.t_s[step + 1]:g} s"
            yield f"{promise}: {who} {what.format(f'{excess_mw.max():.6g} MW')} {when}."


def broken_promises(event: Event, grid: Grid, previous: Event | None) -> list[str]:
    schedule = _schedule(event)
    if malformed := _malformed(schedule, grid):
        return [malformed]
    case = _case(event, schedule, _units_after(event, grid))
    return [
        *_seam(case, grid, previous),
        *_ramp(case),
        *_band(case),
        *_fastest_cover(case),
        *_falling_cost(case, schedule),
        *_honesty(case, schedule),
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


def _by_id(grid: Grid, by_label: dict[str, Any] | None) -> dict[str, Any]:
    ids = {unit.name: unit.id for unit in grid.units} | {unit.id: unit.id for unit in grid.units}
    return {ids[label]: value for label, value in (by_label or {}).items()}


def _tripped(event: Event, grid: Grid) -> dict[str, float]:
    return _by_id(grid, dict.fromkeys(event.request.get("trip") or [], 0.0))


def _units_after(event: Event, grid: Grid) -> list[Unit]:
    """The units with the event's changes, which leave alone a grid that already has them."""
    changes, tripped = _by_id(grid, event.request.get("units")), _tripped(event, grid)
    units = []
    for unit in grid.units:
        # Null leaves a field as it is, but for a reserve, where it means all the room.
        asked = changes.get(unit.id, {}).items()
        change = {k: v for k, v in asked if v is not None or k.startswith("reserve")}
        if (both := change.pop("ramp_mw_per_min", None)) is not None:
            change = {"ramp_up_mw_per_min": both, "ramp_down_mw_per_min": both} | change
        if unit.id in tripped:
            change |= {"mode": "off", "base_p_mw": 0.0}
        units.append(Unit.model_validate(dict(unit) | change))
    return units


def _band_mw(unit: Unit) -> tuple[float, float]:
    if unit.mode != "auto" or unit.max_p_mw is None:
        held_mw = 0.0 if unit.mode == "off" else unit.base_p_mw
        return held_mw, held_mw
    low_mw, high_mw = unit.min_p_mw, unit.max_p_mw
    base_mw = min(max(unit.base_p_mw, low_mw), high_mw)
    if unit.reserve_down_mw is not None:
        low_mw = max(low_mw, base_mw - unit.reserve_down_mw)
    if unit.reserve_up_mw is not None:
        high_mw = min(high_mw, base_mw + unit.reserve_up_mw)
    return low_mw, high_mw


def _case(event: Event, schedule: Schedule, units: list[Unit]) -> _Case:
    base_mw = np.array([unit.base_p_mw for unit in units])
    target_mw = float(base_mw.sum()) + event.total_mis_mw
    low_mw, high_mw = np.array([_band_mw(unit) for unit in units]).T
    if not event.options.counter_activation:
        rest_mw = base_mw.clip(low_mw, high_mw)
        needed_mw = target_mw - rest_mw.sum()
        low_mw = low_mw if needed_mw < -_TOLERANCE_MW / 10 else rest_mw
        high_mw = high_mw if needed_mw > _TOLERANCE_MW / 10 else rest_mw
    return _Case(
        event,
        [unit.id for unit in units],
        np.array(schedule.t_s),
        np.column_stack([schedule.p_mw[unit.id] for unit in units]),
        target_mw,
        low_mw,
        high_mw,
        np.array([unit.ramp_up_mw_per_min / 60 for unit in units]),
        np.array([unit.ramp_down_mw_per_min / 60 for unit in units]),
    )


def _seam(case: _Case, grid: Grid, previous: Event | None) -> Iterator[str]:
    event = case.event
    start_mw: dict[str, float] = {}
    if previous is not None:
        before, since_s = _schedule(previous), (event.at - previous.at).total_seconds()
        start_mw = {i: np.interp(since_s, before.t_s, p_mw) for i, p_mw in before.p_mw.items()}
    elif event.id == 1:
        # Of a unit that the event changes, the grid may no longer hold the first base point.
        changed = _by_id(grid, event.request.get("units"))
        start_mw = {unit.id: unit.base_p_mw for unit in grid.units if unit.id not in changed}
    start_mw |= _by_id(grid, event.request.get("measured_p_mw")) | _tripped(event, grid)
    first_mw = dict(zip(case.ids, case.p_mw[0], strict=True))
    if jumped := [i for i, p_mw in start_mw.items() if abs(first_mw[i] - p_mw) > _TOLERANCE_MW]:
        yield f"Ramp: the setpoint of {listing(jumped)} jumps as the schedule begins."


def _ramp(case: _Case) -> Iterator[str]:
    move_mw, step_s = np.diff(case.p_mw, axis=0), np.diff(case.t_s)[:, None]
    allowed_mw = np.where(move_mw > 0, case.up_mw_per_s, case.down_mw_per_s) * step_s
    yield from case.worst("Ramp", np.abs(move_mw) - allowed_mw, "moves {} more than it can")


def _band(case: _Case) -> Iterator[str]:
    before_mw, after_mw = case.p_mw[:-1], case.p_mw[1:]
    kept_mw = after_mw.clip(np.minimum(before_mw, case.low_mw), np.maximum(before_mw, case.high_mw))
    yield from case.worst("Band", np.abs(after_mw - kept_mw), "moves {} out of its band")

    # Each unit can get this near its band; whatever more the total needs lies further out.
    window_mw, total_mw = case.window_mw(), after_mw.sum(axis=1)
    near_low_mw, near_high_mw = np.clip(case.low_mw, *window_mw), np.clip(case.high_mw, *window_mw)
    forced_mw = np.abs(total_mw - total_mw.clip(near_low_mw.sum(axis=1), near_high_mw.sum(axis=1)))
    least_mw = case.outside_mw(near_low_mw).sum(axis=1) + forced_mw
    needless_mw = case.outside_mw(after_mw).sum(axis=1) - least_mw
    yield from case.worst("Band", needless_mw, "stays {} further outside its bands than it must")


def _fastest_cover(case: _Case) -> Iterator[str]:
    lowest_mw, highest_mw = (edge_mw.sum(axis=1) for edge_mw in case.window_mw())
    least_mw = np.abs(case.target_mw - np.clip(case.target_mw, lowest_mw, highest_mw))
    needless_mw = np.abs(case.uncovered_mw[1:]) - least_mw
    yield from case.worst("Fastest cover", needless_mw, "leaves {} more uncovered than it must")


def _falling_cost(case: _Case, schedule: Schedule) -> Iterator[str]:
    if case.event.options.line_limits == "enforce":  # relieving a line ranks above cost
        return
    covered = np.abs(case.uncovered_mw) <= _TOLERANCE_MW
    in_band = case.outside_mw(case.p_mw).max(axis=1) <= _TOLERANCE_MW
    cost_per_h = np.array(schedule.cost_per_h)
    rise_per_h = np.diff(cost_per_h) * (covered & in_band)[:-1]
    if (rise_per_h > _COST_TOLERANCE * max(1.0, np.abs(cost_per_h).max())).any():
        t_s = case.t_s[rise_per_h.argmax() + 1]
        yield f"Falling cost: it rises by {rise_per_h.max():.6g} per hour at t = {t_s:g} s."


def _honesty(case: _Case, schedule: Schedule) -> Iterator[str]:
    event = case.event
    if (error_mw := np.abs(case.uncovered_mw - schedule.uncovered_mw).max()) > _TOLERANCE_MW:
        yield (
            f"Honesty: uncovered_mw is up to {error_mw:.6g} MW from the target less the setpoints. "
            "If other events changed units, pass the grid as it stood at this one."
        )
    # The reserves end at the bands, or sooner for a unit that has no ramp one way.
    reach_mw = (
        np.where(case.down_mw_per_s > 0, -np.inf, case.p_mw[-1]),
        np.where(case.up_mw_per_s > 0, np.inf, case.p_mw[-1]),
    )
    lowest_mw, highest_mw = case.low_mw.clip(*reach_mw), case.high_mw.clip(*reach_mw)
    shortfall_mw = case.target_mw - np.clip(case.target_mw, lowest_mw.sum(), highest_mw.sum())
    if abs(event.shortfall_mw - shortfall_mw) > _TOLERANCE_MW:
        yield f"Honesty: shortfall_mw is {event.shortfall_mw:.6g}, not {shortfall_mw:.6g}."

    covered = np.abs(case.uncovered_mw) <= _TOLERANCE_MW
    status = "covered" if covered[-1] else "unfinished"
    if abs(shortfall_mw) > _TOLERANCE_MW:
        status = "shortfall"
    covered_after_s = float(case.t_s[covered.argmax()]) if status == "covered" else None
    if event.status != status:
        yield f"Honesty: the status is {event.status!r}, but the setpoints show {status!r}."
    elif event.covered_after_s != covered_after_s:
        yield f"Honesty: covered_after_s is {event.covered_after_s}, not {covered_after_s}."
