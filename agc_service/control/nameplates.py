"""What the loop needs to know of a fleet to judge its telemetry, worked out once for each fleet."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.matching import identities, unique_names


class Nameplates(NamedTuple):
    positions: dict[str, int]  # by id and by unique name
    rating_mw: Floats
    fleet_rating_mw: float
    largest_mw: float
    lowest_mw: Floats  # the limits, widened to include 0
    highest_mw: Floats
    max_energy_mwh: Floats  # NaN without a store
    is_auto: Bools
    is_manual: Bools
    is_held: Bools
    is_off: Bools


_KNOWN: WeakKeyDictionary[Fleet, Nameplates] = WeakKeyDictionary()


def nameplates_of(fleet: Fleet) -> Nameplates:
    if fleet not in _KNOWN:
        _KNOWN[fleet] = _read(fleet)
    return _KNOWN[fleet]


def _read(fleet: Fleet) -> Nameplates:
    units = fleet.units
    lowest_mw = np.array([min(unit.min_p_mw, unit.base_p_mw, 0.0) for unit in units])
    highest_mw = np.array([max(unit.max_p_mw or 0.0, unit.base_p_mw, 0.0) for unit in units])
    rating_mw = np.maximum(highest_mw, -lowest_mw)
    modes = np.array([unit.mode for unit in units])
    by_id = {unit_id: i for i, unit_id in enumerate(fleet.ids)}
    by_name = {name: by_id[unit_id] for name, unit_id in unique_names(identities(units)).items()}
    return Nameplates(
        positions=by_name | by_id,
        rating_mw=rating_mw,
        fleet_rating_mw=float(rating_mw.sum()),
        largest_mw=float(rating_mw.max()),
        lowest_mw=lowest_mw,
        highest_mw=highest_mw,
        max_energy_mwh=np.array([unit.max_energy_mwh for unit in units], float),
        is_auto=modes == "auto",
        is_manual=modes == "manual",
        is_held=modes == "held",
        is_off=modes == "off",
    )
