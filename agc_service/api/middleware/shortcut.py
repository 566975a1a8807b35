"""A short way to the routes that are called every few seconds, past FastAPI's own handling.

It about halves the application's work for a poll.
"""

from collections.abc import Collection, Sequence

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from agc_service.api.http.problems import problem_for
from agc_service.api.http.routing import query_model, read_query


class Shortcut:
    """The innermost middleware, for endpoints that take `request`, `grid` and perhaps `query`.

    A route that has dependencies takes the ordinary way.
    """

    def __init__(
        self, app: ASGIApp, routes: Sequence[BaseRoute], endpoints: Collection[object]
    ) -> None:
        self.app = app
        self._routes = [
            (route, query_model(route))
            for route in routes
            if isinstance(route, APIRoute) and route.endpoint in endpoints
            if not route.dependencies
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for route, model in self._routes:
            is_its_method = scope.get("method") in (route.methods or ())
            if is_its_method and (match := route.path_regex.match(scope["path"])):
                scope["route"], scope["path_params"] = route, match.groupdict()
                request = Request(scope, receive)
                try:
                    query = read_query(model, request)
                    answer = await route.endpoint(request, match["grid"], *filter(None, [query]))
                except Exception as error:
                    answer = problem_for(error, scope)
                await answer(scope, receive, send)
                return
        await self.app(scope, receive, send)
