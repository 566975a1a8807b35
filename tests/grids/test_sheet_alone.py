"""A unit sheet with no network is a fleet on one bus."""

import gzip

import pandas as pd
import pytest

from agc_service import dispatch, load_grid
from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.errors import InvalidInputError
from tests.grids.helpers import load, refusal
from tests.grids.test_sheets import xlsx

ISLAND = SAMPLE_GRIDS / "island.csv"


def summary(grid):
    return [(u.name, u.mode, u.min_p_mw, u.base_p_mw, u.max_p_mw) for u in grid.units]


def test_the_base_point_is_the_output_or_else_the_point_nearest_zero():
    grid = load(
        "Name,Max,Min,Output,Storage capacity,Mode\n"
        "Running,5,1,3,,\nUnsaid,4,2,,,\nStopped,9,1,0,,\nSolar,6,,,,\n"
        "Battery,2,,,4,\nPump,-1,-3,,,\nParked,3,1,,,off\n"
    )
    assert summary(grid) == [
        ("Running", "auto", 1, 3, 5),
        ("Unsaid", "auto", 2, 2, 4),
        ("Stopped", "off", 1, 0, 9),
        ("Solar", "auto", 0, 0, 6),
        ("Battery", "auto", -2, 0, 2),
        ("Pump", "auto", -3, -1, -1),
        ("Parked", "off", 1, 0, 3),
    ]
    codes = {warning.code for warning in grid.warnings}
    assert (grid.excluded, codes) == ([], {"ramp_assumed", "cost_missing", "energy_assumed"})


def test_a_no_load_cost_does_not_hide_that_the_fuel_cost_is_missing():
    grid = load("Name,Max,No-load cost,Fuel cost ($/MWh)\nA,5,12,250\nB,5,12,\nSolar,5,,0\n")
    assert [w.units for w in grid.warnings if w.code == "cost_missing"] == [["gen:1"]]


@pytest.mark.parametrize(
    "sheet",
    [
        "Anlage\r\nID;Name;Rating (kW)\r\n1;Süd;1.250,0\r\n2;Nord;500\r\nTotal;;1750".encode(
            "cp1252"
        ),
        gzip.compress(b"unit,max_p_mw\nS\xc3\xbcd,1.25\nNord,0.5"),
        "Plant,Unit,Pmax\nHarbour,Süd,1.25\nHarbour,Nord,0.5",
        "unit,name,bus,max_p_mw\ngen:4,Süd,7,1.25\nsgen:0,Nord,8,0.5",
        "object,property,value,units\nSüd,Max Capacity,1.25,MW\nNord,Max Capacity,0.5,MW",
        xlsx([["Fleet"], ["Generator", "Capacity"], [None, "kW"], ["Süd", 1250], ["Nord", 500]]),
    ],
    ids=lambda _: "",
)
def test_however_it_is_saved(sheet):
    assert summary(load(sheet)) == [("Süd", "auto", 0, 0, 1.25), ("Nord", "auto", 0, 0, 0.5)]


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("Max (kW),Min (kW)\n900,100\n500,50", "no column called unit or name"),
        ("Name,Fuel\nA,Diesel\nB,Diesel", "gives no unit's maximum"),
        ("Name,Rating (kVA)\nA,900\nB,500", r"maximum.* 'Rating \(kVA\)' \(not in MW or kW"),
        ("Name,Max,Min\nA,9,1\nB,,1\nC,,1", r"Row 3 \('B'\), 4 \('C'\) .* no maximum"),
        ("Name,Max\nA,9\n,5\n,4", "Row 3, 4 .* no name"),
        ("Name,Max\nDiesel,9\nDiesel,9", "'Diesel' on several rows"),
        ("Name,Max\nA,inf", "Row 2 .* no finite maximum"),
        ("time,load\n09:00,5\n09:05,6", "seems to be a table against time"),
    ],
)
def test_a_sheet_that_is_no_grid_gets_one_error(sheet, cause):
    with pytest.raises(InvalidInputError, match=cause) as caught:
        load(sheet)
    assert len(caught.value.faults) == 1


def test_two_sheets_are_not_a_network_and_a_sheet():
    assert "Merge the two" in refusal("Name,Max\nA,9", "unit,cp1\nA,3")


def test_the_python_calls_take_a_path_or_a_frame():
    units = load_grid(ISLAND).units
    assert units == load_grid(pd.read_csv(ISLAND)).units
    assert sum(unit.base_p_mw for unit in units) == pytest.approx(1.453)
    event = dispatch(ISLAND, p_mis_mw=0.2)
    assert sum(p_mw[-1] for p_mw in event.schedule.p_mw.values()) == pytest.approx(1.653)
