"""The real service, over real HTTP on loopback, in a thread of this process."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import uvicorn

from agc_service.api.app import create_app
from agc_service.api.http.protocol import LimitedHeaders
from agc_service.client.clients import Client
from agc_service.config.settings import Settings
from agc_service.errors import UnavailableError
from agc_service.service.networks import warm_up

_HOST = "127.0.0.1"
_POLL_S = 0.02


@contextmanager
def throwaway_service(listener: socket.socket | None = None) -> Iterator[str]:
    """The URL of an empty service, whose database is deleted afterwards."""
    with (
        TemporaryDirectory(prefix="agc-") as folder,
        serving(Path(folder) / "agc.db", listener) as url,
    ):
        yield url


@contextmanager
def serving(database: Path, listener: socket.socket | None = None) -> Iterator[str]:
    """The URL of a service that is ready. Without a `listener`, it takes any free port."""
    # Compile in the caller's thread, so that a failure reaches the caller and Ctrl+C works.
    warm_up()
    # model_construct ignores the AGC_ variables, which may point at a real database.
    app = create_app(Settings.model_construct(database=str(database)))
    config = uvicorn.Config(
        app, lifespan="on", ws="none", http=LimitedHeaders, log_config=None, workers=1
    )
    server = uvicorn.Server(config)
    with listener or socket.create_server((_HOST, 0)) as listener:
        # asyncio sets this only on sockets of its own making; without it each answer waits 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://{_HOST}:{listener.getsockname()[1]}"
        thread = Thread(target=server.run, args=([listener],), name="agc-service", daemon=True)
        thread.start()
        try:
            _wait_until_ready(server, thread, url)
            yield url
        finally:
            server.should_exit = True
            thread.join()


def _wait_until_ready(server: uvicorn.Server, thread: Thread, url: str) -> None:
    with Client(url, timeout_s=None) as client:
        while not (server.started and client.is_ready()):
            if not thread.is_alive():
                raise UnavailableError("The embedded service did not start. Its log has the cause.")
            time.sleep(_POLL_S)
