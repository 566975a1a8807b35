"""Give a grid a new network model."""

from typing import Annotated

from fastapi import Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.bodies import read_upload
from agc_service.api.http.headers import read_idempotency_key
from agc_service.api.http.parameters import GridName, IdempotencyKey
from agc_service.api.http.routing import keyed_router, problems
from agc_service.api.posting import answer_event, submit_event
from agc_service.api.routes.grids import UPLOAD, NewGridQuery, check_upload, source_of
from agc_service.api.runtime import runtime_of
from agc_service.schemas import EventRequest, GridOptions, ModelEvent
from agc_service.service.events.model import Submission
from agc_service.service.queries import QueryInstant

router = keyed_router("Grids")


class NewModelQuery(NewGridQuery):
    at: QueryInstant | None = Field(
        None, description="Required on a manual clock. On a wall clock, only with `dry_run`."
    )
    after_event: int | None = Field(
        None, ge=0, lt=2**63, description="Only if that is still the grid's latest event."
    )
    dry_run: bool = Field(False, description="Answer with the changes and store nothing.")


@router.put(
    "/v1/grids/{grid}/network",
    status_code=201,
    response_model=ModelEvent,
    responses={200: {"model": ModelEvent, "description": "A dry run. Nothing is stored."}}
    | problems(404, 409, 413),
    openapi_extra={"requestBody": UPLOAD},
)
async def put_network(
    request: Request,
    grid: GridName,
    query: Annotated[NewModelQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Give the grid a new model of its network. Reading options that are left out stay."""
    runtime = runtime_of(request)
    key = read_idempotency_key(request.headers.getlist("idempotency-key"))
    given = query.model_dump(include={*request.query_params})
    options = {name: value for name, value in given.items() if name in GridOptions.model_fields}
    event = {name: value for name, value in given.items() if name in EventRequest.model_fields}
    submission = Submission(grid, EventRequest(**event, note=""), request.user.name, key)

    async with read_upload(request) as upload:
        check_upload(grid, query, upload)

        def read() -> Submission:
            from agc_service.service.events.new_model import model_submission

            return model_submission(runtime.store, submission, source_of(query, upload), options)

        recorded = await submit_event(request, await runtime.run_slow(request, grid, read))
    return await answer_event(request, grid, recorded)
