"""Bounds the list of added loads, which every later event stores and every poll returns."""

from dataclasses import replace

from agc_service.dispatching.model.state import GridState, with_load
from agc_service.errors import listing
from agc_service.schemas import Notice

MAX_LOAD_BUSES = 256
_ROUNDING_MW = 1e-9  # what is left of changes that cancel


def limit_buses(state: GridState) -> tuple[GridState, list[Notice]]:
    """Forget the buses that are back at 0. Past the limit, spread the smallest over all loads."""
    # A ramp under way is still to be taken off its buses' entries.
    ramping = {load.bus for ramp in state.ramps for load in ramp.load}
    at_buses = [load for load in state.added_load if load.bus is not None]
    settled = sorted((x for x in at_buses if x.bus not in ramping), key=lambda x: abs(x.p_mw))
    cancelled = sum(abs(load.p_mw) < _ROUNDING_MW for load in settled)
    dropped = settled[: max(cancelled, len(at_buses) - MAX_LOAD_BUSES)]
    if not dropped:
        return state, []
    spread = dropped[cancelled:]
    spread_mw = sum(load.p_mw for load in spread)
    changes_mw = [(None, spread_mw), *((load.bus, -load.p_mw) for load in dropped)]
    state = replace(state, added_load=with_load(state.added_load, changes_mw))
    if not spread:
        return state, []
    detail = (
        f"Mismatches are kept apart at {MAX_LOAD_BUSES} buses at most, so the smallest, "
        f"{spread_mw:,.6g} MW at bus {listing(load.bus for load in spread)}, now sits on all loads "
        "pro rata. The total is unchanged, but flows shift. To place it exactly, send a new model "
        "that holds these loads."
    )
    return state, [Notice(code="load_spread", detail=detail)]
