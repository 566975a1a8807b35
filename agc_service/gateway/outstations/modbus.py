"""A Modbus TCP server: the points follow each other in the holding registers, high word first."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from agc_service.errors import InvalidInputError
from agc_service.gateway.modbus import decode, encode
from agc_service.gateway.outstations.outstation import HOST, Outstation
from agc_service.gateway.points import TYPES, Point
from agc_service.gateway.settings import ModbusSettings


class ModbusOutstation(Outstation):
    def _addressed(self, points: Sequence[Point]) -> list[Point]:
        *starts, self._size = accumulate((TYPES[p.type].registers for p in points), initial=0)
        if self._size >= 2**16:
            raise InvalidInputError("The points do not fit Modbus's registers. Use --serve iec104.")
        self._by_address = {a: p._replace(address=a) for p, a in zip(points, starts, strict=True)}
        return list(self._by_address.values())

    async def _listen(self, port: int) -> ModbusSettings:
        memory = SimData(0, count=self._size, datatype=DataType.REGISTERS)
        device = SimDevice(1, memory, action=self._on_request)
        self._server = ModbusTcpServer(device, address=(HOST, port))
        await self._server.serve_forever(background=True)
        (listener,) = cast(Any, self._server.transport).sockets
        return ModbusSettings(host=HOST, port=listener.getsockname()[1])

    async def _close(self) -> None:
        await self._server.shutdown()  # type: ignore[no-untyped-call]

    async def _on_request(
        self,
        _function: int,
        _start: int,
        address: int,
        count: int,
        registers: list[int],
        written: Sequence[int] | None,
    ) -> ExcCodes | None:
        points = [p for at in range(address, address + count) if (p := self._by_address.get(at))]
        if written is None:
            for point in (point for point in points if not point.is_written):
                words = encode(self._value(point), point.type, "big")
                registers[point.address : point.address + len(words)] = words
            return None
        is_whole = address in self._by_address and count == sum(
            TYPES[point.type].registers for point in points
        )
        if not (is_whole and all(point.is_written for point in points)):
            return ExcCodes.ILLEGAL_ADDRESS
        for point in points:
            words = list(written[point.address - address :][: TYPES[point.type].registers])
            if not self.command(point, decode(words, point.type, "big")):
                return ExcCodes.ILLEGAL_VALUE
        return None
