"""How well an area was controlled, and what each unit did."""

from typing import Annotated, Self

from fastapi import Query
from pydantic import Field, model_validator
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import csv_answer, model_answer
from agc_service.api.http.queries import FormatQuery, GridName, QueryInstant
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.runtime import runtime_of
from agc_service.control.scores import EPSILON1_HZ
from agc_service.exports.report import report_csv
from agc_service.schemas.report import Interconnection, Report
from agc_service.service.report.making import make_report

router = keyed_router("Closed loop")


class ReportQuery(FormatQuery):
    start: QueryInstant | None = Field(
        None, alias="from", description="Inclusive. Default: the grid's first event."
    )
    to: QueryInstant | None = Field(
        None, description="Exclusive. Default: now, or on a manual clock the end of its plans."
    )
    epsilon1_hz: float | None = Field(
        None, ge=1e-4, le=10, allow_inf_nan=False, description="CPS1 and BAAL need it."
    )
    interconnection: Interconnection | None = Field(None, description="Stands for its ε1.")

    @model_validator(mode="after")
    def _one_epsilon1(self) -> Self:
        if self.epsilon1_hz is not None and self.interconnection is not None:
            raise ValueError("epsilon1_hz and interconnection both set ε1; give only one")
        return self


@router.get("/v1/grids/{grid}/report", response_model=Report, responses=CSV | problems(404))
async def get_report(
    request: Request, grid: GridName, query: Annotated[ReportQuery, Query()]
) -> Response:
    """CPS1, BAAL, the recovery from each trip, and each unit's service. The CSV holds the units."""
    runtime = runtime_of(request)
    epsilon1_hz = EPSILON1_HZ[query.interconnection] if query.interconnection else query.epsilon1_hz

    def answer() -> Response:
        report = make_report(runtime.store, grid, query.start, query.to, epsilon1_hz)
        if query.format == "csv":
            return csv_answer(report_csv(report.units), f"{grid}-report")
        return model_answer(report)

    return await runtime.study(request, grid, answer)
