"""A hold, as after the loop is stopped: units stay where they are, unless one has to move.

It is an ordinary schedule for another state. There the units rest at their present setpoints in
place of their base points, nothing is traded, and the target leaves out what is uncovered.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Band, Bools, Floats
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.ramps import Ramp
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.zones.regions import Regions
from agc_service.errors import listing
from agc_service.schemas import Notice


@dataclass(frozen=True, kw_only=True)
class Hold(GridState):
    """The state that steers a hold. What is checked, reported and stored is the grid's own."""

    grid: GridState
    rest_mw: Floats  # the setpoints, or where units must go to be in their bands and out of zones
    is_fixed: Bools  # these stay there even while others move

    @property
    def in_merit_order(self) -> bool:
        return False

    def rest_points_at(self, t_s: float) -> Floats:
        return self.rest_mw + (self.base_points_at(t_s) - self.base_points_at())

    def band_at(self, t_s: float = 0.0) -> Band:
        return Band(*np.where(self.is_fixed, self.rest_mw, self.grid.band_at(t_s)))


@dataclass(frozen=True, kw_only=True)
class _Moves(Ramp):
    """A change of the target that keeps pace with several units, each at its own ramp."""

    shares: Floats
    times_s: Floats

    def share_to_come(self, t_s: float = 0.0) -> float:
        return float(self.shares @ np.maximum(1 - t_s / self.times_s, 0.0))


def hold_at(state: GridState, p_mw: Floats) -> Hold:
    """The hold of units that are at `p_mw`."""
    plain = state.with_options(method="participation", counter_activation=False)
    copied = {field.name: getattr(plain, field.name) for field in fields(GridState)}
    hold = Hold(**copied, grid=state, rest_mw=p_mw, is_fixed=_is_fixed(state, p_mw))
    band = state.fleet.within_energy(hold.band_at(), state.stored_mwh)
    problem = pose(hold, p_mw, np.zeros(1))._replace(band=band)
    rest_mw = Regions.around(hold, p_mw).kept(problem).anchor_mw

    # Ramps run on, but take the sum only toward the target.
    ramping_mw = state.target_mw - state.target_at()
    uncovered_mw = state.target_mw - float(p_mw.sum())  # at their end, if no unit moved
    moved_mw = sorted([0.0, ramping_mw, uncovered_mw])[1]
    left_out = Ramp(state.ramping_s, state.ramping_s, mis_mw=moved_mw - ramping_mw)
    forced = _forced_moves(state, rest_mw - p_mw, uncovered_mw - moved_mw)
    moved_mw += sum(ramp.mis_mw for ramp in forced)
    return replace(
        hold,
        rest_mw=rest_mw,
        total_mis_mw=state.total_mis_mw - uncovered_mw + moved_mw,
        ramps=(*state.ramps, *(ramp for ramp in (left_out, *forced) if not ramp.is_empty)),
    )


def handover_warnings(state: GridState, p_mw: Floats, horizon_s: float) -> list[Notice]:
    """A warning if a store cannot hold its setpoint until the horizon."""
    stores = state.fleet.stores
    lasts_s = stores.lasts_s(state.stored_mwh, p_mw)
    order = [k for k in np.argsort(lasts_s, kind="stable") if lasts_s[k] < horizon_s]
    if not order:
        return []
    times = listing(f"{stores.ids[k]} after {lasts_s[k]:,.0f} s" for k in order)
    detail = f"A store would become empty or full in this hold: {times}. So the others take over."
    return [Notice(code="energy_runs_out", units=[stores.ids[k] for k in order], detail=detail)]


def _is_fixed(state: GridState, p_mw: Floats) -> Bools:
    """The units that stay where they are even if that is outside their bands."""
    fleet, base_mw = state.fleet, state.base_points_at()
    is_outside = _is_outside(p_mw, state.band_at())
    is_held = np.array([unit.mode == "held" for unit in fleet.units])  # it would not follow
    # Starting the loop moves nothing: it waits for a sample to apply bids, or a new grid's limits.
    is_beyond_bids = state.in_merit_order & ~_is_outside(p_mw, fleet.band_around(base_mw))
    is_as_loaded = (not state.has_dispatched) & (p_mw == base_mw)
    is_in_zone = np.less(*fleet.zones.around(p_mw))
    return np.asarray(is_outside & (is_held | is_beyond_bids | is_as_loaded) & ~is_in_zone)


def _is_outside(p_mw: Floats, band: Band) -> Bools:
    return np.asarray(np.abs(p_mw - p_mw.clip(*band)) > TOLERANCE_MW)


def _forced_moves(state: GridState, moves_mw: Floats, uncovered_mw: float) -> list[Ramp]:
    """The part of these moves that reduces what is uncovered. Other units make up for the rest."""
    fleet, way = state.fleet, float(np.sign(uncovered_mw))
    ramp = fleet.ramp_up_mw_per_s if way > 0 else fleet.ramp_down_mw_per_s
    helps = (way * moves_mw > TOLERANCE_MW / 10) & (ramp > 0)
    if not helps.any():
        return []
    sizes_mw = np.abs(moves_mw[helps])
    times_s, sum_mw = sizes_mw / ramp[helps], float(sizes_mw.sum())
    last_s, counted_mw = float(times_s.max()), way * min(sum_mw, abs(uncovered_mw))
    return [_Moves(last_s, last_s, mis_mw=counted_mw, shares=sizes_mw / sum_mw, times_s=times_s)]
