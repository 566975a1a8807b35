"""What a display reads: an overview to poll, a trend to draw, and the branches' names."""

from typing import Annotated

import orjson
from fastapi import Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, list_answer
from agc_service.api.http.parameters import GridName
from agc_service.api.http.routing import keyed_router, problems
from agc_service.api.runtime import on_reader, store_of
from agc_service.schemas import Page
from agc_service.schemas.displays import Branch, Overview, Trend
from agc_service.schemas.report import Interconnection
from agc_service.scoring.area import EPSILON1_HZ
from agc_service.service.displays import branches, overview, trend
from agc_service.service.queries import AtQuery, FixedListQuery, TrendQuery

router = keyed_router("In force")


class OverviewQuery(AtQuery):
    interconnection: Interconnection | None = Field(
        None, description="Its ε1 sets the scores. Default: the loop's `epsilon1_hz`, or `eastern`."
    )


class BranchesQuery(FixedListQuery, AtQuery):
    pass


@router.get("/v1/grids/{grid}/overview", response_model=Overview, responses=problems(404))
@on_reader
def get_overview(
    request: Request, grid: GridName, query: Annotated[OverviewQuery, Query()]
) -> Response:
    """The totals, the loop, overloads and every unit at one instant. A display polls this."""
    epsilon1_hz = EPSILON1_HZ[query.interconnection] if query.interconnection else None
    found = overview.get_overview(store_of(request), grid, query.at, epsilon1_hz)
    return json_answer(orjson.dumps(found, default=lambda model: model.model_dump(mode="json")))


@router.get("/v1/grids/{grid}/trend", response_model=Trend, responses=problems(404, 410))
@on_reader
def get_trend(request: Request, grid: GridName, query: Annotated[TrendQuery, Query()]) -> Response:
    """Sums, ACE, frequency and a few units over a span. Its size does not grow with the fleet."""
    return json_answer(orjson.dumps(trend.get_trend(store_of(request), grid, query)))


@router.get("/v1/grids/{grid}/branches", response_model=Page[Branch], responses=problems(404))
@on_reader
def list_branches(
    request: Request, grid: GridName, query: Annotated[BranchesQuery, Query()]
) -> Response:
    """The branches that an event may take out, with their names and buses."""
    return list_answer(request, branches.list_branches(store_of(request), grid, query.at), query)
