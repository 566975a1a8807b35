"""`agc-service serve`, with one empty FastAPI route beside it to measure polls against.

That route shares the process, the port and uvicorn's settings, and none of the service's layers.
"""

from fastapi import FastAPI
from starlette.types import ASGIApp, Receive, Scope, Send

from agc_service.api import server
from agc_service.api.middleware.shortcut import Shortcut
from agc_service.api.server import worker_app
from agc_service.cli import main
from agc_service.config.settings import Settings
from agc_service.database.engine import Database

EMPTY_PATH = "/empty"
SWITCH_PATH = "/switch"  # makes polls do without a shortcut: ?without=driver, route or none


def _fetch_row_through_sqlalchemy(database: Database, query, **values) -> tuple | None:
    with database.connect() as connection:
        row = connection.execute(query, values).first()
    return None if row is None else tuple(row)


def beside_an_empty_route(settings: Settings, peers=None) -> ASGIApp:
    service, bare = worker_app(settings, peers), FastAPI(openapi_url=None)

    @bare.get(EMPTY_PATH)
    async def empty() -> None:
        pass

    fetch_row, call = Database.fetch_row, Shortcut.__call__

    @bare.get(SWITCH_PATH)
    async def switch(without: str) -> None:
        Database.fetch_row = _fetch_row_through_sqlalchemy if without == "driver" else fetch_row
        Shortcut.__call__ = (lambda self, *args: self.app(*args)) if without == "route" else call

    async def either(scope: Scope, receive: Receive, send: Send) -> None:
        await (bare if scope.get("path") in (EMPTY_PATH, SWITCH_PATH) else service)(
            scope, receive, send
        )

    return either


if __name__ == "__main__":
    server.worker_app = beside_an_empty_route
    main()
