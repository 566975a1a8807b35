"""Rows of alarms: one for each unbroken span."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import bindparam, func, select, update

from agc_service.database.encoding import decoding
from agc_service.database.scope import GridScope
from agc_service.database.tables import alarms
from agc_service.schemas import Notice

NEVER_US = 2**62  # the end of a span that has none yet
# The end of an alarm that was foreseen and never came. Its row stays, so that no id is reused.
AVERTED_US = -NEVER_US - 1

_JSON = ("units", "names", "branches", "detail", "latest")
_alarm = alarms.c


class AlarmRow(NamedTuple):
    id: int
    code: str
    units: list[str]
    names: list[str | None]
    branches: list[str]
    detail: str
    latest: str
    value: float | None
    worst_value: float | None
    raised_at_us: int
    cleared_at_us: int = NEVER_US
    acknowledged_at_us: int | None = None
    acknowledged_by: str | None = None

    @classmethod
    def of_grid(cls, alarm_id: int, notice: Notice, raised_at_us: int) -> "AlarmRow":
        """An alarm that concerns no unit or branch, and has no value."""
        texts = notice.detail, notice.detail
        return cls(alarm_id, notice.code, [], [], [], *texts, None, None, raised_at_us)


_OF_GRID = _alarm.grid_id == bindparam("grid")
_ROWS = select(*(_alarm[name] for name in AlarmRow._fields)).where(_OF_GRID)
_UNCLEARED = _ROWS.where(_alarm.cleared_at_us > bindparam("at"))
_LAST_ID = select(func.max(_alarm.id)).where(_OF_GRID)
_UPDATE = (
    update(alarms)
    .where(_OF_GRID, _alarm.id == bindparam("alarm"))
    .values({name: bindparam(name) for name in AlarmRow._fields[1:]})
)


def read_uncleared(scope: GridScope, at_us: int) -> list[AlarmRow]:
    """The spans that end after an instant, oldest first."""
    rows = scope.run_direct(_UNCLEARED, at=at_us)
    return sorted(map(_decoded, rows))  # sorted here, so that the query uses the index on the end


def find_alarm(scope: GridScope, alarm_id: int) -> AlarmRow | None:
    row = scope.execute(_ROWS.where(_alarm.id == alarm_id)).first()
    return None if row is None else _decoded(row)


def read_page(
    scope: GridScope,
    *,
    raised_before_us: int,
    cleared_us: tuple[int, int],
    after: int,
    limit: int,
) -> list[AlarmRow]:
    query = _ROWS.where(
        _alarm.id > after,
        _alarm.raised_at_us < raised_before_us,
        _alarm.cleared_at_us.between(*cleared_us),
    )
    return list(map(_decoded, scope.execute(query.order_by(_alarm.id).limit(limit))))


def last_id(scope: GridScope) -> int:
    return scope.execute(_LAST_ID).scalar() or 0


def insert_alarm(scope: GridScope, row: AlarmRow) -> None:
    scope.insert(alarms, _encoded(row))


def update_alarm(scope: GridScope, row: AlarmRow) -> None:
    scope.run_direct(_UPDATE, alarm=row.id, **_encoded(row))


def _encoded(row: AlarmRow) -> dict[str, Any]:
    return row._asdict() | {name: orjson.dumps(getattr(row, name)) for name in _JSON}


def _decoded(stored: Sequence[Any]) -> AlarmRow:
    fields = dict(zip(AlarmRow._fields, stored, strict=True))
    with decoding("alarm"):
        return AlarmRow(**fields | {name: orjson.loads(fields[name]) for name in _JSON})
