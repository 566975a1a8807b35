"""Health, metrics, the caller's role, and the dashboard's files."""

from typing import Literal

from fastapi import APIRouter
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response

from agc_service import dashboard
from agc_service.api.http.answers import model_answer
from agc_service.api.http.problems import problem_for
from agc_service.api.http.routing import keyed_router, operation_id, problems
from agc_service.api.middleware.permissions import admits
from agc_service.api.runtime import on_reader, runtime_of
from agc_service.schemas.common import Output, optional
from agc_service.service.keys import Role

router = keyed_router("Service")
open_router = APIRouter(
    tags=["Service"], responses=problems(403), generate_unique_id_function=operation_id
)

OPEN_PATHS = ("/healthz", "/readyz", *dashboard.FILES)

# The system's own table of types is often wrong about scripts on Windows.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Me(Output):
    name: str | None
    role: Role
    grids: list[str] | None = optional("Only if the key is limited to these grids.")
    units: list[str] | None = optional("Only if the key is limited to these units.")


class Health(Output):
    status: Literal["ok"] = "ok"


@router.get("/v1/me")
@admits("plant", "telemetry", grid_keys=True, unit_keys=True)
async def get_me(request: Request) -> Me:
    """The name and role of the caller's key. While there are no keys, everyone is an operator."""
    name, role, grids, units = request.user
    return Me(
        name=name, role=role, grids=grids and sorted(grids), units=units and sorted(units.ids)
    )


@router.get("/metrics", response_class=PlainTextResponse)
@admits(grid_keys=True, unit_keys=True)
@on_reader
def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    text = runtime_of(request).metrics.render(request.user)
    return Response(text, media_type=CONTENT_TYPE_LATEST)


@open_router.get("/healthz")
async def get_health() -> Health:
    """200 while the process runs."""
    return Health()


@open_router.get("/readyz", response_model=Health, responses=problems(503))
async def get_readiness(request: Request) -> Response:
    """200 once the database takes writes and the first event will not wait for a compiler."""
    runtime = runtime_of(request)
    if (reason := runtime.why_not_ready()) is not None:
        return problem_for(reason, request.scope)
    await runtime.run_query(runtime.database.check_writable)
    return model_answer(Health())


async def _dashboard_file(request: Request) -> Response:
    file = dashboard.FILES[request.scope["route"].path]
    headers = {
        "Content-Security-Policy": dashboard.CONTENT_SECURITY_POLICY,
        "Referrer-Policy": "same-origin",
    }
    return FileResponse(file, headers=headers, media_type=_MEDIA_TYPES.get(file.suffix))


for _path in dashboard.FILES:
    open_router.add_api_route(_path, _dashboard_file, include_in_schema=False)
