"""Post events, and look them up."""

from typing import Annotated

from fastapi import Header, Query
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import (
    json_answer,
    page_answer,
    timeline_answer,
)
from agc_service.api.http.bodies import decode_json, read_event_body
from agc_service.api.http.headers import read_idempotency_key
from agc_service.api.http.queries import EventId, EventsQuery, FormatQuery, GridName, IdempotencyKey
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.http.timelines import Table
from agc_service.api.middleware.permissions import admits
from agc_service.api.posting import answer_event, submit_event
from agc_service.api.runtime import runtime_of
from agc_service.errors import Fault, InvalidInputError
from agc_service.schemas import Event, EventRequest, Page, Schedule, parse_event
from agc_service.service import history
from agc_service.service.events.model import Submission
from agc_service.service.selection import positions_of

router = keyed_router("Events")

_QUICK_TO_PARSE_BYTES = 2_000
_EXAMPLES = {
    "More generation is needed": {"p_mis_mw": 250},
    "A preview of a full redispatch": {"p_mis_mw": 0, "counter_activation": True, "dry_run": True},
    "A unit trips": {"trip": ["gen:0"], "note": "Boiler fault"},
    "The unit returns": {"restore": ["gen:0"]},
}
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/EventRequest"},
            "examples": {summary: {"value": body} for summary, body in _EXAMPLES.items()},
        }
    },
}


@router.post(
    "/v1/grids/{grid}/events",
    status_code=201,
    response_model=Event,
    responses={200: {"model": Event, "description": "The plan of a dry run. Nothing is stored."}}
    | problems(404, 409, 413),
    openapi_extra={"requestBody": _BODY},
)
async def post_event(
    request: Request,
    grid: GridName,
    idempotency_key: IdempotencyKey = None,
    prefer: Annotated[
        str, Header(alias="Prefer", description="`return=minimal` leaves the schedule out.")
    ] = "",
) -> Response:
    """Change the grid, and get the schedule that its units are to follow from now on."""
    runtime = runtime_of(request)
    body = await read_event_body(request)
    if len(body) <= _QUICK_TO_PARSE_BYTES:
        event, key = _parse(body, request.headers)
    else:
        # Parse one large body per grid at a time, in a queue separate from the grid's events.
        with runtime.solvers.place(grid):
            event, key = await runtime.solvers.run_in_turn(
                f"{grid}/bodies", _parse, body, request.headers
            )
    recorded = await submit_event(request, Submission(grid, event, request.user.name, key))
    return await answer_event(request, grid, recorded)


@router.get("/v1/grids/{grid}/events", response_model=Page[Event], responses=problems(404))
async def list_events(
    request: Request, grid: GridName, query: Annotated[EventsQuery, Query()]
) -> Response:
    """The events, without their schedules."""
    runtime = runtime_of(request)
    wanted = history.EventFilter(
        query.start, query.to, query.after, query.order == "desc", query.kind, query.unit
    )
    page = await runtime.readers.run(history.list_events, runtime.store, grid, wanted, query.limit)
    return page_answer(request, *page)


@router.get("/v1/grids/{grid}/events/{id}", response_model=Event, responses=problems(404))
async def get_event(request: Request, grid: GridName, id: EventId) -> Response:
    """One event, without its schedule."""
    runtime = runtime_of(request)
    return json_answer(await runtime.readers.run(history.get_event, runtime.store, grid, id))


@router.get(
    "/v1/grids/{grid}/events/{id}/schedule",
    response_model=Schedule,
    responses=CSV | problems(404, 410),
)
@admits(unit_keys=True)
async def get_schedule(
    request: Request, grid: GridName, id: EventId, query: Annotated[FormatQuery, Query()]
) -> Response:
    """An event's schedule as it was returned, to the last digit."""
    runtime = runtime_of(request)

    def answer() -> Response:
        ids, parts, allowed = history.get_schedule(runtime.store, grid, id, request.user.units)
        table = Table(ids, parts, positions_of(allowed, ids), has_costs=allowed is None)
        return timeline_answer(table, query.format, f"{grid}-event-{id}")

    return await runtime.readers.run(answer)


def _parse(body: bytes, headers: Headers) -> tuple[EventRequest, str | None]:
    """The event and its idempotency key, or the faults of both."""
    faults: list[Fault] = []
    try:
        key = read_idempotency_key(headers.getlist("idempotency-key"))
    except InvalidInputError as error:
        faults = error.faults
    try:
        event = parse_event(decode_json(body))
    except InvalidInputError as error:
        raise InvalidInputError(*error.faults, *faults) from None
    if faults:
        raise InvalidInputError(*faults)
    return event, key
