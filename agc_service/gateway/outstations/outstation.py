"""An outstation's points and their values, served from a thread of its own."""

import asyncio
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from math import isfinite, nan
from typing import Any, Self

from agc_service.errors import UnavailableError
from agc_service.gateway.points import Point
from agc_service.gateway.settings import LinkSettings

HOST = "127.0.0.1"


class Outstation(ABC):
    """A context manager. It gives the points their addresses. Port 0 takes a free one."""

    settings: LinkSettings  # how to reach it, once it listens

    def __init__(self, points: Sequence[Point], port: int) -> None:
        self.points, self._port = self._addressed(points), port
        self.watchdog: int | None = None
        self._sample: Mapping[str, Any] = {}
        self._setpoints_mw: dict[str, float] = {}
        self._lock = threading.Lock()

    def publish(self, sample: Mapping[str, Any]) -> None:
        """Offer these readings, with units labelled as in the points."""
        self._sample = sample

    def take_setpoints(self) -> dict[str, float]:
        """Those that have been written since the last call."""
        with self._lock:
            taken, self._setpoints_mw = self._setpoints_mw, {}
        return taken

    def __enter__(self) -> Self:
        started: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(started)), daemon=True)
        self._thread.start()
        try:
            started.result()
        except (OSError, RuntimeError):
            raise UnavailableError(
                f"Cannot listen on port {self._port}. Choose another --port, or 0 for a free one."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _run(self, started: Future[None]) -> None:
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        try:
            self.settings = await self._listen(self._port)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._stop.wait()
        await self._close()

    def _value(self, point: Point) -> float:
        """NaN if it is not known."""
        value = self._sample.get(point.quantity)
        value = value.get(point.of) if isinstance(value, dict) else value
        return nan if value is None else float(value)

    def command(self, point: Point, value: float) -> bool:
        """Whether the command is accepted."""
        if not (point.is_written and isfinite(value)):
            return False
        if point.quantity == "watchdog":
            self.watchdog = int(value)
        else:
            with self._lock:
                self._setpoints_mw[point.of] = value
        return True

    @abstractmethod
    def _addressed(self, points: Sequence[Point]) -> list[Point]: ...

    @abstractmethod
    async def _listen(self, port: int) -> LinkSettings: ...

    @abstractmethod
    async def _close(self) -> None: ...
