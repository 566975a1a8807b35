"""Keeps the ramp promise for pollers on a wall clock.

Until an event is stored, pollers see the schedule before it. If it takes effect earlier than that,
their next poll jumps by as much as the two schedules have drifted apart.
"""

import numpy as np

from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.dispatching.model.timeline import interpolate
from agc_service.errors import DamagedError
from agc_service.service.clock import TooLateError
from agc_service.service.events.model import PlannedEvent
from agc_service.service.session import GridSession

# Between two polls, a unit moves at most its ramp rate times the time between them plus this.
ALLOWANCE_S = 0.25
_PLANNED_SHARE = 0.5  # the rest is left for a commit that is slower than expected


def deadline_us(session: GridSession, event: PlannedEvent) -> int:
    """The time by which an event that is about to be stored must be visible to pollers."""
    for commits in (5, 2):  # allow for a large event's inserts if possible
        soon_us = session.clock.followed_us() + commits * session.clock.commit_us
        if soon_us <= event.row.at_us or not _would_jump(session, event, soon_us):
            return max(soon_us, event.row.at_us)
    raise TooLateError


def _would_jump(session: GridSession, event: PlannedEvent, at_us: int) -> bool:
    if event.submission.step is not None:  # a new model or the queue may change the units
        return True
    try:
        seen_mw = session.in_force(at_us).p_mw
    except DamagedError:  # pollers have seen nothing
        return False
    fleet, timeline = event.plan.state.fleet, event.plan.timeline
    new_mw = interpolate(timeline.t_s, timeline.p_mw, event.row.elapsed_s(at_us))
    jump_mw = new_mw[: len(seen_mw)] - seen_mw  # units that the event adds come last
    units = slice(len(jump_mw))
    rate = np.where(jump_mw > 0, fleet.ramp_up_mw_per_s[units], fleet.ramp_down_mw_per_s[units])
    is_too_far = np.abs(jump_mw) > rate * ALLOWANCE_S * _PLANNED_SHARE + TOLERANCE_MW / 2
    # A unit that has tripped or been measured is meant to jump.
    return bool((is_too_far & (timeline.p_mw[0, units] == event.start.p_mw)).any())
