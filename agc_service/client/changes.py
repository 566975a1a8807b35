"""The clients' methods for the queue, new network models and reserves."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

from agc_service.client.routes import grid_path, idempotency_header, upload_parts
from agc_service.client.session import Call, Session, read
from agc_service.library.arguments import GridFields, Network, Sheet, When, plain, sheet_bytes
from agc_service.schemas import ModelEvent, Page, QueuedEvent, QueuedSheet, QueueStatus, Reserves


def queue_events(
    api: Session,
    grid: str,
    events: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    idempotency_key: str | None = None,
) -> Call[list[QueuedEvent]]:
    """Queue one event or several, each with its `at`: all or none. A retry never queues twice."""
    listed = [events] if isinstance(events, Mapping) else events
    body, headers = [plain(fields) for fields in listed], idempotency_header(idempotency_key)
    response = yield from api.send_json("POST", grid_path(grid, "queue"), body, headers)
    return read(Page[QueuedEvent], response).items


class SheetEntries(list[QueuedEvent]):
    """The entries that a sheet became. `read_as` says which columns, units and zone were taken."""

    read_as: list[str]


def queue_sheet(
    api: Session,
    grid: str,
    sheet: "Sheet",
    *,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    ramp_s: float | None = None,
    idempotency_key: str | None = None,
) -> Call[SheetEntries]:
    """Queue a sheet with a row per time and a column of base points per unit, or a row per bid.

    A DataFrame may have its times as the index.
    """
    if hasattr(getattr(sheet, "index", None), "tz"):
        sheet = sheet.rename_axis("time")  # type: ignore[union-attr]
    response = yield from api.send(
        "POST",
        grid_path(grid, "queue"),
        {"timezone": timezone, "date_order": date_order, "ramp_s": ramp_s},
        content=sheet_bytes(sheet),
        headers=idempotency_header(idempotency_key),
    )
    answer = read(QueuedSheet, response)
    entries = SheetEntries(answer.items)
    entries.read_as = answer.read_as
    return entries


def list_queue(
    api: Session, grid: str, *, status: QueueStatus | None = None, limit: int | None = None
) -> Call[list[QueuedEvent]]:
    """The waiting entries in order of time, or those with another `status`."""
    return api.get_all(Page[QueuedEvent], grid_path(grid, "queue"), limit, status=status)


def cancel_queued(api: Session, grid: str, queued_id: int) -> Call[None]:
    """Take an event out of the queue."""
    yield from api.send("DELETE", grid_path(grid, "queue", queued_id))


def put_network(
    api: Session,
    grid: str,
    network: Network | None = None,
    *,
    case: str | None = None,
    sample: str | None = None,
    sheet: "Sheet | None" = None,
    at: When | None = None,
    after_event: int | None = None,
    dry_run: bool | None = None,
    idempotency_key: str | None = None,
    **options: Unpack[GridFields],
) -> Call[ModelEvent]:
    """Give a grid a new model of its network, from the same sources as `put_grid`."""
    query = {"case": case, "sample": sample, "at": at, "after_event": after_event, **options}
    response = yield from api.send(
        "PUT",
        grid_path(grid, "network"),
        query | {"dry_run": dry_run},
        files=upload_parts(network, sheet),
        headers=idempotency_header(idempotency_key),
    )
    return read(ModelEvent, response)


def reserves(
    api: Session, grid: str, *, at: When | None = None, within_s: float | None = None
) -> Call[Reserves]:
    """What the units can deliver in ten minutes, or `within_s`, and whether it covers a trip."""
    return api.get(Reserves, grid_path(grid, "reserves"), at=at, within_s=within_s)
