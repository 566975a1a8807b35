"""What every protocol's link does, and the rules that keep a late command from the plant."""

import asyncio
import socket
import struct
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from agc_service.gateway.points import Point, RawType, Reading


class Link(ABC):
    """One connection, opened when needed. Deadlines are on the event loop's clock.

    Only a link that has just answered is written to. Nothing is queued or sent twice. Whatever
    misses its deadline ends the connection.
    """

    types: Mapping[str, RawType]

    def __init__(self, points: Sequence[Point]) -> None:
        self.inputs = [point for point in points if not point.is_written]
        self.setpoints = [point for point in points if point.quantity == "setpoint_mw"]
        self.watchdogs = [point for point in points if point.quantity == "watchdog"]
        self.fault: str | None = "not connected"

    async def read(self, deadline_s: float) -> dict[Point, Reading]:
        async with self._until(deadline_s):
            readings = await self._read()
            self.fault = None
            return readings
        return dict.fromkeys(self.inputs, Reading(None, "link lost"))

    async def ping(self, deadline_s: float) -> None:
        """A round trip that changes nothing, so that no command enters a link that has stalled."""
        if self.fault is None and (self.setpoints or self.watchdogs):
            async with self._until(deadline_s):
                await self._ping()

    async def write(self, raws: Mapping[Point, float], deadline_s: float) -> dict[Point, str]:
        """Returns the points that were refused, with the reason. Sets `fault` if the link fails."""
        if self.fault is None and raws:
            async with self._until(deadline_s):
                return await self._write(raws, deadline_s)
        return {}

    def close(self) -> None:
        self.fault = "not connected"
        self._disconnect()

    @asynccontextmanager
    async def _until(self, deadline_s: float) -> AsyncIterator[None]:
        """A failure ends the block and the connection, and is kept as `fault`."""
        try:
            async with asyncio.timeout_at(deadline_s):
                try:
                    yield
                except asyncio.CancelledError:  # hat has its own kind, which `timeout` lets through
                    raise asyncio.CancelledError from None
        except OSError as error:
            self.close()
            is_late = isinstance(error, TimeoutError)
            self.fault = "no answer in time" if is_late else str(error) or "the connection was lost"

    @abstractmethod
    async def _ping(self) -> None:
        """Any answer will do, even a refusal. Raises OSError."""

    @abstractmethod
    async def _read(self) -> dict[Point, Reading]:
        """Connect if need be, and make at least one round trip. Raises OSError."""

    @abstractmethod
    async def _write(self, raws: Mapping[Point, float], deadline_s: float) -> dict[Point, str]:
        """Call `check_in_time` before each request. Raises OSError."""

    @abstractmethod
    def _disconnect(self) -> None: ...


def check_in_time(deadline_s: float) -> None:
    """A timeout acts only at the next wait, which after a stall of the process is too late."""
    if asyncio.get_running_loop().time() >= deadline_s:
        raise TimeoutError


def discard_on_close(connection: Any) -> None:
    """By default a closed socket goes on sending what it holds, for minutes."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
