"""`agc-service serve`, with one empty FastAPI route beside it to measure polls against.

That route shares the process, the port and uvicorn's settings, and none of the service's layers.
"""

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from agc_service.api import server
from agc_service.api.server import worker_app
from agc_service.cli import main
from agc_service.config.settings import Settings

EMPTY_PATH = "/empty"


def beside_an_empty_route(settings: Settings, peers=None) -> ASGIApp:
    service, bare = worker_app(settings, peers), FastAPI(openapi_url=None)

    @bare.get(EMPTY_PATH)
    async def empty() -> None:
        pass

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        await (bare if scope.get("path") == EMPTY_PATH else service)(scope, receive, send)

    return either


if __name__ == "__main__":
    server.worker_app = beside_an_empty_route
    main()
