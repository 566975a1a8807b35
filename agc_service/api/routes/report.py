"""How well an area was controlled, and what each unit did."""

from typing import Annotated, Any

from fastapi import Query
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from agc_service.api.http.answers import csv_answer, model_answer
from agc_service.api.http.parameters import GridName
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.runtime import as_slow_work, store_of
from agc_service.exports.report import report_csv
from agc_service.exports.report_page import CONTENT_SECURITY_POLICY, report_html
from agc_service.schemas.report import Report
from agc_service.service.queries import ReportQuery
from agc_service.service.report.making import make_page, make_report

router = keyed_router("Closed loop")

_FORMATS: dict[int | str, dict[str, Any]] = {
    200: {"content": CSV[200]["content"] | {"text/html": {"schema": {"type": "string"}}}}
}


@router.get("/v1/grids/{grid}/report", response_model=Report, responses=_FORMATS | problems(404))
@as_slow_work
def get_report(
    request: Request, grid: GridName, query: Annotated[ReportQuery, Query()]
) -> Response:
    """CPS1, BAAL, the recovery from each trip, and each unit's service. The CSV holds the units."""
    if query.format == "html":
        page = report_html(make_page(store_of(request), grid, query))
        return HTMLResponse(page, headers={"Content-Security-Policy": CONTENT_SECURITY_POLICY})
    report = make_report(store_of(request), grid, query)
    if query.format == "csv":
        return csv_answer(report_csv(report.units), f"{grid}-report")
    return model_answer(report)
