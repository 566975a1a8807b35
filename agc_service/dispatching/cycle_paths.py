"""The setpoints from a cycle on, if no other cycle follows."""

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.solving import timeline_of

_FOR_EVER_S = 1e8

Path = tuple[list[float], list[float]]  # the times and setpoints at which one unit turns


def cycle_timeline(
    state: GridState, from_mw: Floats, to_mw: Floats, cycle_s: float, target_mw: float
) -> Timeline:
    """A cycle's setpoints over time: a straight line to `to_mw`, and then a hold.

    A unit inside a zone goes on to its edge, and a store that would run out ramps to 0 in time.
    """
    t_s, p_mw = np.array([0.0, cycle_s]), np.array([from_mw, to_mw])
    if state.fleet.stores.ids or state.fleet.zones.exist:
        edge_s, edge_mw = _zone_edges(state.fleet, from_mw, to_mw, cycle_s)
        paths: dict[int, Path] = {
            i: ([0.0, cycle_s, edge_s[i]], [from_mw[i], to_mw[i], edge_mw[i]])
            for i in np.flatnonzero(edge_s > cycle_s).tolist()
        }
        paths |= _store_paths(state, from_mw, to_mw, cycle_s, edge_s, edge_mw)
        t_s = np.unique(np.concatenate([t_s, *(path_s for path_s, _ in paths.values())]))
        share = (t_s / cycle_s)[:, None]
        p_mw = np.where(share < 1, from_mw + share * (to_mw - from_mw), to_mw)
        for i, path in paths.items():
            p_mw[:, i] = np.interp(t_s, *path)
    return timeline_of(state, t_s, p_mw, target_mw)


def _zone_edges(
    fleet: Fleet, from_mw: Floats, to_mw: Floats, cycle_s: float
) -> tuple[Floats, Floats]:
    """When and where each unit stops: at the cycle's end, or else at its zone's far edge."""
    if not fleet.zones.exist:
        return np.full(len(fleet), cycle_s), to_mw
    rises = to_mw > from_mw
    ramp = np.where(rises, fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s)
    edge_mw = np.where(rises, fleet.zones.above(to_mw), fleet.zones.below(to_mw))
    goes_on = (np.abs(edge_mw - to_mw) > 1e-6) & (to_mw != from_mw) & (ramp > 0)
    edge_mw = np.where(goes_on, edge_mw, to_mw)
    return cycle_s + np.abs(edge_mw - to_mw) / np.where(goes_on, ramp, 1.0), edge_mw


def _store_paths(
    state: GridState,
    from_mw: Floats,
    to_mw: Floats,
    cycle_s: float,
    edge_s: Floats,
    edge_mw: Floats,
) -> dict[int, Path]:
    stores, start_mwh = state.fleet.stores, state.stored_mwh
    if not stores.ids:
        return {}
    first_mw, last_mw = from_mw[stores.units], to_mw[stores.units]
    held_s, held_mw = edge_s[stores.units], edge_mw[stores.units]
    first_stop_s, stop_s = (
        stores.stopping_s(stores.both_ways_mw(p_mw)).max(axis=0) for p_mw in (from_mw, edge_mw)
    )
    # A cycle that comes early may find a store with too little left for a straight line to zero.
    zero_s = np.maximum(2 * stores.lasts_s(start_mwh, from_mw), np.maximum(first_stop_s, 1e-6))
    zero_s = np.minimum(zero_s, cycle_s)
    is_bent = zero_s * np.abs(last_mw - first_mw) < cycle_s * np.abs(first_mw) - 1e-6
    is_bent &= first_mw * last_mw <= 0
    bend_s, bend_mw = np.where(is_bent, zero_s, 0.0), np.where(is_bent, 0.0, first_mw)
    end_mwh = start_mwh - stores.used_mwh(first_mw, bend_mw, bend_s)
    end_mwh -= stores.used_mwh(bend_mw, last_mw, cycle_s - bend_s)
    end_mwh -= stores.used_mwh(last_mw, held_mw, held_s - cycle_s)

    paths = {}
    for k, lasts_s in enumerate(stores.lasts_s(end_mwh, edge_mw)):
        path_s = [0.0, bend_s[k], cycle_s, held_s[k]]
        path_mw = [first_mw[k], bend_mw[k], last_mw[k], held_mw[k]]
        if lasts_s + stop_s[k] < _FOR_EVER_S:
            brake_s = held_s[k] + max(lasts_s - stop_s[k] / 2, 0.0)
            path_s += [brake_s, brake_s + max(stop_s[k], 1e-3)]
            path_mw += [held_mw[k], 0.0]
        paths[int(stores.units[k])] = path_s, path_mw
    return paths
