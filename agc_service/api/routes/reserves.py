"""What a grid's reserves can deliver."""

from typing import Annotated

from fastapi import Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import model_answer
from agc_service.api.http.queries import AtQuery, GridName
from agc_service.api.http.routing import keyed_router, problems
from agc_service.api.runtime import runtime_of
from agc_service.config.limits import DEFAULT_HORIZON_S
from agc_service.dispatching.reserves import CONTINGENCY_S
from agc_service.schemas import Reserves
from agc_service.service import reserves

router = keyed_router("In force")


class ReservesQuery(AtQuery):
    within_s: float = Field(CONTINGENCY_S, gt=0, le=DEFAULT_HORIZON_S, allow_inf_nan=False)


@router.get("/v1/grids/{grid}/reserves", response_model=Reserves, responses=problems(404))
async def get_reserves(
    request: Request, grid: GridName, query: Annotated[ReservesQuery, Query()]
) -> Response:
    """What ramps, bands and energy can deliver in a time, and whether it covers a trip."""
    runtime = runtime_of(request)
    return await runtime.readers.run(
        lambda: model_answer(reserves.get_reserves(runtime.store, grid, query.at, query.within_s))
    )
