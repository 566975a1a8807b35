"""Finds units that do not follow, and probes those that are held.

It judges progress, not distance, so that no offset or slow ramp matters. Each unit has an anchor:
its setpoint and its output when it last moved. It is asked while its setpoint is away from that.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from agc_service.control.evidence import Evidence
from agc_service.control.filters import smoothing, span
from agc_service.control.jumps import Demand, is_significant
from agc_service.control.nameplates import Nameplates
from agc_service.control.outputs import Outputs, UnitStatus
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import ControlSettings

# Shares of a unit's rating: a move that counts, a request that must be answered, and a distance
# from the setpoint that no meter's error explains.
_MOVE, _REQUEST, _FAR = 0.005, 0.02, 0.1
_METER_GAIN_ERROR = 1.1
_SMOOTHING_S = 12.0
_HEAD_START = 0.3  # the share of the wait that may pass on a smaller request
_PROBE_EVERY_S = 600.0


class Following(NamedTuple):
    """A value for each unit."""

    smoothed_mw: Floats  # the believed output, or NaN before the first
    governor_mw: Floats  # the most that its governor can be giving, smoothed alike
    anchor_setpoint_mw: Floats
    anchor_output_mw: Floats
    anchor_governor_mw: Floats
    waited_s: Floats  # for an answer; or for a held unit, since it was held
    demand_mw: Floats  # the area's, when the wait began
    turn_mw: Floats  # the output's furthest point against the request, since it last moved

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Following":
        unknown, zero = np.full(len(p_mw), nan), np.zeros(len(p_mw))
        return cls(unknown, zero, p_mw, unknown, zero, zero, unknown, unknown)

    def probes_mw(self, p_mw: Floats, is_held: Bools) -> float:
        """What probes are asking of held units."""
        is_probed = is_held & (self.waited_s >= _PROBE_EVERY_S)
        return float((p_mw - self.anchor_setpoint_mw) @ is_probed)


class Verdicts(NamedTuple):
    not_following: Bools
    is_fleet_wide: bool  # then the cause is a link or the meters, and no unit is held
    to_hold: Bools  # anew, or at another output
    held_mw: Floats
    released: Bools


def patience_s(settings: ControlSettings) -> float:
    return settings.not_following_after_s + 1.5 * settings.unit_lag_s


def watch(
    before: Following, outputs: Outputs, demand: Demand, seen: Evidence, state: GridState
) -> tuple[Following, Outputs, Verdicts]:
    fleet, plates = state.fleet, seen.plates
    p_mw, wait_s = outputs.setpoint_mw, patience_s(state.control)
    is_held, is_metered = plates.is_held, outputs.status == UnitStatus.METERED
    is_watched = is_metered & (plates.is_auto | plates.is_manual | is_held)
    if (is_new := np.isnan(before.smoothed_mw) & is_watched).any():
        at_mw = np.where(is_held, fleet.band.low_mw, p_mw)
        readings = outputs.output_mw, seen.governor_mw
        first = [*readings, at_mw, *readings, 0 * p_mw, p_mw, nan * p_mw]
        before = Following(*np.where(is_new, first, before))

    noise_mw = np.maximum(_MOVE * plates.rating_mw, 5 * seen.noise_mw)
    now, has_moved = _progress(before, outputs, seen, noise_mw, wait_s)
    now = now._replace(demand_mw=np.where(before.waited_s > 0, now.demand_mw, demand.recent_mw[-1]))
    is_overdue = is_watched & ~is_held & (now.waited_s > wait_s)

    # A meter without noise has frozen if the area's demand shows the move that it does not.
    frozen = is_overdue & seen.is_unchanged
    for i in np.flatnonzero(frozen):
        asked_mw = p_mw[i] - now.anchor_setpoint_mw[i]
        unseen_mw = now.demand_mw[i] - demand.recent_mw[-1]
        is_shown = 3 * unseen_mw * asked_mw > asked_mw**2
        frozen[i] = is_shown and is_significant(demand, unseen_mw, wait_s / seen.step_s)
    is_overdue &= ~frozen

    to_hold, released, held_mw = is_overdue & plates.is_auto, is_held & is_watched & has_moved, p_mw
    is_fleet_wide = False
    if (to_hold | is_held).any():
        range_mw = (plates.max_mw - plates.min_mw) * (plates.is_auto | is_held)
        is_silent = is_held | is_watched & (now.waited_s > wait_s * _HEAD_START)
        is_fleet_wide = bool(range_mw @ is_silent > range_mw.sum() / 2 and to_hold.any())
        to_hold &= not is_fleet_wide
        now = _anchored_in_place(now, to_hold, plates, noise_mw)
        held_mw = _held_mw(now, plates, noise_mw, wait_s)
        is_elsewhere = np.abs(fleet.zones.nearest(held_mw) - fleet.band.low_mw) > 2 * noise_mw
        to_hold |= is_held & is_watched & is_elsewhere & ~released

    if not is_watched.all():
        # A reading that is missing changes nothing. Any other gap starts the watch afresh.
        is_missing = np.isnan(seen.measured_mw) & ~plates.is_off
        unwatched = np.where(is_missing, before, Following.at_rest(p_mw))
        now = Following(*np.where(is_watched, now, unwatched))
    if is_fleet_wide:  # what was asked for is still on its way, and is not asked again
        slowest_mw = np.where(now.waited_s > 0, now.anchor_setpoint_mw, outputs.slowest_mw)
        outputs = outputs._replace(slowest_mw=slowest_mw)
    outputs = outputs._replace(status=np.where(frozen, UnitStatus.BAD_METER, outputs.status))
    return now, outputs, Verdicts(is_overdue, is_fleet_wide, to_hold, held_mw, released)


def _progress(
    before: Following, outputs: Outputs, seen: Evidence, noise_mw: Floats, wait_s: float
) -> tuple[Following, Bools]:
    """The anchors and the waits after a sample, and which units have moved."""
    p_mw, plates, passed_s = outputs.setpoint_mw, seen.plates, seen.step_s * seen.samples
    share, zero = smoothing(seen.step_s, _SMOOTHING_S), np.zeros(len(p_mw))
    smoothed_mw = before.smoothed_mw + share * (outputs.output_mw - before.smoothed_mw)
    governor_mw = before.governor_mw + share * (seen.governor_mw - before.governor_mw)
    asked_mw, moved_mw = p_mw - before.anchor_setpoint_mw, smoothed_mw - before.anchor_output_mw
    way, size_mw, left_mw = np.sign(asked_mw), np.abs(asked_mw), np.abs(smoothed_mw - p_mw)
    # A governor can explain a move only in the direction of its own change.
    governed_mw = governor_mw - before.anchor_governor_mw
    unexplained_mw = moved_mw - moved_mw.clip(*span(zero, governed_mw))
    # A late unit may still be on an earlier move, so an answer counts from its turning point.
    turn_mw = np.where(way * (smoothed_mw - before.turn_mw) > 0, before.turn_mw, smoothed_mw)
    forward_mw = way * (smoothed_mw - turn_mw) - noise_mw
    has_answered = (forward_mw > np.maximum(way * governed_mw, 0)) & (size_mw > noise_mw)
    has_moved = has_answered | (np.abs(unexplained_mw) > noise_mw)
    undone_mw = np.maximum(-way * governed_mw, 0)  # of the request, by the governor
    # No more is left to do than the reading shows, or the errors of many moves would add up.
    least_mw = np.maximum(size_mw - left_mw, 0)
    done_mw = way * (_METER_GAIN_ERROR * way * moved_mw + undone_mw).clip(least_mw, size_mw)

    # The wait begins with a small request, so that a slow ramp does not put off the verdict.
    far_mw = _FAR * plates.rating_mw + np.abs(governor_mw) + noise_mw
    is_asked = size_mw > np.maximum(_REQUEST * plates.rating_mw, 2 * (noise_mw + undone_mw))
    most_s = np.maximum(before.waited_s, wait_s * _HEAD_START) * (size_mw > 1.6 * noise_mw)
    most_s[is_asked | (left_mw > far_mw)] = np.inf
    # The clock stops while a move could be either an answer or the governor's.
    waited_s = np.minimum(before.waited_s + passed_s * ~(forward_mw > 0), most_s)
    # The anchor keeps up with a unit that is not asked, or is still settling from a move away.
    is_settling = (way * moved_mw < 0) & (waited_s < 3 * _SMOOTHING_S)
    is_level = has_moved | ((size_mw <= noise_mw) | is_settling) & ~plates.is_held
    # Its governor is taken to give no more than the output has shown.
    shown_mw = span(zero, before.anchor_governor_mw, before.anchor_governor_mw + moved_mw)
    after = Following(
        smoothed_mw,
        governor_mw,
        before.anchor_setpoint_mw + has_moved * done_mw,
        np.where(is_level, smoothed_mw, before.anchor_output_mw),
        np.where(is_level, governor_mw.clip(*shown_mw), before.anchor_governor_mw),
        np.where(plates.is_held, before.waited_s + passed_s, waited_s) * ~has_moved,
        before.demand_mw,
        np.where(has_moved | (size_mw <= noise_mw), smoothed_mw, turn_mw),
    )
    return after, has_moved


def _anchored_in_place(
    now: Following, chosen: Bools, plates: Nameplates, noise_mw: Floats
) -> Following:
    """The anchor gives a unit's place free of its meter's offset, unless it has left by itself."""
    offset_mw = now.anchor_output_mw - now.anchor_setpoint_mw
    offset_mw -= offset_mw.clip(*span(0 * offset_mw, now.anchor_governor_mw))
    size_mw = np.abs(offset_mw)
    is_offset = (size_mw > 2 * noise_mw) & (size_mw <= _FAR * plates.rating_mw)
    at_mw = now.smoothed_mw - is_offset * offset_mw
    placed = now._replace(
        anchor_setpoint_mw=at_mw,
        anchor_output_mw=now.smoothed_mw,
        anchor_governor_mw=now.governor_mw,
        waited_s=0 * at_mw,
    )
    return Following(*np.where(chosen, placed, now))


def _held_mw(now: Following, plates: Nameplates, noise_mw: Floats, wait_s: float) -> Floats:
    """Where each unit is, within its limits, plus the probe of one that is due for it."""
    at_mw = now.anchor_setpoint_mw.clip(plates.min_mw, plates.max_mw)
    is_due = (now.waited_s >= _PROBE_EVERY_S) & (now.waited_s % _PROBE_EVERY_S < wait_s)
    inward = np.where(2 * at_mw > plates.min_mw + plates.max_mw, -1.0, 1.0)
    probe_mw = inward * np.maximum(_REQUEST * plates.rating_mw, 3 * noise_mw)
    at_mw += (is_due & plates.is_held) * probe_mw
    return np.asarray(at_mw.clip(plates.min_mw, plates.max_mw))
