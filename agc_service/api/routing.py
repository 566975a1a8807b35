"""Routers whose routes refuse a query parameter that they do not know."""

from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, cast

from fastapi import APIRouter
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.problems import MEDIA_TYPE
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.schemas import parse

CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}

_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Coroutine[Any, Any, Response]])
_POLLED: set[Callable[..., Any]] = set()

_MEANINGS = {
    401: "No key, or one that is unknown or revoked.",
    403: "A viewer's key on a write; or, while there are no keys, a foreign Host or Origin.",
    404: "No such grid or event.",
    409: "The request conflicts with what is stored.",
    410: "The schedule has been pruned.",
    413: "The input is past a size limit.",
    422: "Invalid input. `errors` lists every fault.",
    503: "Busy, or without its database. Try again after `Retry-After` seconds.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of these refusals."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def keyed_router(tag: str) -> APIRouter:
    return APIRouter(
        tags=[tag],
        route_class=_StrictRoute,
        responses=problems(401, 403, 422, 503),
        generate_unique_id_function=operation_id,
    )


def operation_id(route: APIRoute) -> str:
    return route.name


def polled(endpoint: _Endpoint) -> _Endpoint:
    """Mark an endpoint `(request, grid, query)` to be called directly, once its query is read.

    For FastAPI to read the same parameters again would take a third of a poll's time. A route that
    has dependencies takes the ordinary way all the same.
    """
    _POLLED.add(endpoint)
    return endpoint


class _StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        models: list[Any] = [field.field_info.annotation for field in self.dependant.query_params]
        model = models[0] if models else None
        is_direct = self.endpoint in _POLLED and not self.dependant.dependencies

        async def checked(request: Request) -> Response:
            items = request.query_params.multi_items() if request.scope["query_string"] else []
            query = _read_query(model, items)
            if is_direct:
                grid = request.path_params["grid"]
                return cast(Response, await self.endpoint(request, grid, query))
            return await handle(request)

        return checked


def _read_query(model: type[BaseModel] | None, items: list[tuple[str, str]]) -> BaseModel | None:
    """Word the faults as those of a body are worded, and find those that FastAPI lets pass."""
    query, faults = None, []
    for name, count in Counter(name for name, _ in items).items():
        if model is None:
            detail = f"{name[:80]} is unknown. This route takes no query parameters."
            faults.append(Fault(detail, pointer(name)))
        elif count > 1:
            faults.append(Fault(f"{name[:80]} is given {count} times. Keep one.", pointer(name)))
    try:
        if model is not None:
            query = parse(model, dict(items))
    except InvalidInputError as error:
        faults += error.faults
    if faults:
        raise InvalidInputError(*faults)
    return query
