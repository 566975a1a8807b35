"""Against libmodbus as the device, and mbpoll as its engineer and as another master."""

import asyncio
from contextlib import closing

import pytest
from pymodbus.client import AsyncModbusTcpClient

from agc_service.gateway.field import Field
from agc_service.gateway.outstations.modbus import ModbusOutstation
from agc_service.gateway.points import Point
from tests.gateway.conftest import latest
from tests.gateway.peers import HOST, Libmodbus, mbpoll


@pytest.fixture
def port(stack):
    return stack.enter_context(closing(Libmodbus())).port


@pytest.mark.parametrize("word_order", ["big", "little"])
def test_every_type_is_read_and_written_in_either_word_order(agc, gateway, port, word_order):
    big = word_order == "big"
    mbpoll(port, 0, "4:float", -12.75, 201.5, big=big)
    mbpoll(port, 4, "4:int", 199_250, -198_500, big=big)
    mbpoll(port, 20, "4", 2**16 - 20_012, 40_100)
    rows = [
        "a,0,ace_mw,,float32",
        "a,2,measured_p_mw,G1,float32,1,input",
        "a,4,measured_p_mw,G2,uint32,0.001",
        "a,6,measured_p_mw,gen:2,int32,-0.001",
        "a,20,measured_p_mw,G4,int16,-0.01",
        "a,21,measured_p_mw,G5,uint16,0.005",
        "a,100,setpoint_mw,G1,float32,-1",
        "a,102,setpoint_mw,G2,int32,-0.001",
        "a,104,setpoint_mw,G3,int16,-0.01",
        "a,110,watchdog,,uint16",
    ]
    running = gateway(rows, a={"protocol": "modbus", "port": port, "word_order": word_order})
    assert [running.round(), running.round()] == ["on", "on"]

    cycle = latest(agc)
    assert cycle.sample.ace_mw == -12.75
    assert list(cycle.sample.measured_p_mw.values()) == [201.5, 199.25, 198.5, 200.12, 200.5]
    first, second, third, *_ = cycle.p_mw.values()
    assert mbpoll(port, 100, "4:float", big=big) == pytest.approx(-first, abs=1e-3)
    assert mbpoll(port, 102, "4:int", big=big) == round(-1000 * second)
    assert mbpoll(port, 104, "4") == round(-100 * third)
    assert mbpoll(port, 110, "4") == 2


def test_check_shows_values_and_refusals_and_writes_nothing(agc, write_files, port, run):
    mbpoll(port, 0, "4:float", -3.5, "nan")
    mbpoll(port, 7, "0", 1)
    rows = ["a,0,ace_mw,,float32", "a,2,frequency_hz,,float32", "a,300,measured_p_mw,G1,int16"]
    rows += ["a,7,running,G1,,,coil", "a,8,running,G2,,,discrete"]
    rows += ["a,10,setpoint_mw,G1,int16", "a,11,watchdog,,uint16"]
    path = write_files(rows, agc.url, a={"protocol": "modbus", "port": port})
    code, out, err = run("gateway", "check", path)
    assert code == 1
    assert [" ".join(line.split()) for line in out.splitlines()[1:7]] == [
        "2 a 0 ace_mw -3.5 good",
        "3 a 2 frequency_hz not a number",
        "4 a 300 measured_p_mw G1 exception 2 for addresses 300 to 300",
        "5 a 7 running G1 1 good",
        "6 a 8 running G2 0 good",
        "7 a 10 setpoint_mw G1 to be written",
    ]
    assert "2 of 5 points" in err
    assert (mbpoll(port, 10, "4"), mbpoll(port, 11, "4"), agc.list_cycles("g")) == (0, 0, [])


def test_a_refused_setpoint_keeps_no_other_from_the_plant(gateway, port, caplog):
    rows = ["a,0,ace_mw,,float32", "a,199,setpoint_mw,G1,int16", "a,200,setpoint_mw,G2,int16"]
    running = gateway([*rows, "a,10,watchdog,,uint16"], a={"protocol": "modbus", "port": port})
    running.round()
    running.round()
    assert (mbpoll(port, 199, "4"), mbpoll(port, 10, "4")) == (200, 2)
    (logged,) = (record for record in caplog.records if "Bad point" in record.message)
    assert (logged.levelname, logged.fields["row"]) == ("ERROR", 4)
    assert running.metric("bad_points", "a") == 1


def test_a_setpoint_that_does_not_fit_is_not_written_and_stops_the_watchdog(gateway, port, caplog):
    rows = ["a,0,ace_mw,,float32", "a,2,setpoint_mw,G1,int16,0.001", "a,3,setpoint_mw,G2,int16"]
    gateway([*rows, "a,4,watchdog,,uint16"], a={"protocol": "modbus", "port": port}).round()
    assert [mbpoll(port, address, "4") for address in (2, 3, 4)] == [0, 200, 0]
    assert "200 is 200000 at a scale of 0.001, which does not fit int16" in caplog.text


def test_a_watchdog_in_a_coil_toggles(gateway, port):
    rows = ["a,0,ace_mw,,float32", "a,7,watchdog,,,,coil"]
    running = gateway(rows, a={"protocol": "modbus", "port": port})
    assert [running.round() and mbpoll(port, 7, "0") for _ in range(3)] == [1, 0, 1]


def test_a_station_that_hangs_up_at_once_is_named(write_files, port, monkeypatch):
    async def connect_then_lose(client):  # the order of events in which the library misses it
        await connect(client)
        client.ctx.transport.close()
        client.ctx.is_closing = True
        await asyncio.sleep(0.01)
        return True

    async def read():
        await field.read(asyncio.get_running_loop().time() + 5)

    connect = AsyncModbusTcpClient.connect
    monkeypatch.setattr(AsyncModbusTcpClient, "connect", connect_then_lose)
    field = Field(write_files(["a,0,ace_mw,,float32"], a={"protocol": "modbus", "port": port}))
    asyncio.run(read())
    assert "the station hung up at once" in field.links["a"].fault


def test_a_station_that_hangs_up_on_a_request_is_not_waited_for(write_files):
    async def hang_up(reader, writer):
        await reader.read(1)
        writer.close()

    async def read():
        async with await asyncio.start_server(hang_up, HOST, 0) as server:
            link = {"protocol": "modbus", "port": server.sockets[0].getsockname()[1]}
            field = Field(write_files(["a,0,ace_mw,,float32"], a=link))
            await field.read(asyncio.get_running_loop().time() + 10)
        return field.links["a"].fault

    assert asyncio.run(read()) == "the connection was lost"


def test_mbpoll_reads_and_commands_the_simulated_outstation():
    points = [
        Point("a", 0, quantity, "G1", "float32") for quantity in ("measured_p_mw", "setpoint_mw")
    ]
    with ModbusOutstation([*points, Point("a", 0, "watchdog", "", "uint16")], 0) as station:
        port = station.settings.port
        station.publish({"measured_p_mw": {"G1": -4.25}})
        assert mbpoll(port, 0, "4:float") == -4.25
        mbpoll(port, 2, "4:float", -7.5)
        mbpoll(port, 4, "4", 9)
        assert "Illegal data address" in mbpoll(port, 0, "4:float", 1, check=False)
        assert "Illegal data address" in mbpoll(port, 3, "4", 1, check=False)
        assert (station.take_setpoints(), station.watchdog) == ({"G1": -7.5}, 9)
