"""What a display reads: an overview to poll, a trend to draw, and the branches' names."""

from typing import Annotated, Any

import orjson
from fastapi import Query
from pydantic import BaseModel, Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, list_answer
from agc_service.api.http.queries import AtQuery, FixedListQuery, GridName, QueryInstant, UnitFilter
from agc_service.api.http.routing import keyed_router, problems
from agc_service.api.runtime import runtime_of
from agc_service.schemas import Page
from agc_service.schemas.common import Input
from agc_service.schemas.displays import Branch, Overview, Trend
from agc_service.schemas.report import Interconnection
from agc_service.scoring.area import EPSILON1_HZ
from agc_service.service import limits
from agc_service.service.displays import branches, overview, trend

router = keyed_router("In force")


class OverviewQuery(AtQuery):
    interconnection: Interconnection | None = Field(
        None, description="Its ε1 sets the scores. Default: the loop's `epsilon1_hz`, or `eastern`."
    )


class TrendQuery(Input):
    start: QueryInstant | None = Field(
        None, alias="from", description="The first point. Default: 300 steps before `to`."
    )
    to: QueryInstant | None = Field(None, description="No point is later. Default: now.")
    step_s: float = Field(4.0, ge=0.001, le=1e6, allow_inf_nan=False)
    unit: UnitFilter = Field([], description="Include these units' deviations. Repeatable.")
    largest: int = Field(
        0, ge=0, le=limits.MAX_FILTER_VALUES, description="Add this many that deviate most."
    )
    event: int | None = Field(
        None, ge=1, lt=2**63, description="That event's own schedule, whatever came after it."
    )


class BranchesQuery(FixedListQuery, AtQuery):
    pass


@router.get("/v1/grids/{grid}/overview", response_model=Overview, responses=problems(404))
async def get_overview(
    request: Request, grid: GridName, query: Annotated[OverviewQuery, Query()]
) -> Response:
    """The totals, the loop, overloads and every unit at one instant. A display polls this."""
    runtime = runtime_of(request)
    epsilon1_hz = EPSILON1_HZ[query.interconnection] if query.interconnection else None

    def answer() -> Response:
        found = overview.get_overview(runtime.store, grid, query.at, epsilon1_hz)
        return json_answer(orjson.dumps(found, default=_as_json))

    return await runtime.readers.run(answer)


@router.get("/v1/grids/{grid}/trend", response_model=Trend, responses=problems(404, 410))
async def get_trend(
    request: Request, grid: GridName, query: Annotated[TrendQuery, Query()]
) -> Response:
    """Sums, ACE, frequency and a few units over a span. Its size does not grow with the fleet."""
    runtime = runtime_of(request)
    choice = trend.TrendChoice(
        query.start, query.to, query.step_s, query.unit, query.largest, query.event
    )
    return await runtime.readers.run(
        lambda: json_answer(orjson.dumps(trend.get_trend(runtime.store, grid, choice)))
    )


@router.get("/v1/grids/{grid}/branches", response_model=Page[Branch], responses=problems(404))
async def list_branches(
    request: Request, grid: GridName, query: Annotated[BranchesQuery, Query()]
) -> Response:
    """The branches that an event may take out, with their names and buses."""
    runtime = runtime_of(request)

    def answer() -> Response:
        found = branches.list_branches(runtime.store, grid, query.at)
        return list_answer(request, found, query.after, query.limit)

    return await runtime.readers.run(answer)


def _as_json(model: BaseModel) -> Any:
    return model.model_dump(mode="json")
