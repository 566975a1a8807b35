"""What the loop wants of stores and of weather-driven units, whatever their prices say."""

from math import nan
from typing import NamedTuple

import numpy as np

from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import Notice

_RETURN_H = 0.25  # the time constant of a store's return, which leaves 2 % after an hour
_KEPT_FREE = 0.1  # of its room, for regulation
_NEAR_LIMIT = 0.005  # of its room


class Targets(NamedTuple):
    """A value for each unit, which is NaN without a store."""

    given_mwh: Floats  # its `target_energy_mwh`, or the middle of its limits
    energy_mwh: Floats  # the same, as its base point has since moved it

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Targets":
        return cls(*np.full((2, len(p_mw)), nan))

    def after(self, state: GridState, step_s: float) -> "Targets":
        stores = state.fleet.stores
        if not stores.ids:
            return self
        given_mwh = np.array([state.fleet.units[i].target_energy_mwh for i in stores.units], float)
        given_mwh = np.where(np.isnan(given_mwh), (stores.min_mwh + stores.max_mwh) / 2, given_mwh)
        base_mw, own = state.base_points_at()[stores.units], np.array(self)[:, stores.units]
        energy_mwh = np.where(own[0] == given_mwh, own[1], given_mwh)
        energy_mwh -= stores.used_mwh(base_mw, base_mw, step_s)
        table = np.array(Targets.at_rest(self.given_mwh))
        table[:, stores.units] = given_mwh, energy_mwh.clip(stores.min_mwh, stores.max_mwh)
        return Targets(*table)


def available_base_mw(state: GridState) -> Floats:
    """The availability of the units that have it for their base point, and NaN for the others."""
    base_mw, plates = np.full(len(state.fleet), nan), nameplates_of(state.fleet)
    if state.control.mode != "signal":
        for unit_id, available_mw in state.available_p_mw.items():
            i = plates.positions[unit_id]
            unit = state.fleet.units[i]
            if plates.is_auto[i] and unit.base_source == "file" and unit.max_energy_mwh is None:
                base_mw[i] = available_mw
    return base_mw


def store_goals_mw(
    state: GridState, targets: Targets, base_mw: Floats, before_mw: Floats, trend_mw: float
) -> Floats:
    """The goals of the stores in `auto`, and NaN for other units. See `available_base_mw`.

    Each heads for its target, as fast as the others' goals can make room. They give less, or
    charge, rather than have energy curtailed, and give more if the others cannot meet the trend.
    """
    fleet, stores, goals_mw = state.fleet, state.fleet.stores, np.full(len(state.fleet), nan)
    is_auto = nameplates_of(fleet).is_auto[stores.units]
    if not is_auto.any():
        return goals_mw
    chosen, stored_mwh = stores.units[is_auto], state.stored_mwh
    low_mw, high_mw = state.present_band()
    spare_mwh = stored_mwh - targets.energy_mwh[stores.units]
    wanted_mw = state.base_points_at()[stores.units] + spare_mwh / _RETURN_H
    fullest_mwh = stores.max_mwh - _KEPT_FREE * (stores.max_mwh - stores.min_mwh)
    least_mw = np.minimum((stored_mwh - fullest_mwh) / _RETURN_H, wanted_mw)
    wanted_mw, least_mw = np.clip(
        [wanted_mw[is_auto], least_mw[is_auto]], low_mw[chosen], high_mw[chosen]
    )

    ramps_mw_per_s = np.array([-fleet.ramp_down_mw_per_s, fleet.ramp_up_mw_per_s])
    reach_mw = np.clip([low_mw, high_mw], *(before_mw + state.control.cycle_s * ramps_mw_per_s))
    reach_mw[:, chosen] = wanted_mw
    surplus_mw = np.where(np.isnan(base_mw), *reach_mw).sum() - trend_mw
    lack_mw = trend_mw - reach_mw[1].sum()
    room_mw = high_mw[chosen] - wanted_mw if lack_mw > 0 else least_mw - wanted_mw
    share = max(lack_mw, surplus_mw, 0.0) / (abs(room_mw.sum()) or np.inf)
    goals_mw[chosen] = wanted_mw + min(share, 1.0) * room_mw
    return goals_mw


def at_limits(state: GridState) -> list[Notice]:
    stores, notices = state.fleet.stores, list[Notice]()
    if not stores.ids:
        return notices
    is_auto = nameplates_of(state.fleet).is_auto[stores.units]
    left_mwh = np.array([state.stored_mwh - stores.min_mwh, stores.max_mwh - state.stored_mwh])
    for is_full, k in np.argwhere(is_auto & (left_mwh < _NEAR_LIMIT * left_mwh.sum(axis=0))):
        what, way, remedy = ("full", "down", "Stop") if is_full else ("empty", "up", "Start")
        detail = f"{stores.ids[k]} is {what}, so it cannot regulate {way}. {remedy} a unit."
        notices.append(Notice(code="store_limit", units=[stores.ids[k]], detail=detail))
    return notices
