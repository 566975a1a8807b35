"""The alarms for samples that have stopped.

No timer runs, so reads work these out from the time since the last cycle. The next write stores
them before any other alarm, so they keep the ids under which they were shown.
"""

from operator import itemgetter

from agc_service.control.status import LastCycle, Status, status_at
from agc_service.database.rows import alarms
from agc_service.database.rows.alarms import AlarmRow
from agc_service.database.rows.events import CycleMark
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import Notice
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

_STOPPED = Notice(
    code="telemetry_stale",
    detail="Samples have stopped. The setpoints hold until a usable one comes.",
)
_SUSPENDED = Notice(
    code="loop_suspended",
    detail="The loop went without usable samples for too long, and moves no unit. Once they come "
    "again, set control.state to on.",
)


def loop_status(now: InForce) -> Status:
    return _status(now.state, now.cycle, now.at_us)


def not_yet_stored(session: GridSession, uncleared: list[AlarmRow], at_us: int) -> list[AlarmRow]:
    """The alarms for missing samples that have begun since the grid's last write, up to `at_us`."""
    last = session.last
    if at_us < last.at_us:
        return []
    state = session.last_state
    status, begun = _status(state, last.cycle, at_us), []
    if status.stale_since_us is not None:
        begun.append((status.stale_since_us, _STOPPED))
    if status.state == "suspended":
        overdue_us = status.due_us + round(state.control.suspend_after_s * 1e6)
        begun.append((overdue_us if overdue_us <= at_us else last.at_us, _SUSPENDED))
    stored = {row.code for row in uncleared}
    new = sorted((each for each in begun if each[1].code not in stored), key=itemgetter(0))
    numbered = enumerate(new, alarms.last_id(session) + 1 if new else 0)
    return [AlarmRow.of_grid(k, notice, raised_us) for k, (raised_us, notice) in numbered]


def record_silence(session: GridSession, at_us: int) -> list[AlarmRow]:
    """Store the alarms for missing samples. Returns every alarm not cleared by `at_us`."""
    uncleared = alarms.read_uncleared(session, at_us)
    for row in (new := not_yet_stored(session, uncleared, at_us)):
        alarms.insert_alarm(session, row)
    return uncleared + new


def _status(state: GridState, cycle: CycleMark | None, at_us: int) -> Status:
    last = None if cycle is None else LastCycle(cycle.at_us, cycle.state, cycle.due_us)
    return status_at(state, last, at_us)
