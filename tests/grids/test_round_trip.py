"""The unit sheet that the service writes, sent back with the network."""

import csv
import io

import pandapower as pp
import pytest

from agc_service.exports.tables import units_csv
from agc_service.schemas import PiecewiseCost, PolynomialCost
from tests.grids.helpers import load, small_net, warned
from tests.grids.matpower_cases import CASE
from tests.grids.test_sheets import xlsx


def varied_net():
    """Formula-like names, ramps that differ by direction, a curve, and every kind of unit."""
    net = small_net()
    net.gen["name"] = ["=1+1", 'a;"b",\nc']
    net.gen["ramp_down_mw_per_min"] = [0, 1.125]
    pp.create_gen(net, 1, p_mw=1.125, scaling=1 / 3, name="@SUM(A1)")
    pp.create_gen(net, 1, p_mw=2, max_p_mw=50, name="gen:0", ramp_up_mw_per_min=1.0)
    pp.create_pwl_cost(net, 3, "gen", [[0, 20, 10], [20, 50, 15]])
    pp.create_load(net, 2, p_mw=20, controllable=True, name="-2+3")
    pp.create_load(net, 2, p_mw=-2, min_p_mw=-5, max_p_mw=0, controllable=True)
    pp.create_storage(net, 2, -3, max_e_mwh=9, min_p_mw=-8, max_p_mw=6, controllable=True)
    pp.create_poly_cost(net, 0, "storage", cp1_eur_per_mw=-40, cp2_eur_per_mw2=-0.2)
    return net


@pytest.fixture(scope="module")
def varied():
    return load(varied_net())


def rows_of(sheet):
    return list(csv.reader(io.StringIO(sheet.decode())))


def in_german_excel(sheet):
    out = io.StringIO()
    rows = [[cell.replace(".", ",") for cell in row] for row in rows_of(sheet)]
    csv.writer(out, delimiter=";").writerows(rows)
    return out.getvalue().encode("cp1252")


@pytest.mark.parametrize("save", [bytes, in_german_excel, lambda sheet: xlsx(rows_of(sheet))])
def test_the_fleet_comes_back_the_same_and_assumptions_stay_assumptions(varied, save):
    again = load(varied_net(), save(units_csv(varied.units)))
    assert again.units == varied.units
    assert warned(again)["ramp_assumed"] == warned(varied)["ramp_assumed"]
    assert set(warned(again)) <= set(warned(varied))


def test_an_edit_changes_that_cell_alone(varied):
    header, *body = rows_of(units_csv(varied.units))
    body[1][header.index("ramp_up_mw_per_min")] = 7.5
    expected = [unit.model_copy() for unit in varied.units]
    expected[1].ramp_up_mw_per_min = 7.5
    assert load(varied_net(), xlsx([header, *body])).units == expected


@pytest.mark.parametrize("save", [bytes, in_german_excel, lambda sheet: xlsx(rows_of(sheet))])
def test_it_carries_what_events_change_and_clear(save):
    net = varied_net()
    net.gen["reserve_up_mw"] = net.gen["reserve_down_mw"] = 7.0
    pp.create_storage(net, 2, 0, 30, soc_percent=10, min_p_mw=-8, max_p_mw=6, controllable=True)
    store = ("min_energy_mwh", "max_energy_mwh", "energy_mwh", "efficiency_pct")
    changes = {
        "gen:0": {"cost": PiecewiseCost(points=[(-20.125, 1e-7), (50.0, 1000.125), (1e5, 1 / 3)])},
        "gen:1": {"reserve_up_mw": None, "participation": 0.0}
        | dict(zip(store, (1, 9, 2, 85.5), strict=True)),
        "gen:3": {"cost": PolynomialCost(cp1=3), "reserve_up_mw": None, "reserve_down_mw": None},
        "storage:1": dict.fromkeys(store),
    }
    grid = load(net)
    units = [unit.model_copy(update=changes.get(unit.id)) for unit in grid.units]
    again = load(net, save(units_csv(units, grid.warnings)))
    assert again.units == units
    assert warned(again)["energy_assumed"] == ["storage:0"]


def test_it_carries_what_an_earlier_sheet_and_the_options_gave():
    first = load(CASE, "unit,Ramp down %/min,mode\nSüd,5,\nO'Hare,,manual", base_point="economic")
    assert load(CASE, units_csv(first.units)).units == first.units


def test_rts_gmlc_comes_back_the_same(public_data):
    case = (public_data / "rts-gmlc/RTS_GMLC.m").read_bytes()
    first = load(case)
    again = load(case, units_csv(first.units))
    assert (again.units, again.warnings) == (first.units, first.warnings)
