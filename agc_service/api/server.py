"""Runs the application under uvicorn, in one process or several."""

import gc
import logging.config
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import uvicorn
from fastapi import FastAPI

from agc_service.api.app import create_app
from agc_service.api.metrics import SHARED_FOLDER_VARIABLE
from agc_service.api.observing import JsonFormatter
from agc_service.api.runtime import prepare_database
from agc_service.config.settings import ENV_PREFIX, Settings
from agc_service.errors import UnavailableError

_SHUTDOWN_S = 120


def run(settings: Settings) -> None:
    """Serve until a signal comes, then finish what is in flight."""
    log_config = _log_config(settings.log_level)
    logging.config.dictConfig(log_config)
    prepare_database(settings)  # here, a refusal is one message and not a worker's traceback
    port = _free_port(settings.host, settings.port)
    # Having shut down, uvicorn raises the signal again. That is an orderly end.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    is_alone = settings.workers == 1
    with nullcontext() if is_alone else _shared_with_workers(settings):
        uvicorn.run(
            partial(worker_app, settings) if is_alone else f"{__name__}:{worker_app.__name__}",
            factory=True,
            host=settings.host,
            port=port,
            workers=settings.workers,
            lifespan="on",
            ws="none",
            log_config=log_config,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,  # longer than a proxy's, which would else reuse a closing one
            timeout_graceful_shutdown=_SHUTDOWN_S,
            timeout_worker_healthcheck=60,
        )


def worker_app(settings: Settings | None = None) -> FastAPI:
    # A poll that needs the interpreter's lock would else wait 5 ms for each solver thread.
    sys.setswitchinterval(0.0002)
    # Each full garbage collection would else stop polls to walk all that the libraries have loaded.
    return create_app(settings or Settings(), when_warm=gc.freeze)


@contextmanager
def _shared_with_workers(settings: Settings) -> Iterator[None]:
    """Workers are new processes, which take their settings from variables."""
    for name, value in settings.model_dump(exclude={"first_key"}).items():
        text = ",".join(value) if isinstance(value, list) else str(value)
        os.environ[ENV_PREFIX + name.upper()] = text
    with TemporaryDirectory(prefix="agc-metrics-") as folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
        yield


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


def _log_config(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("agc_service", "uvicorn")},
    }
