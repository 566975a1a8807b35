"""Counts what the loop has made up for units whose meters show a loss.

An operator posts a trip some time after it happened. By then ACE has shown the loss, and the loop
has raised its target. Feeding the whole loss forward as well would count that part twice. In doubt
the count is too low, which can show a shortfall but never hides one.
"""

import numpy as np

from agc_service.control.memory import Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet

_CLEAR_LOSS_SHARE = 0.1  # of a unit's rating, which is beyond any meter's noise
_COUNTED_S = 120.0  # after that, a change of the target is more likely the load's


def count_made_up(
    memory: Memory, fleet: Fleet, measured_mw: Floats | None, events_mw: float, loop_mw: float
) -> dict[str, float]:
    """The new `memory.made_up_mw`, after events and this cycle have moved the target by so much."""
    units, before_mw = memory.units, memory.made_up_mw
    if measured_mw is None or not units.astray_s.any():
        return {}
    missing_mw = units.lagged_mw - measured_mw
    is_clear = np.abs(missing_mw) > _CLEAR_LOSS_SHARE * nameplates_of(fleet).rating_mw
    lost = {fleet.ids[i]: i for i in np.flatnonzero(is_clear & (units.astray_s > 0))}
    all_missing_mw = np.abs(missing_mw[list(lost.values())]).sum()
    # What an event took off for a unit that it tripped was that unit's own.
    events_mw += sum(mw for unit, mw in before_mw.items() if unit not in lost)

    made_up_mw = {}
    for unit, i in lost.items():
        moved_mw = loop_mw if units.astray_s[i] <= _COUNTED_S else 0.0
        if events_mw * missing_mw[i] < 0:  # an event can undo the loop's work, but is no part of it
            moved_mw += events_mw
        sum_mw = before_mw.get(unit, 0.0) + moved_mw * abs(missing_mw[i]) / all_missing_mw
        made_up_mw[unit] = up_to(float(sum_mw), float(missing_mw[i]))
    return made_up_mw


def up_to(p_mw: float, end_mw: float) -> float:
    """The nearest value between 0 and `end_mw`, which may be negative."""
    return min(max(p_mw, min(end_mw, 0.0)), max(end_mw, 0.0))
