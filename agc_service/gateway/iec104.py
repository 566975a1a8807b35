"""IEC 60870-5-104, as the controlling station."""

import asyncio
import socket
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from math import inf
from typing import Any

from hat.drivers import iec104, net

from agc_service.gateway.link import Link, check_in_time, discard_on_close
from agc_service.gateway.points import IEC104_TYPES, Point, Reading
from agc_service.gateway.settings import Iec104Settings

_STATION = 20  # the qualifier of a general interrogation
_ACKNOWLEDGE_S = 0.05  # t2. A station with a small window waits for this in an interrogation
_NUMBERS = (iec104.FloatingData, iec104.ScaledData, iec104.NormalizedData)
_SWITCHES = (iec104.SingleData, iec104.DoubleData)
_POSITIONS = {"OFF": 0.0, "ON": 1.0}
_CONFIRMED = iec104.CommandResCause.ACTIVATION_CONFIRMATION
_ENDED = iec104.CommandResCause.ACTIVATION_TERMINATION


class Iec104Link(Link):
    """A value is good if it has come, asked or not, since the latest interrogation began.

    An event with a time tag only makes an interrogation due. It may be an old one from the
    station's buffer, and the tag cannot tell, as the station's clock and zone need not be ours.
    """

    types = IEC104_TYPES

    def __init__(self, settings: Iec104Settings, points: Sequence[Point]) -> None:
        super().__init__(points)
        self._settings = settings
        self._header = (False, 0, settings.common_address)  # not a test, and no originator
        self._by_address = {point.address: point for point in self.inputs}
        self._connection: Any = None
        self._readings: dict[Point, Reading] = {}
        self._interrogate_at_s = -inf

    async def _read(self) -> dict[Point, Reading]:
        if not (self._connection and self._connection.is_open):
            await self._connect()
        if time.monotonic() < self._interrogate_at_s:
            await self._test()
        if time.monotonic() >= self._interrogate_at_s:  # also if the station has just restarted
            await self._interrogate()
        return dict(self._readings)

    async def _interrogate(self) -> None:
        self._interrogate_at_s = time.monotonic() + self._settings.interrogate_every_s
        self._readings = dict.fromkeys(self.inputs, Reading(None, "not in the interrogation"))
        cause = iec104.CommandReqCause.ACTIVATION
        await self._connection.send(
            [iec104.InterrogationMsg(*self._header, _STATION, False, cause)]
        )
        while (answer := await self._answer(iec104.InterrogationMsg)).cause != _ENDED:
            if reason := _refusal(answer):
                raise ConnectionError(f"the interrogation was {reason}. Check common_address")

    async def _ping(self) -> None:
        await self._read()  # by default an interrogation, since not every station answers a test

    async def _test(self) -> None:
        """Its answer comes after all that the station had sent before."""
        cause = iec104.ActivationReqCause.ACTIVATION
        await self._connection.send([iec104.TestMsg(*self._header, 0, _now(), cause)])
        await self._answer(iec104.TestMsg)

    async def _write(self, raws: Mapping[Point, float], deadline_s: float) -> dict[Point, str]:
        check_in_time(deadline_s)
        cause = iec104.CommandReqCause.ACTIVATION
        tag = _now() if self._settings.time_tagged else None
        commands = [
            iec104.CommandMsg(*self._header, point.address, _command(point, raw), False, tag, cause)
            for point, raw in raws.items()
        ]
        self._connection.async_group.spawn(self._connection.send, commands)
        waiting, refused = {point.address: point for point in raws}, {}
        while waiting:
            answer = await self._answer(iec104.CommandMsg)
            if answer.cause != _ENDED and (point := waiting.pop(answer.io_address, None)):
                refused[point] = _refusal(answer)
        return {point: reason for point, reason in refused.items() if reason}

    async def _connect(self) -> None:
        self._disconnect()
        loop, settings = asyncio.get_running_loop(), self._settings
        found = await loop.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        # IPv4 first, as few stations listen on both.
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
        line = socket.socket(family, kind, protocol)
        try:
            line.setblocking(False)
            discard_on_close(line)
            await loop.sock_connect(line, address)
        except BaseException:
            line.close()
            raise
        self._connection = await iec104.connect(
            net.TcpAddress(None, None), supervisory_timeout=_ACKNOWLEDGE_S, sock=line
        )
        self._answers: asyncio.Queue[Any] = asyncio.Queue()
        self._connection.async_group.spawn(self._receive, self._connection, self._answers)

    async def _receive(self, connection: Any, answers: asyncio.Queue[Any]) -> None:
        try:
            while connection.is_open:
                try:
                    messages = await connection.receive()
                except iec104.AsduTypeError:
                    continue
                for message in messages:
                    if (
                        not message.is_test
                        and message.asdu_address == self._settings.common_address
                    ):
                        self._take(message, answers)
        except Exception as error:  # the library raises no one kind for a malformed message
            answers.put_nowait(ConnectionError(str(error)))
        finally:
            answers.put_nowait(ConnectionError())
            connection.close()

    def _take(self, message: Any, answers: asyncio.Queue[Any]) -> None:
        if isinstance(message, iec104.InitializationMsg):
            self._interrogate_at_s = -inf
        elif not isinstance(message, iec104.DataMsg):
            answers.put_nowait(message)
        elif point := self._by_address.get(message.io_address):
            if message.time and message.cause != iec104.DataResCause.INTERROGATED_STATION:
                self._interrogate_at_s = -inf
            else:
                self._readings[point] = _reading(point, message.data)

    async def _answer(self, kind: type) -> Any:
        while not isinstance(answer := await self._answers.get(), kind):
            if isinstance(answer, ConnectionError):
                raise answer
        return answer

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection, self._interrogate_at_s = None, -inf


def _now() -> Any:
    return iec104.time_from_datetime(datetime.now(UTC))


def _reading(point: Point, data: Any) -> Reading:
    if not isinstance(data, _NUMBERS + _SWITCHES):
        return Reading(None, "neither a measured value nor a switch")
    flags = data.quality._asdict() if data.quality else {}
    if bad := [name.replace("_", " ") for name, is_set in flags.items() if is_set]:
        return Reading(None, ", ".join(bad))
    if isinstance(data, _NUMBERS):
        return Reading.of(point, data.value.value)
    if point.is_analog:
        return Reading(None, "a switch, not a measured value")
    position = _POSITIONS.get(data.value.name)
    return Reading(None, "indeterminate") if position is None else Reading(position)


def _command(point: Point, raw: float) -> Any:
    match point.type:
        case "float32":
            return iec104.FloatingCommand(iec104.FloatingValue(raw), select=False)
        case "normalized":
            return iec104.NormalizedCommand(iec104.NormalizedValue(raw), select=False)
        case "bit":
            return iec104.SingleCommand(iec104.SingleValue(int(raw)), select=False, qualifier=0)
    return iec104.ScaledCommand(iec104.ScaledValue(int(raw)), select=False)


def _refusal(answer: Any) -> str | None:
    if answer.cause == _CONFIRMED:
        return "refused" if answer.is_negative_confirm else None
    return f"refused: {getattr(answer.cause, 'name', str(answer.cause)).lower().replace('_', ' ')}"
