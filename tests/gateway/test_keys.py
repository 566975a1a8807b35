"""A gateway needs no more than a key for the telemetry that it sends."""

from contextlib import closing

from agc_service import Client
from agc_service.client.embedded import serving
from agc_service.gateway.outstations.modbus import ModbusOutstation
from agc_service.gateway.points import Point
from agc_service.service.keys import create_key
from agc_service.service.opening import open_database
from tests.api.test_access import make_key
from tests.gateway.conftest import POINTS, Stepped, latest


def test_a_key_that_only_posts_is_enough(tmp_path, write_files, stack):
    key = make_key(str(tmp_path / "agc.db"), "scada", "telemetry")
    admin = make_key(str(tmp_path / "agc.db"), "admin", "operator")
    url = stack.enter_context(serving(tmp_path / "agc.db"))
    with Client(url, api_key=admin) as agc:
        agc.put_grid("g", sample="ten_units")
        agc.post_event("g", control={"state": "on", "mode": "ace"})
    station = stack.enter_context(ModbusOutstation(POINTS, 0))
    station.publish({"ace_mw": 0.0})
    rows = ["a,0,ace_mw,,float32", "a,2,setpoint_mw,G1,float32"]
    path = write_files(rows, url, a={"protocol": "modbus", "port": station.settings.port})
    assert stack.enter_context(closing(Stepped(path, key))).round() == "on"
    assert station.take_setpoints() == {"G1": 200}


def test_a_gateway_that_only_sends_units_values_needs_only_their_key(tmp_path, write_files, stack):
    with open_database(str(tmp_path / "agc.db"), create=True) as database:
        admin = create_key(database, "admin", "operator")
        key = create_key(database, "plant", "telemetry", grids=["g"], units=["gen:0"])
    url = stack.enter_context(serving(tmp_path / "agc.db"))
    agc = stack.enter_context(Client(url, api_key=admin))
    agc.put_grid("g", sample="ten_units")
    agc.post_event("g", control={"state": "on", "mode": "ace"})
    agc.post_telemetry("g", ace_mw=0)
    point = Point("a", 0, "measured_p_mw", "G1", "float32")
    station = stack.enter_context(ModbusOutstation([point], 0))
    station.publish({"measured_p_mw": {"G1": 201.0}})
    link = {"protocol": "modbus", "port": station.settings.port}
    path = write_files(["a,0,measured_p_mw,G1,float32"], url, a=link)
    assert stack.enter_context(closing(Stepped(path, key))).round() == "on"
    agc.post_telemetry("g", ace_mw=0)
    assert latest(agc).sample.measured_p_mw == {"gen:0": 201}
