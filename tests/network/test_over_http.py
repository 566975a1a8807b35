"""The published congested cases, through a real server, against pandapower."""

import pandapower as pp
import pytest

from agc_service import Client
from tests.network.grids import ENFORCE, case, loadings_pct

AT = "2026-01-05T09:00:00Z"


@pytest.fixture(scope="module")
def agc():
    with Client.embedded() as client:
        yield client


@pytest.mark.parametrize(
    ("name", "load_factor", "binding", "cost_per_h"),
    [
        ("case5", 1.0, "line:5", 17_479.897),
        ("case30", 1.2, "line:34", 713.051),
        ("case39", 1.05, "line:2", 45_712.487),
    ],
)
def test_what_is_reported_and_enforced_is_what_pandapower_finds(
    agc, name, load_factor, binding, cost_per_h
):
    net = case(name, load_factor)
    agc.put_grid(name, net, clock="manual", power_flow="dc")

    def ends_with(event):
        served = pp.from_json_string(agc.network_json(name, at=event.ends_at))
        shown_pct = loadings_pct(served)
        flows = agc.flows(name, at=event.ends_at, power_flow="dc")
        assert flows.to_frame().loading_pct.to_dict() == pytest.approx(shown_pct)
        over = {branch for branch, loading_pct in shown_pct.items() if loading_pct > 100.001}
        assert {o.id for o in event.overloads if o.to_s is None} == over
        return shown_pct[binding]

    reported = agc.post_event(name, at=AT, counter_activation=True)
    assert ends_with(reported) > 100.1

    enforced = agc.post_event(name, at=reported.ends_at, **ENFORCE)
    assert ends_with(enforced) == pytest.approx(100, abs=1e-3)
    assert enforced.final_cost_per_h == pytest.approx(cost_per_h, abs=1e-3)
    assert (enforced.settled_after_s is not None, enforced.warnings) == (True, [])
    pp.rundcopp(net)
    assert enforced.final_cost_per_h == pytest.approx(net.res_cost, rel=1e-6)
