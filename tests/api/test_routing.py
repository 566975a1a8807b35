import asyncio
from typing import Annotated

import httpx
import pytest
from fastapi import Depends, FastAPI, HTTPException, Query
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.routing import keyed_router
from agc_service.api.middleware.shortcut import Shortcut
from agc_service.service.queries import AtQuery


def deny():
    raise HTTPException(403)


@pytest.mark.parametrize("is_polled", [False, True])
@pytest.mark.parametrize("guarded", ["nothing", "route", "router"])
def test_no_route_skips_a_dependency(is_polled, guarded):
    async def endpoint(request: Request, grid: str, query: Annotated[AtQuery, Query()]):
        return Response(grid)

    guards = {guarded: [Depends(deny)]}
    router, app = keyed_router("Test"), FastAPI()
    router.get("/{grid}", dependencies=guards.get("route"))(endpoint)
    if guarded == "router":
        app.include_router(router, dependencies=guards["router"])
    else:
        app.router.routes += router.routes
    app.add_middleware(Shortcut, routes=app.routes, endpoints=[endpoint] * is_polled)

    request = httpx.Request("GET", "http://localhost/g")
    response = asyncio.run(httpx.ASGITransport(app).handle_async_request(request))
    assert response.status_code == (200 if guarded == "nothing" else 403)
