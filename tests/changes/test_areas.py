"""One control area of a larger network."""

import pandapower as pp
import pytest

from agc_service import load_grid
from agc_service.errors import InvalidInputError
from tests.calling import at
from tests.changes.nets import MANUAL, triangle


def two_areas():
    """North and East, with the slack, export 60 MW to West."""
    net = triangle()
    net.bus["zone"] = ["A", "A", "B"]
    return net


@pytest.mark.parametrize(("area", "unit", "export_mw"), [("A", "East", 60), ("B", "West", -60)])
def test_only_what_is_uncovered_crosses_the_ties(agc, name, area, unit, export_mw):
    grid = agc.put_grid(name, two_areas(), area=area, **MANUAL)
    assert [tie.name for tie in grid.ties] == ["EW", "WN"]
    assert grid.base_interchange_mw == pytest.approx(export_mw)
    assert agc.get_control(name).scheduled_interchange_mw == pytest.approx(export_mw)
    assert unit in [unit.name for unit in grid.units]

    event = agc.post_event(name, at=at(0), p_mis_mw=30)
    for t_s in (0, 8, 100):
        expected_mw = export_mw - agc.setpoints(name, at=at(t_s)).uncovered_mw
        flows = agc.flows(name, at=at(t_s), power_flow="dc")
        assert flows.interchange_mw == pytest.approx(expected_mw)
    assert event.status == "covered"
    own = two_areas()
    agc.setpoints(name, at=at(8)).apply(own)
    pp.rundcpp(own)
    flows_mw = agc.flows(name, at=at(8), power_flow="dc").to_frame().p_from_mw
    assert own.res_line.p_from_mw.tolist() == pytest.approx(flows_mw.tolist())


def test_the_rest_of_the_network_is_out_of_reach(agc, name):
    agc.put_grid(name, two_areas(), area="A", **MANUAL)
    with pytest.raises(InvalidInputError, match="in another area"):
        agc.post_event(name, at=at(0), units={"Spare": {}})
    with pytest.raises(InvalidInputError, match="bus 2"):
        agc.post_event(name, at=at(0), p_mis_mw=1, bus=2)
    assert agc.put_network(name, two_areas(), at=at(0)).added == []
    with pytest.raises(InvalidInputError, match="Its areas are A, B"):
        load_grid(two_areas(), area="C")


@pytest.mark.parametrize("file", ["RTS_GMLC.m", "pandapower_net.json"])
def test_the_three_areas_of_rts_gmlc_share_its_units_and_agree_on_their_ties(public_data, file):
    path = public_data / "rts-gmlc" / file
    areas = [load_grid(path, area=area) for area in (1, 2, 3)]
    ids = sorted(unit.id for area in areas for unit in area.units)
    assert ids == sorted(unit.id for unit in load_grid(path).units)
    assert sum(area.base_interchange_mw for area in areas) == pytest.approx(0, abs=1e-4)
    # As published: three lines from area 1 to 2, and one from each of those to 3.
    far = [sorted(t.far_area for t in area.ties if "dcline" not in t.id) for area in areas]
    assert far == [["2", "2", "2", "3"], ["1", "1", "1", "3"], ["1", "2"]]
