"""What the units may do, read from their own fields and never from the solver's arrays."""

from math import fsum, inf
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agc_service.dispatching.checks.zones import UnitZones
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import Unit


class UnitLimits(NamedTuple):
    """A value for each unit. One that is not in `auto` has no reserve."""

    base_mw: Floats
    min_mw: Floats
    max_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    up_mw_per_min: Floats
    down_mw_per_min: Floats
    base_sum_mw: float
    stores: Ints
    zones: UnitZones
    positions: dict[str, int]  # by id
    bid_down_mw: Floats
    bid_up_mw: Floats


class Bands(NamedTuple):
    """The target and the bands at some points. A single row stands for them all."""

    target_mw: Floats  # (points,)
    rest_mw: Floats  # (points, units): where each unit is when nothing is asked of it
    low_mw: Floats
    high_mw: Floats


_known: WeakKeyDictionary[Fleet, UnitLimits] = WeakKeyDictionary()


def unit_limits(fleet: Fleet) -> UnitLimits:
    if (limits := _known.get(fleet)) is None:
        columns = np.array([_row(unit) for unit in fleet.units]).T.copy()
        stores = np.flatnonzero([unit.max_energy_mwh is not None for unit in fleet.units])
        bids_mw = np.transpose([_bid_mw(unit) for unit in fleet.units])
        zones = UnitZones.of(fleet.units)
        positions = {unit.id: i for i, unit in enumerate(fleet.units)}
        limits = UnitLimits._make([*columns, fsum(columns[0]), stores, zones, positions, *bids_mw])
        _known[fleet] = limits
    return limits


def _row(unit: Unit) -> tuple[float, ...]:
    ramps = unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min
    if unit.mode == "auto" and unit.max_p_mw is not None:
        reserves = (inf if r is None else r for r in (unit.reserve_up_mw, unit.reserve_down_mw))
        return unit.base_p_mw, unit.min_p_mw, unit.max_p_mw, *reserves, *ramps
    low_mw, high_mw = (-inf, inf) if unit.max_p_mw is None else (unit.min_p_mw, unit.max_p_mw)
    lowest_mw, highest_mw = min(low_mw, 0.0), max(high_mw, 0.0)
    if unit.mode == "off":
        lowest_mw = highest_mw = 0.0
    elif unit.mode == "held" and unit.held_p_mw is not None:
        lowest_mw = highest_mw = sorted([low_mw, unit.held_p_mw, high_mw])[1]
    return unit.base_p_mw, lowest_mw, highest_mw, 0.0, 0.0, *ramps


def _bid_mw(unit: Unit) -> tuple[float, float]:
    if unit.bids is None:
        return 0.0, 0.0
    return sum(mw for mw, _ in unit.bids.down), sum(mw for mw, _ in unit.bids.up)


def bands_at(state: GridState, limits: UnitLimits, t_s: Floats) -> Bands:
    base_mw = limits.base_mw[None]
    target_mw = np.array([limits.base_sum_mw + state.total_mis_mw])
    for ramp in state.ramps:
        to_come = (1 - (t_s + ramp.duration_s - ramp.left_s) / ramp.duration_s).clip(min=0)
        target_mw = target_mw - to_come * (ramp.mis_mw + fsum(ramp.base_mw.values()))
        if ramp.base_mw:
            moves_mw = [ramp.base_mw.get(unit.id, 0.0) for unit in state.fleet.units]
            base_mw = base_mw - np.outer(to_come, moves_mw)
    rest_mw = np.minimum(np.maximum(base_mw, limits.min_mw), limits.max_mw)
    if len(zoned := limits.zones.units):
        own_mw = rest_mw[:, zoned]
        below_mw, above_mw = limits.zones.around(own_mw)
        can_fall, can_rise = below_mw >= limits.min_mw[zoned], above_mw <= limits.max_mw[zoned]
        goes_up = np.where(can_fall == can_rise, above_mw - own_mw < own_mw - below_mw, can_rise)
        rest_mw[:, zoned] = np.where(goes_up, above_mw, below_mw)
    down_mw, up_mw = limits.reserve_down_mw, limits.reserve_up_mw
    if state.in_merit_order:
        down_mw = np.minimum(down_mw, limits.bid_down_mw)
        up_mw = np.minimum(up_mw, limits.bid_up_mw)
    return Bands(
        target_mw,
        rest_mw,
        np.maximum(rest_mw - down_mw, np.minimum(limits.min_mw, rest_mw)),
        np.minimum(rest_mw + up_mw, np.maximum(limits.max_mw, rest_mw)),
    )
