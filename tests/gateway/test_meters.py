"""What the loop makes of the meters that a gateway reads."""

import pytest

from agc_service.gateway.outstations.iec104 import Iec104Outstation
from agc_service.gateway.points import Point
from tests.gateway.conftest import latest


def test_the_second_frequency_meter_takes_over_and_a_lost_tie_is_named(agc, gateway, stack):
    control = {"mode": "tie_line_bias", "bias_mw_per_0_1hz": -100, "scheduled_frequency_hz": 60}
    agc.post_event("g", control=control | {"ties": ["North", "South"]})
    meters = [
        ("frequency_hz", "a"),
        ("frequency_hz", "b"),
        ("tie_mw", "North"),
        ("tie_mw", "South"),
    ]
    station = stack.enter_context(
        Iec104Outstation([Point("a", 0, *m, "float32") for m in meters], 0)
    )
    rows = ["a,1,frequency_hz", "a,2,frequency_hz", "a,3,tie_mw,North", "a,4,tie_mw,South,,-1"]
    running = gateway(rows, a={"protocol": "iec104", "port": station.settings.port})
    for frequency_hz in ({"a": 59.99, "b": 59.99}, {"b": 59.99}):
        station.publish({"frequency_hz": frequency_hz, "tie_mw": {"North": 5, "South": 8}})
        assert running.round() == "on"
        assert latest(agc).ace_mw == pytest.approx(5 - 8 - 10, abs=0.01)
    station.publish({"frequency_hz": {"b": 59.99}, "tie_mw": {"North": 5}})
    assert running.round() == "paused"
    assert any("South" in alarm.detail for alarm in latest(agc).alarms)
