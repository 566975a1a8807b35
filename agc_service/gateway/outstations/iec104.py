"""An IEC 104 controlled station: it answers interrogations, reports changes, takes setpoints."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from math import isnan
from typing import Any

from hat.drivers import iec104, net

from agc_service.gateway.outstations.outstation import HOST, Outstation
from agc_service.gateway.points import Point
from agc_service.gateway.settings import Iec104Settings

_COMMON_ADDRESS = 1
_REPORT_EVERY_S = 1.0
_Cause = iec104.CommandResCause


class Iec104Outstation(Outstation):
    def _addressed(self, points: Sequence[Point]) -> list[Point]:
        self._by_address = {a: p._replace(address=a) for a, p in enumerate(points, 1)}
        self._inputs = [point for point in self._by_address.values() if not point.is_written]
        return list(self._by_address.values())

    async def _listen(self, port: int) -> Iec104Settings:
        self._server = await iec104.listen(self._serve, net.TcpAddress(HOST, port))
        port = self._server.info.addresses[0].port
        return Iec104Settings(host=HOST, port=port, common_address=_COMMON_ADDRESS)

    async def _close(self) -> None:
        await self._server.async_close()

    async def _serve(self, connection: Any) -> None:
        connection.async_group.spawn(self._report_changes, connection)
        with suppress(ConnectionError):
            while True:
                for message in await connection.receive():
                    await connection.send(self._answers(message))

    async def _report_changes(self, connection: Any) -> None:
        cause = iec104.DataResCause.SPONTANEOUS
        with suppress(ConnectionError):
            reported = self._data(cause)
            while True:
                await asyncio.sleep(_REPORT_EVERY_S)
                before, reported = reported, self._data(cause)
                changes = [new for old, new in zip(before, reported, strict=True) if new != old]
                await connection.send(changes)

    def _answers(self, message: Any) -> list[Any]:
        def reply(cause: Any, *, refuse: bool = False) -> Any:
            return message._replace(cause=cause, is_negative_confirm=refuse)

        if isinstance(message, iec104.TestMsg):
            return [message._replace(cause=iec104.ActivationResCause.ACTIVATION_CONFIRMATION)]
        if not isinstance(message, iec104.InterrogationMsg | iec104.CommandMsg):
            return []
        if message.asdu_address not in (_COMMON_ADDRESS, 0xFFFF):
            return [reply(_Cause.UNKNOWN_ASDU_ADDRESS, refuse=True)]
        if isinstance(message, iec104.InterrogationMsg):
            message = message._replace(asdu_address=_COMMON_ADDRESS)
            data = self._data(iec104.DataResCause.INTERROGATED_STATION)
            return [
                reply(_Cause.ACTIVATION_CONFIRMATION),
                *data,
                reply(_Cause.ACTIVATION_TERMINATION),
            ]
        if (point := self._by_address.get(message.io_address)) is None:
            return [reply(_Cause.UNKNOWN_IO_ADDRESS, refuse=True)]
        kind = iec104.FloatingCommand if point.type == "float32" else iec104.ScaledCommand
        command = message.command
        accepted = isinstance(command, kind) and (
            command.select or self.command(point, command.value.value)
        )
        return [reply(_Cause.ACTIVATION_CONFIRMATION, refuse=not accepted)]

    def _data(self, cause: Any) -> list[Any]:
        messages = []
        for point in self._inputs:
            value = self._value(point)
            quality = iec104.MeasurementQuality(isnan(value), False, False, False, False)
            data = iec104.FloatingData(
                iec104.FloatingValue(0.0 if isnan(value) else value), quality
            )
            messages.append(
                iec104.DataMsg(False, 0, _COMMON_ADDRESS, point.address, data, None, cause)
            )
        return messages
