"""Queue events for a later time, list them and cancel them."""

import json
from typing import Annotated

from fastapi import Path, Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, page_answer
from agc_service.api.http.bodies import decode_json, read_body_or_file
from agc_service.api.http.headers import read_idempotency_key
from agc_service.api.http.parameters import GridName, IdempotencyKey
from agc_service.api.http.routing import keyed_router, problems
from agc_service.api.runtime import on_reader, runtime_of, store_of
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.schemas import Page, QueuedEvent, QueuedSheet, QueueStatus, SheetOptions
from agc_service.service.queries import PageQuery
from agc_service.service.queue import adding, entries

router = keyed_router("Events")

_EVENT = {"$ref": "#/components/schemas/EventRequest"}
_FILE = {"type": "string", "format": "binary"}
_BODY = {
    "required": True,
    "description": "An event with a future `at`, a list of them, or a schedule or bid sheet.",
    "content": {
        "application/json": {
            "schema": {"anyOf": [_EVENT, {"type": "array", "items": _EVENT, "minItems": 1}]},
            "example": {"at": "2100-01-05T09:50:00Z", "p_mis_mw": 100, "ramp_s": 1200},
        },
        "text/csv": {"schema": _FILE},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"sheet": _FILE}}},
    },
}


class QueueQuery(PageQuery):
    status: QueueStatus = "waiting"
    after: int | None = Field(
        None, ge=1, lt=2**63, description="Continue after this id. `next` sets it."
    )


@router.post(
    "/v1/grids/{grid}/queue",
    status_code=201,
    response_model=QueuedEvent | Page[QueuedEvent] | QueuedSheet,
    responses=problems(404, 409, 413),
    openapi_extra={"requestBody": _BODY},
)
async def post_queue(
    request: Request,
    grid: GridName,
    query: Annotated[SheetOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Queue events, all or none. One event is answered with its entry, and several with a list."""
    runtime, body = runtime_of(request), await read_body_or_file(request)
    key = read_idempotency_key(request.headers.getlist("idempotency-key"))
    sender = adding.Sender(grid, request.user.name, key)

    def answer() -> Response:
        data = _json_of(body, query)
        if data is None:
            queued = adding.queue_sheet(runtime.store, sender, body, query)
        else:
            queued = adding.queue_events(runtime.store, sender, data)
        items = ",".join(entry.model_dump_json() for entry in queued.entries)
        read_as = f',"read_as":{json.dumps(queued.read_as)}' if data is None else ""
        content = items if isinstance(data, dict) else f'{{"items":[{items}],"next":null{read_as}}}'
        return json_answer(
            content, 201, {"Idempotent-Replayed": "true"} if queued.is_repeat else {}
        )

    try:
        return await runtime.run_slow(request, grid, answer)
    finally:
        request.app.state.queue_timer.wake()


@router.get("/v1/grids/{grid}/queue", response_model=Page[QueuedEvent], responses=problems(404))
@on_reader
def list_queue(request: Request, grid: GridName, query: Annotated[QueueQuery, Query()]) -> Response:
    """The events that are waiting, in order of time."""
    page = entries.list_entries(store_of(request), grid, query.status, query.after, query.limit)
    return page_answer(request, *page)


@router.delete("/v1/grids/{grid}/queue/{id}", status_code=204, responses=problems(404, 409))
async def cancel_queued(request: Request, grid: GridName, id: Annotated[int, Path()]) -> Response:
    """Take a waiting event out of the queue."""
    runtime = runtime_of(request)
    with runtime.solvers.place(grid):
        await runtime.solvers.run(entries.cancel, runtime.store, grid, id)
    return Response(status_code=204)


def _json_of(body: bytes, options: SheetOptions) -> object | None:
    """The body's events, or None if it is a sheet. `curl -d` gives no Content-Type to go by."""
    start = body[:4096].decode(json.detect_encoding(body), "replace").lstrip("\ufeff \t\r\n")
    if start and not start.startswith(("{", "[")):
        return None
    data: object = decode_json(body)
    detail = "is for a sheet, and the body is JSON. Put it in each event, or leave it out."
    if given := options.model_dump(exclude_none=True):
        raise InvalidInputError(*(Fault(f"{name} {detail}", pointer(name)) for name in given))
    return data
