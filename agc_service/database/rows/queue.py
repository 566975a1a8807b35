"""Rows of the queue. A row is kept after its time, as applied, failed or cancelled."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import bindparam, func, select, tuple_, update

from agc_service.database.encoding import compress, decoding, decompress
from agc_service.database.engine import Transaction
from agc_service.database.rows.events import LATEST_US, Idempotency
from agc_service.database.scope import GridScope
from agc_service.database.tables import grids, queue
from agc_service.errors import DamagedError

_entry = queue.c


class QueueRow(NamedTuple):
    grid_id: int
    id: int
    at_us: int
    queued_at_us: int
    actor: str | None
    request: dict[str, Any]
    status: str = "waiting"
    event_id: int | None = None
    detail: str | None = None  # why it failed; or, while it waits, why it will


_OF_GRID = _entry.grid_id == bindparam("grid")
_ROWS = select(*(_entry[name] for name in QueueRow._fields)).where(_OF_GRID)
_IN_ORDER = _ROWS.where(_entry.status == bindparam("status")).order_by(_entry.at_us, _entry.id)
_UNTIL = _IN_ORDER.where(_entry.at_us <= bindparam("until"))
_NEXT = _UNTIL.limit(1)
_UPDATE = update(queue).where(_OF_GRID, _entry.id == bindparam("entry"))
_WAKING = (
    select(grids.c.name, _entry.wake_us)
    .join_from(queue, grids)
    .where(_entry.wake_us <= bindparam("until"))
)


def read_waiting(scope: GridScope, until_us: int = LATEST_US) -> list[QueueRow]:
    """In the order in which they are to be applied."""
    return list(map(_decoded, scope.execute(_UNTIL, status="waiting", until=until_us)))


def read_next(scope: GridScope, until_us: int) -> QueueRow | None:
    rows = scope.run_direct(_NEXT, status="waiting", until=until_us)
    return _decoded(rows[0]) if rows else None


def read_entry(scope: GridScope, entry_id: int) -> QueueRow | None:
    row = scope.execute(_ROWS.where(_entry.id == entry_id)).first()
    return None if row is None else _decoded(row)


def read_page(scope: GridScope, status: str, after: QueueRow | None, limit: int) -> list[QueueRow]:
    query = _IN_ORDER.limit(limit)
    if after is not None:
        query = query.where(tuple_(_entry.at_us, _entry.id) > (after.at_us, after.id))
    return list(map(_decoded, scope.execute(query, status=status)))


def read_by_key(scope: GridScope, key: str) -> tuple[list[QueueRow], str]:
    """The entries that were queued with this idempotency key, and their request's digest."""
    query = _ROWS.add_columns(_entry.request_digest).where(_entry.idempotency_key == key)
    rows = scope.execute(query.order_by(_entry.id)).all()
    return list(map(_decoded, rows)), rows[0].request_digest if rows else ""


def read_waking(transaction: Transaction, until_us: int) -> set[str]:
    """The wall-clock grids with an entry that is due by then. The others cost nothing."""
    return set(transaction.scalars(_WAKING, {"until": until_us}))


def waiting_size(scope: GridScope) -> tuple[int, int]:
    """How many entries are waiting, and their bytes."""
    query = select(func.count(), func.sum(_entry.size_bytes))
    count, size_bytes = scope.execute(query.where(_OF_GRID, _entry.status == "waiting")).one()
    return count, int(size_bytes or 0)


def last_id(scope: GridScope) -> int:
    return scope.execute(select(func.max(_entry.id)).where(_OF_GRID)).scalar() or 0


def insert_entries(
    scope: GridScope,
    entries: Sequence[QueueRow],
    key: Idempotency | None,
    wake_us: Callable[[int], int | None],
) -> None:
    """Under the grid's lock."""
    rows = (
        entry._asdict()
        | _encoded(entry.request)
        | (key._asdict() if key else {})
        | {"wake_us": wake_us(entry.at_us)}
        for entry in entries
    )
    scope.insert(queue, *rows)


def rewrite(scope: GridScope, entry: QueueRow, request: dict[str, Any]) -> None:
    scope.execute(_UPDATE, entry=entry.id, **_encoded(request))


def settle(
    scope: GridScope,
    entry: QueueRow,
    status: str,
    *,
    event_id: int | None = None,
    detail: str | None = None,
) -> bool:
    """End an entry's wait. False if it no longer waits, so that none is applied twice."""
    chosen = update(queue).filter_by(grid_id=entry.grid_id, id=entry.id, status="waiting")
    values = {"status": status, "event_id": event_id, "wake_us": None}
    statement = chosen.values(**values, detail=detail and orjson.dumps(detail))
    return scope.transaction.execute(statement).rowcount == 1


def _encoded(request: dict[str, Any]) -> dict[str, Any]:
    content = orjson.dumps(request)
    return {"request": compress(content), "size_bytes": len(content)}


def decode_request(stored: bytes) -> dict[str, Any]:
    with decoding("queued event"):
        return dict(orjson.loads(decompress(stored)))


def _decoded(row: Sequence[Any]) -> QueueRow:
    """A damaged request comes back empty, so that its entry can fail and hold up nothing."""
    stored = dict(zip(QueueRow._fields, row, strict=False))
    with decoding("queued event"):
        stored["detail"] = stored["detail"] and orjson.loads(stored["detail"])
    try:
        stored["request"] = decode_request(stored["request"])
    except DamagedError as error:
        stored |= {"request": {}, "detail": stored["detail"] or f"{error} Send it again."}
    return QueueRow(**stored)
