"""Puts the application together."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache, partial
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema
from starlette.middleware.cors import CORSMiddleware

from agc_service.api.http.problems import install_handlers
from agc_service.api.middleware.access import DOCS_FILES, Guard
from agc_service.api.middleware.observing import Observer
from agc_service.api.middleware.shortcut import Shortcut
from agc_service.api.queue_timer import QueueTimer
from agc_service.api.routes import (
    displays,
    events,
    grids,
    loop,
    models,
    queue,
    readings,
    report,
    system,
)
from agc_service.api.runtime import Runtime
from agc_service.api.upkeep_timer import upkeep_running
from agc_service.api.worker.peers import Peers
from agc_service.config.settings import Settings
from agc_service.schemas import EventRequest, Problem, Telemetry
from agc_service.version import __version__

_ROUTERS = (
    readings.router,
    displays.router,
    loop.router,
    report.router,
    events.router,
    grids.router,
    queue.router,
    models.router,
    system.router,
    system.open_router,
)
_OPEN_PATHS = ("/docs", "/openapi.json", *system.OPEN_PATHS)
_DESCRIPTION = """\
Ramp-safe automatic generation control dispatch. Add a grid, post a mismatch, poll the setpoints.

Power is in MW and generation is positive. Times are RFC 3339, with an offset. Clients must
tolerate new fields, and new values of `status`, `mode` and a warning's `code`.
"""


def create_app(
    settings: Settings, when_warm: Callable[[], None] = lambda: None, peers: Peers | None = None
) -> FastAPI:
    """The service. Its lifespan migrates the database and warms up the solvers."""
    runtime = Runtime(settings, when_warm, peers)
    queue_timer = QueueTimer(runtime)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with runtime.running(), queue_timer.running(), upkeep_running(runtime):
            yield

    app = FastAPIOffline(
        title="agc-service",
        version=__version__,
        lifespan=lifespan,
        redoc_url=None,
        static_url=DOCS_FILES,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        redirect_slashes=False,
    )
    app.state.runtime, app.state.queue_timer = runtime, queue_timer
    # Not `include_router`, as the middleware must see each route.
    app.router.routes[:0] = [route for router in _ROUTERS for route in router.routes]
    app.openapi = cache(partial(_describe, app))  # type: ignore[method-assign]
    install_handlers(app)

    # From the inside out.
    frequent = readings.get_setpoints, loop.post_telemetry
    app.add_middleware(Shortcut, routes=app.routes, endpoints=frequent)
    app.add_middleware(Guard, runtime=runtime, open_paths=_OPEN_PATHS, routes=app.routes)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "Prefer", "X-Request-ID"],
            expose_headers=["Idempotent-Replayed", "Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observer, metrics=runtime.metrics)
    return app


def _describe(app: FastAPI) -> dict[str, Any]:
    """The OpenAPI document, plus the bodies and the keys that FastAPI does not see."""
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        tags=[{"name": name} for name in ("Grids", "Events", "In force", "Closed loop", "Service")],
    )
    _, extra = models_json_schema(
        [(EventRequest, "validation"), (Telemetry, "validation"), (Problem, "serialization")],
        ref_template="#/components/schemas/{model}",
    )
    components = document["components"]
    components["schemas"] = dict(sorted((extra["$defs"] | components["schemas"]).items()))
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            # The empty choice stands for a service that has no keys.
            operation["security"] = [] if path in _OPEN_PATHS else [{"key": []}, {}]
    return document
