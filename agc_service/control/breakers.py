"""Starts, stops and trips, from the sample field `running`."""

from math import nan
from typing import Any, NamedTuple

import numpy as np

from agc_service.control.evidence import Evidence
from agc_service.control.nameplates import LOADED
from agc_service.control.outputs import Outputs
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.state import GridState

_MODES = ("auto", "manual", "isochronous")


class Breakers(NamedTuple):
    """A value for each unit."""

    closed: Floats  # 1 or 0, 0.5 while the meter denies its opening, or NaN if never reported
    mode: Floats  # the one in which it last ran, as a place in `_MODES`

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Breakers":
        return cls(np.full(len(p_mw), nan), np.zeros(len(p_mw)))


class Switching(NamedTuple):
    tripped: Bools
    switched: Bools  # the tripped, the stopped and the started
    p_mw: Floats  # the setpoints afterwards
    event: dict[str, Any]  # the fields that record the stops and starts


def switch(
    before: Breakers, running: Floats, seen: Evidence, state: GridState, p_mw: Floats, last: Outputs
) -> tuple[Breakers, Switching]:
    """`last` is the estimate from before this sample."""
    fleet, plates = state.fleet, seen.plates
    loaded_mw = LOADED * plates.rating_mw
    closed = np.where(np.isnan(running), before.closed, running)
    # One wrong signal must not zero the setpoint of a unit that its meter shows under load.
    is_denied = (before.closed == 1) & (np.abs(seen.measured_mw) > loaded_mw)
    closed[is_denied & (closed == 0)] = 0.5
    mode = np.where(plates.is_off, before.mode, plates.is_manual + 2 * plates.is_isochronous)
    is_stopped = plates.is_off & (p_mw == 0)
    opened = (closed == 0) & ~is_stopped
    was_loaded = (np.abs(last.output_mw) > loaded_mw) | (last.fallen > 0)
    tripped = opened & (before.closed > 0) & was_loaded
    # Only the closing starts a unit, so that an operator can turn a running one off.
    started = (closed == 1) & ~(before.closed > 0) & is_stopped

    units, restore, p_mw = {}, [], np.where(opened, 0.0, p_mw)
    for i in np.flatnonzero(started):
        if fleet.ids[i] not in state.trips:
            units[fleet.ids[i]] = {
                "mode": "manual" if fleet.units[i].max_p_mw is None else _MODES[int(mode[i])]
            }
        elif before.closed[i] == 0:
            restore.append(fleet.ids[i])
        else:
            started[i] = False
    measured_mw = np.nan_to_num(seen.measured_mw.clip(plates.lowest_mw, plates.highest_mw))
    p_mw[started] = np.where(seen.is_frozen, 0.0, measured_mw)[started]
    units |= {unit: {"mode": "off"} for unit in fleet.ids_where(opened & ~tripped)}
    measured = {fleet.ids[i]: float(p_mw[i]) for i in np.flatnonzero(started | opened & ~tripped)}
    event = {"units": units, "restore": restore, "measured_p_mw": measured}
    event = {name: value for name, value in event.items() if value}
    return Breakers(closed, mode), Switching(tripped, opened | started, p_mw, event)
