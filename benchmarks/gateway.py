"""A gateway's round with 1,000 units, beside the HTTP cycle and the bare library's own traffic.

Run with `python -m benchmarks.gateway`. The service and the outstation are processes of their own.
"""

import asyncio
import multiprocessing
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import rich
from hat.drivers import iec104, net
from pymodbus.client import AsyncModbusTcpClient

from agc_service import AsyncClient, Client
from agc_service.gateway.field import Field
from agc_service.gateway.outstations.iec104 import Iec104Outstation
from agc_service.gateway.outstations.modbus import ModbusOutstation
from agc_service.gateway.running import Gateway
from agc_service.gateway.template import FILES, points_for, write_files
from benchmarks.one_bus import network_of
from benchmarks.service_calls import KEY, serving
from benchmarks.targets import Figure, as_table

UNITS = 1_000
ROUNDS = 15
OUTSTATIONS = {"modbus": ModbusOutstation, "iec104": Iec104Outstation}
Work = Callable[[], Awaitable[object]]


def measure() -> Iterator[Figure]:
    unit = {"base_p_mw": 50.0, "min_p_mw": 0.0, "max_p_mw": 100.0, "ramp_mw_per_min": 5.0}
    costs = ({"cp0": 0, "cp1": 20 + k / 50, "cp2": 0.01} for k in range(UNITS))
    network = network_of([unit | {"name": f"U{k}", "cost": c} for k, c in enumerate(costs)])
    with TemporaryDirectory() as name, serving("--database", Path(name) / "agc.db") as caller:
        url, folder, spawn = caller.url, Path(name), multiprocessing.get_context("spawn")
        for protocol in OUTSTATIONS:
            with Client(url, api_key=KEY) as agc:
                units = agc.put_grid(protocol, network, power_flow="dc").units
                agc.post_event(protocol, control={"state": "on", "mode": "ace"})
                points = points_for(units, agc.get_control(protocol))
            ready, done = spawn.Event(), spawn.Event()
            station = spawn.Process(
                target=_serve, args=(protocol, points, url, folder, ready, done)
            )
            station.start()
            try:
                ready.wait(120)
                round_s, http_s, bare_s = asyncio.run(_race(protocol, Field(folder / FILES[0])))
            finally:
                done.set()
                station.join()
            yield Figure(f"{protocol}, {UNITS:,} units: a round, s", round_s, at_most=1)
            yield Figure("  the HTTP cycle, s", http_s)
            yield Figure("  the bare library's reads and writes, s", bare_s)
            yield Figure("  the round ÷ their sum", round_s / (http_s + bare_s), at_most=2)


def _sample(names: list[str]) -> dict:
    area = {"ace_mw": random.gauss(0, 20), "frequency_hz": random.gauss(60, 0.01)}
    return area | {"measured_p_mw": dict.fromkeys(names, 50.0)}


def _serve(protocol, points, url, folder, ready, done) -> None:
    names = [point.of for point in points if point.quantity == "setpoint_mw"]
    with OUTSTATIONS[protocol](points, 0) as station:
        write_files(folder, url, protocol, station.settings, station.points)
        while not done.wait(0.02):
            station.publish(_sample(names))
            ready.set()


async def _race(protocol: str, field: Field) -> list[float]:
    """The median time of each, taken in turns."""
    (link,) = field.settings.links.values()
    names = [point.of for point in field.points if point.quantity == "setpoint_mw"]
    bare, close = await (_bare_modbus if protocol == "modbus" else _bare_iec104)(link, field)
    async with AsyncClient(field.settings.url, api_key=KEY, retries=0) as agc:
        gateway = Gateway(field, agc)
        while await gateway.round() != "on":
            await asyncio.sleep(1)

        async def whole_round() -> None:
            outcome, faults = await gateway.round(), [x.fault for x in field.links.values()]
            if outcome != "on" or any(faults):
                raise RuntimeError(f"A round on {protocol} did not write: {outcome}, {faults}.")

        round_s, bare_s = await _medians_s(whole_round, bare)
        # Last, or the gateway would stand by for this other sender.
        (http_s,) = await _medians_s(lambda: agc.post_telemetry(protocol, _sample(names)))
    field.close()
    close()
    return [round_s, http_s, bare_s]


async def _medians_s(*works: Work) -> list[float]:
    times_s = [[] for _ in works]
    for _ in range(ROUNDS):
        for work, taken_s in zip(works, times_s, strict=True):
            began_s = time.perf_counter()
            await work()
            taken_s.append(time.perf_counter() - began_s)
    return [median(taken_s) for taken_s in times_s]


async def _bare_modbus(link, field: Field) -> tuple[Work, Callable[[], None]]:
    client = AsyncModbusTcpClient(link.host, port=link.port, retries=0)
    await client.connect()
    first = min(point.address for point in field.points if point.is_written)
    floats = client.DATATYPE.FLOAT32

    async def work() -> None:
        for start in range(0, first, 124):
            answer = await client.read_holding_registers(start, count=min(124, first - start))
            client.convert_from_registers(answer.registers, floats)
        words = client.convert_to_registers([50.0] * UNITS, floats)
        for start in range(0, len(words), 122):
            await client.write_registers(first + start, words[start : start + 122])

    return work, client.close


async def _bare_iec104(link, field: Field) -> tuple[Work, Callable[[], None]]:
    connection = await iec104.connect(net.TcpAddress(link.host, link.port))
    addresses = [point.address for point in field.points if point.quantity == "setpoint_mw"]
    cause, ended = iec104.CommandReqCause.ACTIVATION, iec104.CommandResCause.ACTIVATION_TERMINATION

    async def work() -> None:
        await connection.send([iec104.InterrogationMsg(False, 0, 1, 20, False, cause)])
        while (await connection.receive())[0].cause != ended:
            pass
        command = iec104.FloatingCommand(iec104.FloatingValue(50.0), select=False)
        await connection.send(
            [iec104.CommandMsg(False, 0, 1, at, command, False, None, cause) for at in addresses]
        )
        for _ in addresses:
            while not isinstance((await connection.receive())[0], iec104.CommandMsg):
                pass

    return work, connection.close


if __name__ == "__main__":
    rich.print(as_table(list(measure())))
