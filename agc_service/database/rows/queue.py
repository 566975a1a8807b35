"""Rows of the queue. A row is kept after its time, as applied, failed or cancelled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import bindparam, func, insert, select, tuple_, update

from agc_service.database import direct
from agc_service.database.encoding import compress, decoding, decompress
from agc_service.database.engine import GridScope, Transaction
from agc_service.database.rows.events import LATEST_US, Idempotency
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
_WAKING = (
    select(grids.c.name, _entry.wake_us)
    .join_from(queue, grids)
    .where(_entry.wake_us <= bindparam("until"))
)


def read_waiting(scope: GridScope, until_us: int = LATEST_US) -> list[QueueRow]:
    """In the order in which they are to be applied."""
    values = {"grid": scope.grid_id, "status": "waiting", "until": until_us}
    return list(map(_decoded, scope.transaction.execute(_UNTIL, values)))


def read_next(scope: GridScope, until_us: int) -> QueueRow | None:
    rows = direct.run(
        scope.transaction, _NEXT, grid=scope.grid_id, status="waiting", until=until_us
    )
    return _decoded(rows[0]) if rows else None


def read_entry(scope: GridScope, entry_id: int) -> QueueRow | None:
    row = scope.transaction.execute(
        _ROWS.where(_entry.id == entry_id), {"grid": scope.grid_id}
    ).first()
    return None if row is None else _decoded(row)


def read_page(scope: GridScope, status: str, after: QueueRow | None, limit: int) -> list[QueueRow]:
    query = _IN_ORDER.limit(limit)
    if after is not None:
        query = query.where(tuple_(_entry.at_us, _entry.id) > (after.at_us, after.id))
    return list(
        map(_decoded, scope.transaction.execute(query, {"grid": scope.grid_id, "status": status}))
    )


def read_by_key(scope: GridScope, key: str) -> tuple[list[QueueRow], str]:
    """The entries that were queued with this idempotency key, and their request's digest."""
    query = _ROWS.add_columns(_entry.request_digest).where(_entry.idempotency_key == key)
    rows = scope.transaction.execute(query.order_by(_entry.id), {"grid": scope.grid_id}).all()
    return list(map(_decoded, rows)), rows[0].request_digest if rows else ""


def read_waking(transaction: Transaction, until_us: int) -> set[str]:
    """The wall-clock grids with an entry that is due by then. The others cost nothing."""
    return set(transaction.scalars(_WAKING, {"until": until_us}))


def waiting_size(scope: GridScope) -> tuple[int, int]:
    """How many entries are waiting, and their bytes."""
    query = select(func.count(), func.sum(_entry.size_bytes))
    found = scope.transaction.execute(
        query.where(_OF_GRID, _entry.status == "waiting"), {"grid": scope.grid_id}
    )
    count, size_bytes = found.one()
    return count, int(size_bytes or 0)


def last_id(scope: GridScope) -> int:
    return (
        scope.transaction.scalar(
            select(func.max(_entry.id)).where(_OF_GRID), {"grid": scope.grid_id}
        )
        or 0
    )


def insert_entries(
    transaction: Transaction,
    entries: Sequence[QueueRow],
    idempotency: Idempotency | None,
    *,
    on_wall_clock: bool,
) -> None:
    """Under the grid's lock."""
    key = idempotency._asdict() if idempotency else {}
    rows = [
        entry._asdict()
        | _encoded(entry.request)
        | key
        | {"wake_us": entry.at_us if on_wall_clock else None}
        for entry in entries
    ]
    transaction.execute(insert(queue), rows)


def rewrite(transaction: Transaction, entry: QueueRow, request: dict[str, Any]) -> None:
    chosen = update(queue).filter_by(grid_id=entry.grid_id, id=entry.id)
    transaction.execute(chosen.values(_encoded(request)))


def settle(
    transaction: Transaction,
    entry: QueueRow,
    status: str,
    *,
    event_id: int | None = None,
    detail: str | None = None,
) -> bool:
    """End an entry's wait. False if it no longer waits, so that none is applied twice."""
    chosen = update(queue).filter_by(grid_id=entry.grid_id, id=entry.id, status="waiting")
    values = {"status": status, "event_id": event_id, "wake_us": None}
    result = transaction.execute(chosen.values(**values, detail=detail and orjson.dumps(detail)))
    return result.rowcount == 1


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
