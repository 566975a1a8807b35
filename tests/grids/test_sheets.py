"""Unit sheets, as people and spreadsheets save them."""

import gzip
from copy import deepcopy
from datetime import date
from io import BytesIO

import openpyxl
import pandapower as pp
import pytest
import xlsxwriter

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import Findings
from agc_service.grids.files.upload import Upload
from agc_service.grids.fleet.elements import read_elements
from agc_service.grids.sheets.matching import apply_sheet
from tests.grids.helpers import by_id, load, refusal, shared_net, small_net, warned
from tests.grids.matpower_cases import CASE

CLEAN = "unit,max_p_mw,ramp_up_mw_per_min,cp1\nMühle,95.5,2.5,-3\nDam,1250,,31.25\n"
CLEAN_ROWS = [
    ["unit", "max_p_mw", "ramp_up_mw_per_min", "cp1"],
    ["Mühle", 95.5, 2.5, -3],
    ["Dam", 1250, None, 31.25],
]
VALUES = {
    "gen:0": {"max_p_mw": 95.5, "ramp_up_mw_per_min": 2.5, "cp1": -3},
    "gen:1": {"max_p_mw": 1250, "cp1": 31.25},
}
ELEMENTS = read_elements(shared_net())


def applied(sheet, net=None):
    """What a sheet says about each element, without the time that a power flow takes."""
    elements = read_elements(net) if net else deepcopy(ELEMENTS)
    apply_sheet(sheet.encode() if isinstance(sheet, str) else sheet, elements, Findings())
    return {element.id: element.sheet for element in elements if element.sheet is not None}


def xlsx(rows, edit=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book)
    book.save(data := BytesIO())
    return data.getvalue()


def with_cover_page(book):
    book.create_sheet("Read me", 0).append(["Ramp rates, as of May"])


def with_copy(book):
    book.copy_worksheet(book.active)


def with_hidden_copy(book):
    book.copy_worksheet(book.active).sheet_state = "hidden"


GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "sheet",
    [
        CLEAN,
        GERMAN.replace("\n", "\r\n").encode("cp1252"),
        "sep=;\n" + GERMAN.replace("1250", "1.250"),
        GERMAN.replace("1250", "1\u202f250,0").replace("-3", "−3,00 €"),
        CLEAN.replace("1250", '"1,250"').replace("-3", "($3.00)").replace("95.5", "95.5 MW"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("mac_roman"),
        CLEAN.encode("cp850"),
        CLEAN.encode("utf-8-sig"),
        gzip.compress(CLEAN.encode()),
        "Units\nFleet, May 2026\n,,,\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace(",", " , ").replace("Mühle", ' " MÜHLE "').replace("Dam", "Gen: 1"),
        CLEAN.replace(",,", ",N/A,").replace("\n", ",,\n") + "# checked in May\n",
        CLEAN + CLEAN,
        "Name,PMax (kW),Ramp up (MW/h),Price [EUR/MWh]\nMühle,95500,150,-3\nDam,1.25e6,,31.25",
        "GEN UID|PMax|Ramp-up rate|cp1\n|MW|MW/min|$/MWh\nMühle|95.5|2.5|-3\nDam|1250||31.25",
        CLEAN.replace("cp1\n", "cp1\n,MW,min,-\n"),
        CLEAN.replace("_mw,", "_mw (MW),").replace("_min,", "_min [MW/minute],"),
        CLEAN.replace("95.5", "９５．５").replace("-3", "3-"),
        xlsx(CLEAN_ROWS, with_cover_page),
        xlsx(CLEAN_ROWS, with_hidden_copy),
        xlsx([["Fleet"], [], *([None, *map(str, row)] for row in CLEAN_ROWS)]),
    ],
    ids=lambda _: "",
)
def test_every_way_of_saving_gives_the_same_values(sheet):
    assert applied(sheet) == VALUES


@pytest.mark.parametrize(
    ("name", "page"), [("Peñuelas", "cp1252"), ("Łagisza", "cp1250"), ("Šoštanj", "cp1250")]
)
def test_one_name_is_enough_for_a_usual_code_page(name, page):
    text = f"unit,max_p_mw\n{name},100\nG2,50\n"
    assert Upload(text.encode(page), "sheet").text == text


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Ramp Rate MW/Min", "3", "ramp_down_mw_per_min", 3),
        ("Ramp %/min", "4", "ramp_up_mw_per_min", 48),
        ("Ramp (percent of Pmax per hour)", "50%", "ramp_up_mw_per_min", 10),
        ("RampDown_MW_per_10min", "30", "ramp_down_mw_per_min", 3),
        ("Ramp rate up in kW/s", "100", "ramp_up_mw_per_min", 6),
        ("Minimum output (GW)", "0.1", "min_p_mw", 100),
        ("Reserve up [%]", "10", "reserve_up_mw", 120),
        ("reserve_down_mw", "inf", "reserve_down_mw", None),
        ("Base point", "7", "base_p_mw", 7),
        ("Marginal cost (ct/kWh)", "3.5", "cp1", 35),
        ("cp2_eur_per_mw2", "1E-03", "cp2", 0.001),
        ("MODE", "Manual", "mode", "manual"),
        ("Mode (auto/manual/off)", "off", "mode", "off"),
    ],
)
def test_headings_under_their_usual_names_and_units(heading, cell, field, value):
    assert applied(f"unit,{heading}\nDam,{cell}")["gen:1"][field] == pytest.approx(value)


@pytest.mark.parametrize(
    ("heading", "ways"),
    [
        ("Ramp ↑ (MW/min)", ["up"]),
        ("Ramp rate+ MW/min", ["up"]),
        ("Ramp ↓ MW/min", ["down"]),
        ("Ramp (-) [MW/min]", ["down"]),
        ("Ramp - MW/min", ["up", "down"]),
        ("Ramp (+/- MW/min)", ["up", "down"]),
        ("Ramp\n,down (MW/min)", ["down"]),
    ],
)
def test_a_ramp_for_one_way_is_not_taken_for_both(heading, ways):
    assert list(applied(f"unit,{heading}\nDam,3")["gen:1"]) == [
        f"ramp_{w}_mw_per_min" for w in ways
    ]


def test_a_workbooks_per_cent_format_and_saved_formulas_are_read_as_shown():
    with xlsxwriter.Workbook(data := BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["unit", "Ramp up %/min", "cp1"])
        sheet.write(1, 0, "Dam")
        sheet.write(1, 1, 0.02, book.add_format({"num_format": "0.0%"}))
        sheet.write_formula(1, 2, "=6*7", None, 42)
    assert applied(data.getvalue()) == {"gen:1": {"ramp_up_mw_per_min": 24, "cp1": 42}}


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("unit,Ramp\nDam,3", "unit of measure of the column 'Ramp' is unclear"),
        ("unit,Ramp up (MW)\nDam,3", "is unclear"),
        ("unit,PMax (p.u.)\nDam,3", "is unclear"),
        ("unit,max_p_mw (kW)\nDam,3", "is unclear"),
        ("unit,max_p_mw\n,kW\nDam,3", "is unclear"),
        ("unit;max_p_mw\nDam;1.250", "could be 1.250 or 1250"),
        ('unit,max_p_mw\nDam,"1,250"', "could be 1.250 or 1250"),
        ("unit,max_p_mw,cp1\nDam,95,5,30", "Row 2 of the unit sheet has more cells"),
        ("unit,max_p_mw,cp1\nDam,95,5,\nMühle,90,3", "Row 2 of the unit sheet has more cells"),
        ('unit,cp1,note\nDam,3,"open\nMühle,4,', "Row 2 of the unit sheet opens a quotation"),
        ("unit,max_p_mw,PMax\nDam,1,2", "all give max_p_mw"),
        ("unit,max_p_mw\nDam,900 kW", "'kW' does not fit the heading. Convert it"),
        ("unit,Price (ct/kWh)\nDam,5 €", "does not fit"),
        ("unit,max_p_mw\nDam,10-20", "not a number"),
        ("unit,max_p_mw\nDam,10²", "does not fit"),
        ("unit,ramp_mw_per_min\nDam,2%", "does not fit"),
        ("unit,ramp_down_mw_per_min\nDam,-2", "negative"),
        ("unit,base_p_mw\nDam,1e999", "not within"),
        ("unit,Ramp %/min\nWind,2", "rating of sgen:0, which has none"),
        ("unit,mode\nDam,on", "one of auto, manual"),
        ("unit,cp1\nDamm,3", "Did you mean 'Dam'?"),
        ("unit,cp1\n,3", "values and no unit"),
        ("unit,cp1\nDam,3\ngen:1,4", "other values than row 2"),
        ("Dam,3\nMühle,4", "no column called unit"),
        ("unit,cp1\n", "no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0\0", "Save it as xlsx"),
        (xlsx([["unit", "cp1"], ["Dam", "=6*7"]]), "formula with no saved result"),
        (xlsx([["unit", "cp1"], ["Dam", date(2026, 5, 1)]]), "not a number"),
        (xlsx([["unit", "cp1"], ["Dam", "#REF!"]]), "not a number"),
        (xlsx(CLEAN_ROWS, with_copy), "several worksheets"),
    ],
    ids=lambda _: "",
)
def test_what_is_unclear_is_refused_with_its_cause(sheet, cause):
    with pytest.raises(InvalidInputError) as caught:
        applied(sheet)
    assert cause in str(caught.value)


def test_every_fault_is_reported_with_its_row():
    with pytest.raises(InvalidInputError) as caught:
        applied("Title\n\nunit,cp1,mode\nDam,x,y\nNobody,1,auto")
    pointers = [fault.pointer for fault in caught.value.faults]
    assert pointers == ["/units/4/cp1", "/units/4/mode", "/units/5"]


def test_a_shared_name_means_the_unit_unless_two_units_have_it():
    net = small_net()
    net.load["name"] = "Dam"
    assert list(applied("unit,cp1\nDam,3", net)) == ["gen:1"]
    net.gen["name"] = "Dam"
    assert "Use an id: gen:0, gen:1" in refusal(net, "unit,cp1\nDam,3")


def test_filled_cells_override_and_empty_cells_change_nothing():
    mill, dam = load(small_net(), CLEAN).units
    assert (mill.max_p_mw, mill.ramp_up_mw_per_min, mill.ramp_down_mw_per_min) == (95.5, 2.5, 5)
    assert dict(mill.cost) == {"cp0": 5, "cp1": -3, "cp2": 0.1}
    assert dam.ramp_up_mw_per_min == 30


def test_a_row_makes_a_unit_and_its_base_point_reaches_the_power_flow():
    sheet = "unit,min_p_mw,max_p_mw,base_p_mw\nWind,,25,20\nTown,-160,-100,-140\nTie,-90,90,"
    units = by_id(load(small_net(), sheet, power_flow="dc"))
    assert {unit.mode for unit in units.values()} == {"auto"}
    assert [units[i].base_p_mw for i in ("sgen:0", "load:0", "ext_grid:0")] == [20, -140, 10]


def test_what_a_sheet_does_not_achieve_is_warned_of():
    net = small_net()
    pp.create_gen(net, 1, p_mw=5, name="Old", in_service=False)
    sheet = "unit,mode,base_p_mw,max_p_mw,Fuel\nOld,auto,,,\nDam,off,,,Water\nTie,,45,90,"
    grid = load(net, sheet)
    assert warned(grid)["sheet_rows_unused"] == ["gen:2"]
    assert warned(grid)["off_with_output"] == ["gen:1"]
    assert warned(grid)["slack_base_overridden"] == ["ext_grid:0"]
    assert "'Fuel'" in next(w for w in grid.warnings if w.code == "sheet_columns_ignored").detail


@pytest.mark.parametrize(
    ("sheet", "base_mw"),
    [
        ("unit,p_mw\nDam,70", 35),
        ("unit,scaling\nDam,0.2", 10),
        ("unit,P (kW),scaling\nDam,80000,1", 80),
        ("unit,p_mw,base_p_mw\nDam,70,60", 60),
    ],
)
def test_p_mw_and_scaling_give_the_base_point_as_in_the_network(sheet, base_mw):
    net = small_net()
    net.gen["scaling"] = 0.5
    assert applied(sheet, net) == {"gen:1": {"base_p_mw": base_mw}}


def test_a_slacks_p_mw_is_left_to_the_power_flow():
    assert applied("unit,p_mw,cp1\nTie,0,9") == {"ext_grid:0": {"cp1": 9}}


@pytest.mark.parametrize(
    ("sheet", "expected_mw", "is_warned"),
    [
        ("unit,min_p_mw,max_p_mw\nTown,100,160", (-160, -150, -100), True),
        ("unit,max_p_mw\nTown,160", (-160, -150, 0), True),
        ("unit,min_p_mw,max_p_mw\nTown,-160,0", (-160, -150, 0), False),
        ("unit,min_p_mw,max_p_mw\nBattery,-8,6", (-8, 0, 6), False),
        ("unit,min_p_mw,max_p_mw,p_mw\nBattery,-8,6,2", (-6, -2, 8), True),
    ],
)
def test_a_row_in_pandapowers_signs_is_mirrored(sheet, expected_mw, is_warned):
    net = small_net()
    pp.create_storage(net, 2, 0, max_e_mwh=9, name="Battery")
    grid = load(net, sheet, power_flow="dc")
    unit = grid.units[-1]
    assert (unit.min_p_mw, unit.base_p_mw, unit.max_p_mw) == expected_mw
    assert ("sheet_sign_changed" in warned(grid)) == is_warned


def test_a_price_replaces_a_curve_with_a_warning_and_a_constant_only_lifts_it():
    grid = load(CASE, "unit,cp0,cp1\nO'Hare,,12\nSüd,250,")
    assert dict(grid.units[0].cost) == {"cp0": 0, "cp1": 12, "cp2": 0}
    assert grid.units[1].cost.points == [(5, 310), (40, 730)]
    assert warned(grid)["cost_replaced"] == ["gen:0"]


def test_a_unit_called_a_is_not_taken_for_the_heading_of_a_cost():
    net = small_net()
    net.gen.loc[0, "name"] = "A"
    apply_sheet(b"unit,Status\nA,off\n", read_elements(net), found := Findings())
    (warning,) = found.warnings
    assert "not used: 'Status'" in warning.detail


@pytest.mark.parametrize("grouped", ["1,000", "1.000", "1.250"])
def test_a_thousand_is_told_by_the_size_of_the_other_cells(grouped):
    sheet = f"unit;max_p_mw\nDam;{grouped}\ngen:0;600"
    assert by_id(load(shared_net(), sheet))["gen:1"].max_p_mw == int(grouped[0] + grouped[2:])


@pytest.mark.parametrize(("grouped", "other"), [("1.125", 600), ("1,250", 2), ("1,250", 30)])
def test_a_number_that_the_other_cells_do_not_settle_is_refused(grouped, other):
    assert "could be" in refusal(shared_net(), f"unit;max_p_mw\nDam;{grouped}\ngen:0;{other}")
