"""Routers whose routes refuse a query parameter that they do not know."""

from collections import defaultdict
from collections.abc import Callable, Coroutine
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

from fastapi import APIRouter
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.problems import MEDIA_TYPE
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.schemas import parse

CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}

_MEANINGS = {
    401: "No key, or one that is unknown or revoked.",
    403: "The key may not do this; or, while there are no keys, a foreign Host or Origin.",
    404: "No such grid or event.",
    409: "The request conflicts with what is stored.",
    410: "The schedule has been pruned.",
    413: "The input is past a size limit.",
    422: "Invalid input. `errors` lists every fault.",
    431: "The URL and headers are past their size limit.",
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
        responses=problems(401, 403, 422, 431, 503),
        generate_unique_id_function=operation_id,
    )


def operation_id(route: APIRoute) -> str:
    return route.name


class _StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, model = super().get_route_handler(), query_model(self)

        async def checked(request: Request) -> Response:
            read_query(model, request)
            return await handle(request)

        return checked


def query_model(route: APIRoute) -> type[BaseModel] | None:
    """The type of the endpoint's parameter `query`, if it has one."""
    return get_type_hints(route.endpoint).get("query")


def read_query(model: type[BaseModel] | None, request: Request) -> BaseModel | None:
    """Validate the query as a body is validated. FastAPI allows unknown and repeated names."""
    if not request.scope["query_string"]:
        return None if model is None else _default_query(model)
    given = defaultdict(list)
    for name, value in request.query_params.multi_items():
        given[name].append(value)
    if model is None:
        unknown = "is unknown. This route takes no query parameters."
        raise InvalidInputError(*(Fault(f"{name[:80]} {unknown}", pointer(name)) for name in given))
    repeatable = _list_fields(model)
    faults = [
        Fault(f"{name[:80]} is given {len(values)} times. Keep one.", pointer(name))
        for name, values in given.items()
        if len(values) > 1 and name not in repeatable
    ]
    try:
        query = parse(model, {k: v if k in repeatable else v[-1] for k, v in given.items()})
    except InvalidInputError as error:
        raise InvalidInputError(*faults, *error.faults) from None
    if faults:
        raise InvalidInputError(*faults)
    return query


@cache
def _default_query(model: type[BaseModel]) -> BaseModel:
    return parse(model, {})  # frozen, so requests can share it


@cache
def _list_fields(model: type[BaseModel]) -> set[str]:
    """The parameters that may be given several times."""
    return {
        field.alias or name
        for name, field in model.model_fields.items()
        if list in map(get_origin, (field.annotation, *get_args(field.annotation)))
    }
