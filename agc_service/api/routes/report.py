"""How well an area was controlled, and what each unit did."""

from typing import Annotated, Any, Literal, Self

from fastapi import Query
from pydantic import Field, model_validator
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from agc_service.api.http.answers import csv_answer, model_answer
from agc_service.api.http.queries import GridName, QueryInstant
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.runtime import runtime_of
from agc_service.config.limits import MAX_POWER_MW
from agc_service.exports.report import report_csv
from agc_service.exports.report_page import CONTENT_SECURITY_POLICY, report_html
from agc_service.schemas.common import Input
from agc_service.schemas.report import Interconnection, Report
from agc_service.scoring.area import EPSILON1_HZ
from agc_service.service.report.making import ReportOptions, make_page, make_report

router = keyed_router("Closed loop")

_Level = Annotated[float, Field(gt=0, le=MAX_POWER_MW, allow_inf_nan=False)]
_FORMATS: dict[int | str, dict[str, Any]] = {
    200: {"content": CSV[200]["content"] | {"text/html": {"schema": {"type": "string"}}}}
}


class ReportQuery(Input):
    format: Literal["json", "csv", "html"] = "json"
    start: QueryInstant | None = Field(
        None, alias="from", description="Inclusive. Default: the grid's first event."
    )
    to: QueryInstant | None = Field(
        None, description="Exclusive. At most now, except on a manual clock whose loop is not on."
    )
    epsilon1_hz: float | None = Field(
        None, ge=1e-4, le=10, allow_inf_nan=False, description="CPS1 and BAAL need it."
    )
    interconnection: Interconnection | None = Field(None, description="Sets ε1 by name.")
    every_s: int | None = Field(None, ge=1, le=86_400, description="Adds `intervals` this long.")
    level1_mw: _Level | None = Field(None, description="Europe's level 1 range. Adds `frce`.")
    level2_mw: _Level | None = Field(None, description="Europe's level 2 range. Adds `frce`.")

    @model_validator(mode="after")
    def _one_epsilon1(self) -> Self:
        if self.epsilon1_hz is not None and self.interconnection is not None:
            raise ValueError("epsilon1_hz and interconnection both set ε1; give only one")
        return self


@router.get("/v1/grids/{grid}/report", response_model=Report, responses=_FORMATS | problems(404))
async def get_report(
    request: Request, grid: GridName, query: Annotated[ReportQuery, Query()]
) -> Response:
    """CPS1, BAAL, the recovery from each trip, and each unit's service. The CSV holds the units."""
    runtime = runtime_of(request)
    epsilon1_hz = EPSILON1_HZ[query.interconnection] if query.interconnection else query.epsilon1_hz
    options = ReportOptions(
        query.start, query.to, epsilon1_hz, query.every_s, query.level1_mw, query.level2_mw
    )

    def answer() -> Response:
        if query.format == "html":
            page = report_html(make_page(runtime.store, grid, options))
            return HTMLResponse(page, headers={"Content-Security-Policy": CONTENT_SECURITY_POLICY})
        report = make_report(runtime.store, grid, options)
        if query.format == "csv":
            return csv_answer(report_csv(report.units), f"{grid}-report")
        return model_answer(report)

    return await runtime.study(request, grid, answer)
