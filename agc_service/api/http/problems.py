"""Every failure as a problem response (RFC 9457)."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Scope

from agc_service.errors import (
    AgcError,
    DatabaseUnavailableError,
    Fault,
    InvalidInputError,
    UnavailableError,
    pointer,
)
from agc_service.service.store import NoSuchGridError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 1
# A UUID, since a host name could change hands. The fragment names the kind.
TYPE_PREFIX = "urn:uuid:b3490d6a-aa1e-4fd3-8260-c507997b726e#"

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": str(RETRY_AFTER_S)}}
_SHOWN_IN_DETAIL = 3

log = logging.getLogger(__name__)


def problem_for(error: Exception, scope: Scope) -> Response:
    """The answer to any error. Internal details go to the log only."""
    context = {"fields": {"request_id": scope["request_id"]}}
    if isinstance(error, DatabaseUnavailableError | OSError):
        log.error("%s", error, extra=context)
        error = UnavailableError(
            "The service cannot reach or write its storage. Try again shortly, with the same "
            "Idempotency-Key if this was an event."
        )
    elif isinstance(error, ClientDisconnect):
        return problem(400, [Fault("The body was cut off. Send it again.")])
    elif not isinstance(error, AgcError):
        log.error("A request failed.", exc_info=error, extra=context)
        error = AgcError(f"The service failed. Its log has the cause, under {scope['request_id']}.")
    elif isinstance(error, NoSuchGridError) and getattr(scope.get("user"), "grids", None):
        error = NoSuchGridError(error.name)  # without the name of another grid as a hint
    elif error.status == 500:
        log.error("%s: %s", error.title, error, extra=context)
    return problem(error.status, error.faults, _HEADERS.get(error.status), error.title)


def install_handlers(app: FastAPI) -> None:
    """Turn FastAPI's own errors into problem responses too."""

    @app.exception_handler(AgcError)
    @app.exception_handler(OSError)
    @app.exception_handler(ClientDisconnect)
    async def _raised(request: Request, error: Exception) -> Response:
        return problem_for(error, request.scope)

    @app.exception_handler(RequestValidationError)
    async def _invalid(request: Request, error: RequestValidationError) -> Response:
        faults = (
            Fault(
                f"{item['loc'][-1]} is {str(item['input'])[:80]!r}: "
                f"{item['msg'].replace('Input', 'it')}.",
                pointer(*item["loc"][1:]),
            )
            for item in error.errors()
        )
        return problem_for(InvalidInputError(*faults), request.scope)

    @app.exception_handler(HTTPException)
    async def _refused(request: Request, error: HTTPException) -> Response:
        path, headers = request.scope["path"][:200], dict(error.headers or {})
        detail = str(error.detail)
        if error.status_code == 404:
            detail = f"There is no route {path!r}. The routes are listed at /docs."
        elif error.status_code == 405:
            headers["Allow"] = _allowed(request) or headers.get("Allow", "GET, HEAD")
            detail = f"{path!r} does not take {request.method}. Use {headers['Allow']}."
        return problem(error.status_code, [Fault(detail)], headers)


def _allowed(request: Request) -> str:
    """Every method that the path allows. The router reports only those of its first route."""
    template = getattr(request.scope.get("route"), "path", None)
    routes = (route for route in request.app.routes if isinstance(route, APIRoute))
    return ", ".join(m for route in routes if route.path == template for m in route.methods or ())


def problem(
    status: int,
    faults: Sequence[Fault],
    headers: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Response:
    """A problem response. Without a title, its type is `about:blank`."""
    if title is None:
        kind, title = "about:blank", HTTPStatus(status).phrase
    else:
        kind = TYPE_PREFIX + title.lower().replace(" ", "-")
    detail = " ".join(fault.detail for fault in faults[:_SHOWN_IN_DETAIL])
    if len(faults) > _SHOWN_IN_DETAIL:
        detail += f" {len(faults) - _SHOWN_IN_DETAIL:,} more are under errors."
    fields = {"type": kind, "title": title, "status": status, "detail": detail}
    # Unlike orjson, json can write any text that a message quotes, broken or not.
    body = json.dumps(fields | {"errors": [fault._asdict() for fault in faults]})
    return Response(body, status, headers, MEDIA_TYPE)
