"""An event and its grid as arrays, made from what the API answers and nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agc_service.schemas import Bids, Event, Grid, Schedule, Unit
from agc_service.schemas.unit import CLEARED_BY_NULL, with_both_ramps

Floats = NDArray[np.float64]

TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Case:
    """Arrays of two dimensions have a row per point and a column per unit."""

    event: Event
    units: list[Unit]
    t_s: Floats
    p_mw: Floats
    target_mw: Floats
    rest_mw: Floats  # the base point, or the nearest output that the unit's mode and limits allow
    room_up_mw: Floats  # above `rest_mw`
    room_down_mw: Floats
    up_mw_per_s: Floats
    down_mw_per_s: Floats
    available_mw: Floats
    is_store: NDArray[np.bool_]
    has_zones: NDArray[np.bool_]

    @property
    def uncovered_mw(self) -> Floats:
        return np.asarray(self.target_mw - self.p_mw.sum(axis=1))

    @property
    def band_mw(self) -> tuple[Floats, Floats]:
        return self.rest_mw - self.room_down_mw, self.rest_mw + self.room_up_mw

    def outside_mw(self, p_mw: Floats) -> Floats:
        return np.asarray(np.abs(p_mw - p_mw.clip(*self.band_mw)))

    def one_sided(self) -> "Case":
        """The case with reserves only in the direction of the fleet's total mismatch."""
        asked_mw = np.round(self.target_mw - self.rest_mw.sum(axis=1), 7)[:, None]
        return replace(
            self,
            room_up_mw=self.room_up_mw * (asked_mw > 0),
            room_down_mw=self.room_down_mw * (asked_mw < 0),
        )

    def window_mw(self) -> tuple[Floats, Floats]:
        """What each unit can reach in each step without moving further from its band."""
        p_mw, step_s = self.p_mw[:-1], np.diff(self.t_s)[:, None]
        low_mw, high_mw = (edge_mw[1:] for edge_mw in self.band_mw)
        slowest_mw = p_mw - self.down_mw_per_s * step_s
        highest_mw = np.minimum(p_mw + self.up_mw_per_s * step_s, np.maximum(p_mw, high_mw))
        highest_mw = np.minimum(highest_mw, np.maximum(self.available_mw, slowest_mw))
        return np.maximum(slowest_mw, np.minimum(p_mw, low_mw)), highest_mw

    def worst(self, promise: str, excess_mw: Floats, what: str) -> Iterator[str]:
        """Describe the largest excess beyond the tolerance. `excess_mw` has a row per step."""
        if (excess_mw > TOLERANCE_MW).any():
            step, *unit = np.unravel_index(excess_mw.argmax(), excess_mw.shape)
            who = self.units[unit[0]].id if unit else "the fleet"
            when = f"in the step to t = {self.t_s[step + 1]:g} s"
            yield f"{promise}: {who} {what.format(f'{excess_mw.max():.6g} MW')} {when}."


def make_case(event: Event, schedule: Schedule, grid: Grid) -> Case:
    """The case with two-sided bands."""
    units, t_s = units_after(event, grid), np.array(schedule.t_s)
    final_mw = {unit: mw for ramp in event.ramps for unit, mw in ramp.final_base_p_mw.items()}
    base_mw = np.tile([final_mw.get(unit.id, unit.base_p_mw) for unit in units], (len(t_s), 1))
    total_mw = np.full(len(t_s), event.total_mis_mw)
    for ramp in event.ramps:
        to_come = np.interp(t_s, [0.0, ramp.ends_after_s], [1.0, 0.0])
        base_mw -= np.outer(to_come, [ramp.base_to_come_mw.get(unit.id, 0.0) for unit in units])
        total_mw -= to_come * ramp.mis_to_come_mw

    given_mw = (np.array(event.available_p_mw.get(unit.id, np.inf)) for unit in units)
    available_mw = np.array([zone_edges_mw(*pair)[0] for pair in zip(units, given_mw, strict=True)])
    if event.sharing == "merit_order":
        units = [_within_bids(unit) for unit in units]
    columns = [_room_mw(unit, base_mw[:, i], available_mw[i]) for i, unit in enumerate(units)]
    rest_mw, room_up_mw, room_down_mw = np.transpose(columns, (1, 2, 0))
    return Case(
        event,
        units,
        t_s,
        np.column_stack([schedule.p_mw[unit.id] for unit in units]),
        base_mw.sum(axis=1) + total_mw,
        rest_mw,
        room_up_mw,
        room_down_mw,
        np.array([unit.ramp_up_mw_per_min / 60 for unit in units]),
        np.array([unit.ramp_down_mw_per_min / 60 for unit in units]),
        available_mw,
        np.array([unit.id in event.energy_mwh for unit in units]),
        np.array([bool(unit.prohibited_zones_mw) for unit in units]),
    )


def zone_edges_mw(
    unit: Unit, p_mw: Floats, margin_mw: float = TOLERANCE_MW / 10
) -> tuple[Floats, Floats]:
    """The edges of the prohibited zone that holds each output. Outside the zones, the output."""
    below_mw = above_mw = p_mw
    for low_mw, high_mw in unit.prohibited_zones_mw or ():
        is_inside = (p_mw > low_mw + margin_mw) & (p_mw < high_mw - margin_mw)
        below_mw = np.where(is_inside, low_mw, below_mw)
        above_mw = np.where(is_inside, high_mw, above_mw)
    return below_mw, above_mw


def _outside_zones_mw(unit: Unit, p_mw: Floats, min_mw: float, max_mw: float) -> Floats:
    """The nearer edge of a zone that holds the output, unless only the other is within limits."""
    below_mw, above_mw = zone_edges_mw(unit, p_mw)
    can_fall, can_rise = below_mw >= min_mw, above_mw <= max_mw
    goes_up = np.where(can_fall == can_rise, above_mw - p_mw < p_mw - below_mw, can_rise)
    return np.where(goes_up, above_mw, below_mw)


def _within_bids(unit: Unit) -> Unit:
    bids = unit.bids or Bids()
    reserves_mw = {}
    for field, offers in (("reserve_up_mw", bids.up), ("reserve_down_mw", bids.down)):
        bid_mw, reserve_mw = sum(mw for mw, _ in offers), getattr(unit, field)
        reserves_mw[field] = bid_mw if reserve_mw is None else min(bid_mw, reserve_mw)
    return unit.model_copy(update=reserves_mw)


def _room_mw(unit: Unit, base_mw: Floats, available_mw: float) -> list[Floats]:
    """Where the unit rests at each point, and how far up and down it may be sent from there."""
    if unit.mode != "auto" or unit.max_p_mw is None:
        ends_mw = (-np.inf, np.inf) if unit.max_p_mw is None else (unit.min_p_mw, unit.max_p_mw)
        if unit.mode == "off":
            ends_mw = 0.0, 0.0
        elif unit.mode == "held" and unit.held_p_mw is not None:
            ends_mw = (held_mw := float(np.clip(unit.held_p_mw, *ends_mw))), held_mw
        else:
            ends_mw = min(ends_mw[0], 0.0), max(ends_mw[1], 0.0)
        rest_mw = _outside_zones_mw(unit, base_mw.clip(*ends_mw), *ends_mw)
        return [np.minimum(rest_mw, available_mw), 0 * base_mw, 0 * base_mw]
    limits_mw = unit.min_p_mw, unit.max_p_mw
    rest_mw = _outside_zones_mw(unit, base_mw.clip(*limits_mw), *limits_mw)
    up_mw = (unit.max_p_mw - rest_mw).clip(0.0, unit.reserve_up_mw)
    down_mw = (rest_mw - unit.min_p_mw).clip(0.0, unit.reserve_down_mw)
    low_mw, rest_mw, high_mw = np.minimum(
        [rest_mw - down_mw, rest_mw, rest_mw + up_mw], available_mw
    )
    low_mw, high_mw = zone_edges_mw(unit, low_mw)[1], zone_edges_mw(unit, high_mw)[0]
    return [rest_mw, high_mw - rest_mw, rest_mw - low_mw]


def by_id(grid: Grid, by_label: dict[str, Any] | None) -> dict[str, Any]:
    ids = {unit.name: unit.id for unit in grid.units} | {unit.id: unit.id for unit in grid.units}
    return {ids[label]: value for label, value in (by_label or {}).items()}


def tripped_units(event: Event, grid: Grid) -> dict[str, float]:
    return by_id(grid, dict.fromkeys(event.request.get("trip") or [], 0.0))


def _with_base_outside_zones(unit: Unit) -> Unit:
    limits_mw = unit.min_p_mw, np.inf if unit.max_p_mw is None else unit.max_p_mw
    base_mw = _outside_zones_mw(unit, np.array(unit.base_p_mw), *limits_mw)
    return unit.model_copy(update={"base_p_mw": float(base_mw)})


def units_after(event: Event, grid: Grid) -> list[Unit]:
    """The units after the event. `grid` may be from before it or after it."""
    changes, tripped = by_id(grid, event.request.get("units")), tripped_units(event, grid)
    still_tripped = {
        i for w in event.warnings if w.code == "scheduled_while_tripped" for i in w.units
    }
    units = []
    for unit in grid.units:
        is_restored = {unit.id, unit.name} & {*(event.request.get("restore") or [])}
        if is_restored and unit.mode == "off" and unit.base_p_mw == 0:
            raise ValueError(
                f"The event restores {unit.id}, whose base point this grid does not hold. "
                "Pass the grid as it stood just after the event."
            )
        asked = changes.get(unit.id, {}).items()
        change = with_both_ramps({k: v for k, v in asked if v is not None or k in CLEARED_BY_NULL})
        if unit.id in tripped or unit.id in still_tripped:
            change |= {"mode": "off", "base_p_mw": 0.0}
        units.append(_with_base_outside_zones(Unit.model_validate(dict(unit) | change)))
    return units
