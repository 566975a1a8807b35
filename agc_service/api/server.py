"""Runs the application under uvicorn, in one process or several."""

import ctypes
import gc
import logging.config
import os
import platform
import signal
import socket
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from fastapi import FastAPI
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from agc_service.api.app import create_app
from agc_service.api.http.protocol import LimitedHeaders
from agc_service.api.metrics import SHARED_FOLDER_VARIABLE
from agc_service.api.runtime import prepare_database
from agc_service.api.worker.peers import Peers
from agc_service.config.logs import log_config
from agc_service.config.settings import Settings
from agc_service.errors import UnavailableError

SHUTDOWN_S = 120
_NO_START = "A worker could not start. The log above has the cause."
_M_ARENA_MAX = -8  # in malloc.h


def run(settings: Settings) -> None:
    """Serve until a signal comes, then finish what is in flight."""
    logs = log_config(settings.log_level)
    logging.config.dictConfig(logs)
    has_keys = prepare_database(settings)  # here, a refusal is one message and not a traceback
    configure = partial(
        uvicorn.Config,
        factory=True,
        host=settings.host,
        port=_free_port(settings.host, settings.port),
        workers=settings.workers,
        lifespan="on",
        ws="none",
        http=LimitedHeaders,
        log_config=logs,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than a proxy's, so that the proxy closes first
        timeout_graceful_shutdown=SHUTDOWN_S,
        timeout_worker_healthcheck=60,
    )
    if settings.workers == 1:
        _serve_alone(configure(partial(worker_app, settings)))
        return
    with TemporaryDirectory(prefix="agc-workers-") as folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
        peers = Peers(Path(folder), settings.workers)
        if has_keys:
            peers.mark_keys_needed()
        _supervise(configure(partial(worker_app, settings, peers)))


def worker_app(settings: Settings, peers: Peers | None = None) -> FastAPI:
    if platform.libc_ver()[0] == "glibc":  # or each thread's heap creeps up to a peak of its own
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    return create_app(settings, _tune_interpreter, peers)


def _tune_interpreter() -> None:
    """Tune the GIL and the garbage collector for quick polls. Only in a server process."""
    sys.setswitchinterval(0.0002)  # or a poll waits 5 ms for each busy thread
    # A garbage collection stops every thread. Keep the young ones short, and the full ones rare:
    # they take tenths of a second, and requests leave next to nothing for them to free.
    gc.freeze()
    gc.set_threshold(700, 10, 10_000)


def _serve_alone(config: uvicorn.Config) -> None:
    # Having shut down, uvicorn raises the signal again. That is an orderly end.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    server = uvicorn.Server(config)
    with suppress(KeyboardInterrupt):
        server.run()
    if not server.started:
        raise UnavailableError(_NO_START)


def _supervise(config: uvicorn.Config) -> None:
    """Run the workers, and replace any that dies."""
    with config.bind_socket() as listener:
        listener.listen(config.backlog)  # callers wait for the first worker, and are not refused
        supervisor = Multiprocess(config, sockets=[listener])
        supervisor.run()
    # uvicorn gives up on a worker that cannot start, and returns as if it had been told to stop.
    if any(worker.exitcode == STARTUP_FAILURE for worker in supervisor.processes):
        raise UnavailableError(_NO_START)


def _free_port(host: str, port: int) -> int:
    """The port, once it is known to be free. For 0, one that the system picks."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise UnavailableError(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another --host or --port."
        ) from None
