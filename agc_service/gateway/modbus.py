"""Modbus TCP, as the client."""

import asyncio
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from agc_service.gateway.link import Link, check_in_time, discard_on_close
from agc_service.gateway.points import TYPES, Point, Reading
from agc_service.gateway.settings import ModbusSettings

_MOST_REGISTERS = 123  # in one request
_NEVER_S = 1e6  # our deadlines take the place of the library's timeout
_DEVICE_IS_GONE = (0x0A, 0x0B)  # what a converter to a serial line answers in its place
_READS = {
    "holding": "read_holding_registers",
    "input": "read_input_registers",
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
}


class ModbusLink(Link):
    types = TYPES

    def __init__(self, settings: ModbusSettings, points: Sequence[Point]) -> None:
        super().__init__(points)
        self._settings, self._blocks = settings, list(_blocks(self.inputs))
        self._client: AsyncModbusTcpClient | None = None
        self._request: asyncio.Timeout | None = None  # ends the wait for an answer

    async def _read(self) -> dict[Point, Reading]:
        if not (self._client and self._client.connected):
            await self._connect()
        if not self._blocks:
            await self._ping()
        readings = {}
        for block in self._blocks:
            start, count = block[0].address, _end(block[-1]) - block[0].address
            answer = await self._ask(_READS[block[0].table], start, count=count)
            words = answer.bits if block[0].type == "bit" else answer.registers
            for point in block:
                if answer.isError() or len(words) < count:
                    readings[point] = Reading(None, _refusal(answer, start, count))
                else:
                    own = words[point.address - start : _end(point) - start]
                    raw = decode(own, point.type, self._settings.word_order)
                    readings[point] = Reading.of(point, raw)
        return readings

    async def _ping(self) -> None:
        first = self._blocks[0][0] if self._blocks else [*self.setpoints, *self.watchdogs][0]
        await self._ask(_READS[first.table], first.address, count=TYPES[first.type].registers)

    async def _write(self, raws: Mapping[Point, float], deadline_s: float) -> dict[Point, str]:
        refused: dict[Point, str] = {}
        for block in _blocks(raws):
            order = self._settings.word_order
            words = [word for point in block for word in encode(raws[point], point.type, order)]
            check_in_time(deadline_s)
            function = "write_coils" if block[0].type == "bit" else "write_registers"
            answer = await self._ask(function, block[0].address, words)
            if answer.isError() and len(block) > 1:  # one unit must not keep the others waiting
                for point in block:
                    refused |= await self._write({point: raws[point]}, deadline_s)
            elif answer.isError():
                refused[block[0]] = _refusal(answer, block[0].address, len(words))
        return refused

    async def _connect(self) -> None:
        self._disconnect()
        host, port = self._settings.host, self._settings.port
        # The library would else send a write again, and reconnect by itself.
        self._client = client = AsyncModbusTcpClient(
            host,
            port=port,
            retries=0,
            reconnect_delay=0,
            timeout=_NEVER_S,
            trace_connect=self._on_connection,
        )
        if not await client.connect():
            raise ConnectionError(f"cannot connect to {host}, port {port}")
        if not client.connected or client.ctx.transport.is_closing():
            raise ConnectionError("the station hung up at once. It may have no free connection")
        discard_on_close(client.ctx.transport.get_extra_info("socket"))
        await self._ping()  # as IEC 104 starts data, so a link too slow for a round stays down

    async def _ask(self, function: str, *arguments: Any, **options: Any) -> ModbusPDU:
        try:
            request = getattr(self._client, function)
            async with asyncio.timeout(None) as self._request:
                answer: ModbusPDU = await request(
                    *arguments, device_id=self._settings.device_id, **options
                )
        except (ModbusException, TimeoutError) as error:
            raise ConnectionError(str(error)) from None
        finally:
            self._request = None
        if answer.isError() and answer.exception_code in _DEVICE_IS_GONE:
            raise ConnectionError("the converter cannot reach the device. Check device_id")
        return answer

    def _on_connection(self, is_connected: bool) -> None:
        """The library would go on waiting for an answer from a station that has hung up."""
        if self._request and not is_connected:
            self._request.reschedule(0)

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def encode(raw: float, kind: str, word_order: str) -> list[int]:
    if kind == "bit":
        return [bool(raw)]
    words = list(
        struct.unpack(f">{TYPES[kind].registers}H", struct.pack(f">{TYPES[kind].code}", raw))
    )
    return words if word_order == "big" else words[::-1]


def decode(words: Sequence[int], kind: str, word_order: str) -> float:
    if kind == "bit":
        return float(words[0])
    data = struct.pack(f">{len(words)}H", *(words if word_order == "big" else words[::-1]))
    return float(struct.unpack(f">{TYPES[kind].code}", data)[0])


def _end(point: Point) -> int:
    return point.address + TYPES[point.type].registers


def _blocks(points: Iterable[Point]) -> Iterator[list[Point]]:
    """Runs of adjacent points. A gap ends a run, since a device may refuse the addresses in it."""
    block: list[Point] = []
    for point in sorted(points, key=lambda point: (point.table, point.address)):
        follows = block and (point.table, point.address) == (block[-1].table, _end(block[-1]))
        if block and not (follows and _end(point) - block[0].address <= _MOST_REGISTERS):
            yield block
            block = []
        block.append(point)
    if block:
        yield block


def _refusal(answer: ModbusPDU, start: int, count: int) -> str:
    what = f"exception {answer.exception_code}" if answer.isError() else "a short answer"
    return f"{what} for addresses {start} to {start + count - 1}"
