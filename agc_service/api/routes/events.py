"""Post events, and look them up."""

from typing import Annotated

from fastapi import Header, Query
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, page_answer, timeline_answer
from agc_service.api.http.bodies import decode_json, read_body
from agc_service.api.http.headers import read_idempotency_key
from agc_service.api.http.parameters import EventId, GridName, IdempotencyKey
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.http.timelines import Table
from agc_service.api.middleware.permissions import admits
from agc_service.api.posting import answer_event, submit_event
from agc_service.api.runtime import on_reader, runtime_of, store_of
from agc_service.errors import Fault, InvalidInputError
from agc_service.schemas import Event, EventRequest, Page, Schedule, parse_event
from agc_service.service import history
from agc_service.service.events.model import Submission
from agc_service.service.queries import EventsQuery, FormatQuery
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
    body = await read_body(request)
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
@on_reader
def list_events(
    request: Request, grid: GridName, query: Annotated[EventsQuery, Query()]
) -> Response:
    """The events, without their schedules."""
    return page_answer(request, *history.list_events(store_of(request), grid, query))


@router.get("/v1/grids/{grid}/events/{id}", response_model=Event, responses=problems(404))
@on_reader
def get_event(request: Request, grid: GridName, id: EventId) -> Response:
    """One event, without its schedule."""
    return json_answer(history.get_event(store_of(request), grid, id))


@router.get(
    "/v1/grids/{grid}/events/{id}/schedule",
    response_model=Schedule,
    responses=CSV | problems(404, 410),
)
@admits(unit_keys=True)
@on_reader
def get_schedule(
    request: Request, grid: GridName, id: EventId, query: Annotated[FormatQuery, Query()]
) -> Response:
    """An event's schedule as it was returned, to the last digit."""
    ids, parts, allowed = history.get_schedule(store_of(request), grid, id, request.user.units)
    table = Table(ids, parts, positions_of(allowed, ids), has_costs=allowed is None)
    return timeline_answer(table, query.format, f"{grid}-event-{id}")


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
