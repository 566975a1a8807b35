"""What the loop has already made up of a loss that an event tells of late.

An operator posts a trip some time after it happened. By then ACE has shown the loss, and the loop
has raised its target. Feeding the whole loss forward as well would count that part twice.
"""

from collections.abc import Mapping

import numpy as np

from agc_service.control.controllers import smoothing
from agc_service.control.memory import Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState

_CLEAR_LOSS_SHARE = 0.1  # of a unit's rating, which is beyond any meter's noise


def made_up_mw(
    memory: Memory, ace_mw: float, state: GridState, p_mw: Floats, told_mw: Mapping[int, float]
) -> dict[str, float]:
    """By unit id, for the outputs that an event gives by position: 0 for a unit that it trips.

    `memory` and `ace_mw` are the latest cycle's. Only a unit's own meter shows that a loss in ACE
    is that unit's. Held units are left out: the event itself allows for them.
    """
    units, plates = memory.units, nameplates_of(state.fleet)
    is_far = np.abs(units.residual_mw) > _CLEAR_LOSS_SHARE * plates.rating_mw
    missing_mw = np.where(is_far & (units.astray_s > 0), -units.residual_mw, 0.0)
    if not (all_missing_mw := float(missing_mw.sum())):
        return {}
    still_needed_mw = float(units.lagged_mw.sum()) - ace_mw - memory.target_mw
    taken_up = max(1 - still_needed_mw / all_missing_mw, 0.0)

    found = {}
    for i, output_mw in told_mw.items():
        if plates.is_held[i] or plates.is_off[i]:
            continue
        # ACE may show a loss later than the unit's meter, and then says nothing of it yet.
        share = min(taken_up, smoothing(units.astray_s[i], state.control.filter_s))
        low_mw, high_mw = sorted([0.0, p_mw[i] - output_mw])
        if mw := share * min(max(missing_mw[i], low_mw), high_mw):
            found[state.fleet.ids[i]] = float(mw)
    return found
