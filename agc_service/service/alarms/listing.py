"""Look up alarms, and acknowledge them."""

from datetime import datetime

from agc_service.database.rows import alarms
from agc_service.database.rows.alarms import AVERTED_US, NEVER_US, AlarmRow
from agc_service.errors import NotFoundError
from agc_service.schemas.alarms import Alarm
from agc_service.service.alarms.silence import not_yet_stored, record_silence
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.queries import AlarmsQuery
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import from_us, to_us

_PAST_OCCURRENCES = ("queue_failed", "unit_tripped")
_VALUES = {"overload": "{:,.1f} %", "baal_exceeded": "{:g} min"}


def active_alarms(session: GridSession, now: InForce) -> list[Alarm]:
    """The alarms that are active at an instant, with the ids that their units had then."""
    rows = alarms.read_uncleared(session, now.at_us)
    rows = [row for row in rows if row.raised_at_us <= now.at_us]
    if now.event.id < session.last.event.id and any(row.units for row in rows):
        follow = Renumberings(session).follow
        for k, row in enumerate(rows):
            known_at = session.event_at(row.cleared_at_us - 1).id
            units = [u for unit in row.units for u in follow([unit], known_at, now.event.id)]
            rows[k] = row._replace(units=units)
    return [_described(row, now.at_us) for row in rows + not_yet_stored(session, rows, now.at_us)]


def list_alarms(store: Store, name: str, query: AlarmsQuery) -> tuple[list[Alarm], int | None]:
    with GridSession.reading(store, name) as session:
        return read_alarms(session, query)


def read_alarms(session: GridSession, query: AlarmsQuery) -> tuple[list[Alarm], int | None]:
    """A page of the alarms that overlap a time span, oldest first, and the id to continue after."""
    now_us, after, limit = session.now_us, query.after or 0, query.limit
    end_us = NEVER_US if query.to is None else to_us(query.to)
    first_us = -NEVER_US if query.start is None else to_us(query.start)
    end_us = min(end_us, now_us + 1) if query.active else end_us
    cleared_us = (
        max(first_us, now_us + 1) if query.active else first_us,
        now_us if query.active is False else NEVER_US,
    )
    rows = alarms.read_page(
        session, raised_before_us=end_us, cleared_us=cleared_us, after=after, limit=limit + 1
    )
    if query.active is not False:
        silence = not_yet_stored(session, alarms.read_uncleared(session, now_us), now_us)
        rows += [row for row in silence if row.raised_at_us < end_us and row.id > after]
    continue_after = rows[limit - 1].id if len(rows) > limit else None
    return [_described(row, now_us) for row in rows[:limit]], continue_after


def acknowledge(store: Store, name: str, alarm_id: int, actor: str | None) -> Alarm:
    """Record who has seen an alarm. Only the first call counts, so a retry changes nothing."""
    with GridSession.writing(store, name) as session:
        now_us = session.now_us
        record_silence(session, now_us)
        row = alarms.find_alarm(session, alarm_id)
        if row is None or row.cleared_at_us == AVERTED_US:
            raise NotFoundError(
                f"The grid {name!r} has no alarm {alarm_id}. An alarm that a schedule predicts is "
                "removed if it is averted. List the alarms for their ids."
            )
        if row.acknowledged_at_us is None:
            row = row._replace(acknowledged_at_us=now_us, acknowledged_by=actor)
            if row.code in _PAST_OCCURRENCES:
                end_us = max(min(row.cleared_at_us, now_us), row.raised_at_us)
                row = row._replace(cleared_at_us=end_us)
            alarms.update_alarm(session, row)
    return _described(row, max(now_us, row.raised_at_us))


def _described(row: AlarmRow, now_us: int) -> Alarm:
    def if_past(at_us: int | None) -> datetime | None:
        return None if at_us is None or at_us > now_us else from_us(at_us)

    latest, acknowledged_at = row.latest, if_past(row.acknowledged_at_us)
    if row.worst_value is not None:
        worst = _VALUES.get(row.code, "{:,.6g} MW").format(row.worst_value)
        latest += f" The worst so far is {worst}."
    return Alarm(
        id=row.id,
        code=row.code,
        units=row.units,
        names=row.names,
        branches=row.branches,
        detail=row.detail,
        latest=latest,
        value=row.value,
        worst_value=row.worst_value,
        raised_at=from_us(row.raised_at_us),
        cleared_at=if_past(row.cleared_at_us),
        acknowledged_at=acknowledged_at,
        acknowledged_by=row.acknowledged_by if acknowledged_at else None,
    )
