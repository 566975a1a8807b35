"""Keeps one alarm row, from raised to cleared, for each cause: a code, units and branches."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from agc_service.database.rows import alarms
from agc_service.database.rows.alarms import AVERTED_US, NEVER_US, AlarmRow
from agc_service.dispatching.alarms import Cause
from agc_service.dispatching.model.labels import with_names
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.naming import named
from agc_service.schemas import Notice
from agc_service.service.alarms.silence import record_silence
from agc_service.service.models.stored import network_of
from agc_service.service.session import GridSession


class Wanted(NamedTuple):
    """An alarm that should be active, and when a schedule predicts it to start and end."""

    notice: Notice
    from_us: int = -NEVER_US
    to_us: int = NEVER_US
    is_reached: bool = True  # False for a predicted value, which is left out of `worst_value`


def update_spans(
    session: GridSession,
    at_us: int,
    state: GridState,
    wanted: Iterable[Wanted],
    is_judged: Callable[[AlarmRow], bool],
) -> list[AlarmRow]:
    """Raise or keep the `wanted` alarms from `at_us`, and clear others for which `is_judged`.

    Returns the alarms that are then active. The caller holds the grid's lock.
    """
    new_rows = (_row(session, state, each, at_us) for each in wanted if each.to_us > at_us)
    to_raise, rows = {_key(row): row for row in new_rows}, []
    for old in record_silence(session, at_us):
        new, is_foreseen = to_raise.get(_key(old)), old.raised_at_us > at_us
        if new is not None and is_foreseen:
            row = _planned_anew(old, to_raise.pop(_key(old)))
        elif new is not None and new.raised_at_us == at_us:
            row = _continued(old, to_raise.pop(_key(old)))
        elif new is not None or is_judged(old):
            row = old._replace(cleared_at_us=AVERTED_US if is_foreseen else at_us)
        else:
            row = old
        if row != old:
            alarms.update_alarm(session, row)
        rows.append(row)
    for k, row in enumerate(to_raise.values(), alarms.last_id(session) + 1 if to_raise else 0):
        rows.append(row._replace(id=k))
        alarms.insert_alarm(session, rows[-1])
    return [row for row in rows if row.raised_at_us <= at_us < row.cleared_at_us]


def _key(row: AlarmRow) -> tuple[str, ...]:
    return row.code, *row.units, *row.branches


def _row(session: GridSession, state: GridState, wanted: Wanted, at_us: int) -> AlarmRow:
    notice, fleet = wanted.notice, state.fleet
    branches, value = (notice.branches, notice.value) if isinstance(notice, Cause) else ([], None)

    def name_unless_given(unit_id: str) -> str:
        return "" if (name := fleet.describe(unit_id)) in notice.detail else name

    if branches:
        detail = named([notice], fleet, network_of(session, state))[0].detail
    else:
        detail = with_names(notice.detail, name_unless_given)
    places = (fleet.find(unit, "", []) for unit in notice.units)
    names = [None if i is None else fleet.units[i].name for i in places]
    values = value, value if wanted.is_reached else None
    span_us = max(at_us, wanted.from_us), wanted.to_us
    return AlarmRow(
        0, notice.code, notice.units, names, branches, detail, detail, *values, *span_us
    )


def _planned_anew(old: AlarmRow, new: AlarmRow) -> AlarmRow:
    return new._replace(
        id=old.id, acknowledged_at_us=old.acknowledged_at_us, acknowledged_by=old.acknowledged_by
    )


def _continued(old: AlarmRow, new: AlarmRow) -> AlarmRow:
    values = [value for value in (old.worst_value, new.worst_value) if value is not None]
    return old._replace(
        latest=new.latest,
        value=new.value,
        worst_value=max(values, default=None),
        cleared_at_us=new.cleared_at_us,
    )
