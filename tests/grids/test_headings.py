"""Headings: which field a column gives, in which unit of measure, and which column is the key."""

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import read_elements
from agc_service.grids.sheets.matching import apply_sheet
from tests.grids.helpers import dispatched, load, refusal, shared_net, two_units
from tests.grids.test_sheets import applied

DAM_MW = 1200
ELEMENTS = read_elements(shared_net())
TWO_UNITS = two_units()

# Each piece with its size, written here apart from the reader's own tables.
POWERS = {"MW": 1, "kW": 1e-3, "GW": 1e3}
SHARES = {"%": DAM_MW / 100, "pct": DAM_MW / 100, "% of Pmax": DAM_MW / 100, "fraction": DAM_MW}
MINUTES = {"s": 1 / 60, "sec": 1 / 60, "min": 1, "minutes": 1, "h": 60, "hr": 60, "hour": 60}
COUNTS = {"": 1, "2": 2, "5": 5, "10 ": 10, "15-": 15, "2.5": 2.5, "2,5 ": 2.5, "0.5": 0.5}
WHOLE = [
    "$",
    "€",
    "£",
    "EUR",
    "USD",
    "NOK",
    "INR",
    "JPY",
    "SEK",
    "HUF",
    "Rs",
    "A$",
    "R$",
    "₹",
    "zł",
]
MONEY = dict.fromkeys(WHOLE, 1) | dict.fromkeys(["ct", "cents", "¢", "p", "øre", "US cents"], 0.01)
FIELDS = {
    "power": {
        "min_p_mw": ["Pmin", "Min Stable Level", "Minimum output"],
        "reserve_up_mw": ["Reg Up", "Reserve up", "Upward reserve"],
        "reserve_down_mw": ["Reg Down", "reserve_dn"],
    },
    "capacity": {"max_p_mw": ["PMax", "Max Cap", "Nameplate capacity"]},
    "rate": {
        "ramp_up_mw_per_min": ["Ramp", "Ramp rate", "Max Ramp Up", "RampUp"],
        "ramp_down_mw_per_min": ["Ramp down", "Ramp ↓"],
    },
    "price": {"cp1": ["Price", "Marginal cost", "cp1"]},
    "energy": {"max_energy_mwh": ["Max energy", "Storage capacity"]},
}
QUANTITIES = [(k, field, n) for k, f in FIELDS.items() for field, ns in f.items() for n in ns]
FRAMES = [
    "{} ({})",
    "{}({})",
    "{} [{}]",
    "{}, {}",
    "{}_{}",
    "{} - {}",
    "{} in {}",
    "{}: {}",
    "{} {}",
]


def one_of(sizes):
    return st.sampled_from(list(sizes.items()))


PIECES = st.tuples(
    *map(one_of, (POWERS, SHARES, MONEY, MINUTES, COUNTS)),
    st.sampled_from(["/", " / ", " per ", "_per_"]),
)


@st.composite
def measures(draw):
    """A unit of measure, and the factor that it means for each kind of field that takes it."""
    (power, mw), (share, share_mw), (money, worth), (time, minutes), (count, times), per = draw(
        PIECES
    )
    interval, minutes = count + time, times * minutes
    choices = [
        (power, {"power": mw, "capacity": mw}),
        (share, {"power": share_mw}),
        (f"{power}h", {"energy": mw, "price": 1 / mw}),
        (f"{power}{per}{interval}", {"rate": mw / minutes}),
        (f"{share}{per}{interval}", {"rate": share_mw / minutes}),
        (f"{money}{per}{power}h", {"price": worth / mw}),
        (f"{money}{per}{power}{per}{interval}", {"price": worth / mw * 60 / minutes}),
        (f"{money}{per}{power}", {"price": 1} if worth == mw == 1 else {}),
        (f"{money}{per}{power}-yr", {}),
        (f"{money}{per}{interval}", {}),
        (f"{money}{per}MMBtu", {}),
        (f"{power}{per}snapshot", {}),
        (f"{power}{per}Hz", {}),
        (money, {}),
        ("MVA", {}),
        ("p.u.", {}),
    ]
    return choices[draw(st.integers(0, len(choices) - 1))]


@settings(max_examples=1500)
@given(
    st.sampled_from(QUANTITIES),
    measures(),
    st.sampled_from(FRAMES),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_a_heading_is_read_to_the_right_value_or_named_and_never_misread(
    quantity, measure, frame, case
):
    (kind, field, name), (unit, factors) = quantity, measure
    heading = case(frame.format(name, unit))
    dam = ELEMENTS[1]
    dam.sheet = None
    try:
        apply_sheet(f'unit\t"{heading}"\nDam\t0.25\n'.encode(), ELEMENTS, found := Findings())
        said = " ".join(warning.detail for warning in found.warnings)
    except InvalidInputError as error:
        said = str(error)
    event("read" if kind in factors else "named")
    if kind in factors:
        assert dam.sheet[field] == pytest.approx(0.25 * factors[kind]), heading
    else:
        assert not dam.sheet, heading
        assert repr(heading) in said


def test_a_price_of_reserve_is_no_reserve():
    grid = load(two_units(), "unit,Reg Up ($/MW)\nAlder,12\nBirch,9")
    assert [unit.reserve_up_mw for unit in grid.units] == [None, None]
    assert "'Reg Up ($/MW)' (not in MW, kW or %" in grid.warnings[0].detail
    plan = dispatched(grid, p_mis_mw=60)
    assert (plan.timeline.p_mw[-1].tolist(), plan.outcome.shortfall_mw) == (
        pytest.approx([160, 50]),
        0,
    )


def test_a_minimum_stable_level_stops_the_units():
    sheet = "Generator Name,Max Capacity (MW),Min Stable Level (MW)\nAlder,180,60\nBirch,120,30"
    plan = dispatched(load(two_units(), sheet), p_mis_mw=-100)
    assert plan.timeline.p_mw[-1] == pytest.approx([60, 30])
    assert plan.outcome.shortfall_mw == pytest.approx(-40)


UP, DOWN = "ramp_up_mw_per_min", "ramp_down_mw_per_min"
LOW, HIGH, STORED = "min_p_mw", "max_p_mw", "max_energy_mwh"
PUBLISHED = {
    "a decimal interval": ({"Ramp rate (MW/2.5min)": 10}, {UP: 4, DOWN: 4}),
    "other ways to write a rate": (
        {"Ramp up 10 min (MW)": 30, "Ramp down (MW min⁻¹)": 2},
        {UP: 3, DOWN: 2},
    ),
    "kroner": ({"Marginal cost (NOK/MWh)": 410}, {"cp1": 410}),
    "dollars": ({"Price (2024$/MWh)": "$41", "No-load cost (A$/h)": "A$7"}, {"cp1": 41, "cp0": 7}),
    "cents": ({"Price (cents/kWh)": "4 ct"}, {"cp1": 40}),
    "rupees": ({"Price (INR/kWh)": "INR 4"}, {"cp1": 4000}),
    "prices of other things": ({"Capacity ($/kW)": 9, "Ramp ($/MW/min)": 3, "Price ($/kW)": 5}, {}),
    "words that start like a name": (dict.fromkeys(["bus", "cap", "ars", "Area", "CO2"], 1), {}),
    "PLEXOS and NREL-118": (
        {
            "Max Capacity (MW)": 200,
            "Min Stable Factor (%)": 40,
            "Max Ramp Up (MW/min)": 3,
            "Min Up Time (h)": 8,
            "VO&M Charge ($/MWh)": 2,
        },
        {HIGH: 200, LOW: 80, UP: 3},
    ),
    "AEMO": (
        {"Reg Cap (MW)": 160, "Max Cap (MW)": 170, "Max ROC/Min": 9, "Unit Size (MW)": 80},
        {HIGH: 170, UP: 9, DOWN: 9},
    ),
    "AEMO, with stores": (
        {
            "Max Cap generation (MW)": 6,
            "Max ROC/Min generation": 4,
            "Max Cap consumption (MW)": 7,
            "Maximum storage capacity": 12,
        },
        {LOW: -7, HIGH: 6, UP: 4, DOWN: 4, STORED: 12},
    ),
    "PyPSA's limits": (
        {"p_nom": 200, "p_nom_min": 7, "p_min_pu": 0.3, "p_max_pu": 0.9, "ramp_limit_up": ""},
        {LOW: 60, HIGH: 180},
    ),
    "PyPSA's costs": (
        {"marginal_cost": 25, "marginal_cost_quadratic": 0.01, "stand_by_cost": 6, "efficiency": 1},
        {"cp0": 6, "cp1": 25, "cp2": 0.01},
    ),
    "PyPSA's stores": (
        {
            "p_nom": 10,
            "max_hours": 4,
            "state_of_charge_initial": 12,
            "efficiency_store": 0.9,
            "efficiency_dispatch": 0.8,
        },
        {LOW: -10, HIGH: 10, STORED: 40, "energy_mwh": 12, "efficiency_pct": 72}
        | {"discharge_efficiency_pct": 80},
    ),
    "Egret": (
        {"p_min": 20, "p_max": 90, "p_min_agc": 30, "ramp_up_60min": 120, "ramp_agc": 3},
        {LOW: 20, HIGH: 90, UP: 2, DOWN: 3},
    ),
    "PGLib-UC": ({"power_output_minimum": 5, "power_output_maximum": 9}, {LOW: 5, HIGH: 9}),
    "a textbook": (
        {"a ($/MW²h)": 0.1, "b ($/MWh)": 8, "c ($/h)": 500, "d ($/h)": 300},
        {"cp2": 0.1, "cp1": 8, "cp0": 500},
    ),
    "one with the other order": (
        {"α ($)": 500, "β ($/MW)": 8, "γ ($/MW^2)": 0.1, "UR (MW/h)": 90},
        {"cp0": 500, "cp1": 8, "cp2": 0.1, UP: 1.5},
    ),
    "one that does not say which": ({"a": 1, "b": 2, "c": 3, "Pgmin": 4}, {LOW: 4}),
}


@pytest.mark.parametrize(("cells", "expected"), PUBLISHED.values(), ids=PUBLISHED)
def test_published_headings(cells, expected):
    sheet = f"unit,{','.join(cells)}\nDam,{','.join(map(str, cells.values()))}"
    assert applied(sheet)["gen:1"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "heading",
    ["ramp_limit_up", "Ramp (MW per snapshot)", "Ramp (MWh)", "Pmin (pu)", "Ramp (MW/1.000s)"],
)
def test_what_could_mean_two_things_is_refused(heading):
    with pytest.raises(InvalidInputError, match="is unclear"):
        applied(f"unit,{heading}\nDam,0.5")


def test_a_row_of_measures_counts_as_part_of_the_headings():
    assert applied("unit,Reg up,Ramp up\n,$/MW,MW/2.5min\nDam,12,10") == {
        "gen:1": {"ramp_up_mw_per_min": 4}
    }


@pytest.mark.parametrize(
    "sheet",
    [
        "name,generator,Pmax\nMühle,1,180\nDam,7,120",
        "Station Name,Units,DUID,Max Cap (MW)\nValley,1,Mühle,180\nValley,2,Dam,120",
        "Units,Kraftwerk,Pmax\n1,Mühle,180\n1,Dam,120",
        ",Pmax\nMühle,180\nDam,120",
    ],
)
def test_the_column_whose_values_name_the_units_is_the_key(sheet):
    assert applied(sheet) == {"gen:0": {"max_p_mw": 180}, "gen:1": {"max_p_mw": 120}}


def test_a_column_of_numbers_does_not_pass_for_units_that_are_named_by_number():
    net = two_units()
    net.gen["name"] = ["1", "2"]
    assert "'x' under 'unit'" in refusal(net, "Area,unit,Pmax\n2,x,180\n1,y,120")


def test_a_misspelt_name_is_reported_under_its_column_and_not_passed_over():
    with pytest.raises(InvalidInputError, match="names 'gen:9' under 'unit'"):
        applied("unit,name,Pmax\ngen:0,Mühle,180\ngen:9,Dam,120")


@pytest.mark.parametrize("heading", ["Min_power", "Min (%)"])
def test_minima_that_look_like_fractions_are_refused_and_the_remedies_work(heading):
    def minima(heading):
        grid = load(two_units(), f"unit,{heading}\nAlder,0.4\nBirch,0.2", power_flow="dc")
        return [unit.min_p_mw for unit in grid.units]

    with pytest.raises(InvalidInputError, match=r"'Min \(fraction\)', or give 'Min \(MW\)'"):
        minima(heading)
    assert (minima("Min (fraction)"), minima("Min (MW)")) == ([80, 40], [0.4, 0.2])


def test_small_minima_of_small_units_are_in_mw():
    assert [unit.min_p_mw for unit in load("name,Max,Min\nA,2,0.4\nB,1,0.2").units] == [0.4, 0.2]


def test_costs_in_two_currencies_are_refused():
    with pytest.raises(InvalidInputError, match="different currencies"):
        applied("unit,Price (NOK/MWh),cp0 (EUR/h)\nDam,1,2")
    with pytest.raises(InvalidInputError, match="does not fit"):
        applied("unit,Price (NOK/MWh)\nDam,€41")


def test_a_nul_is_named_as_the_cause():
    with pytest.raises(InvalidInputError, match="Line 2 of the unit sheet has a NUL"):
        applied("unit,cp1,note\nDam,3,a\0b")


@pytest.mark.parametrize(
    ("sheet", "limits"),
    [
        ("name,p_nom,max_hours,state_of_charge_initial\nBirch,60,4,100", (0, 200, -60, 60)),
        ("unit,Pmax,Pmin,Storage capacity\nBirch,60,0,240", (0, 200, 0, 60)),
        ("unit,Storage capacity\nBirch,240", (0, 200, 0, 200)),
        (
            "Generator ID,Nameplate Capacity (MW),Nameplate Energy Capacity (MWh),"
            "Maximum Charge Rate (MW),Maximum Discharge Rate (MW)\n"
            "Alder,180,,,\nBirch,70,240,50,60",
            (0, 180, -50, 60),
        ),
        (
            "Resource,Existing_Cap_MW,Max_Cap_MW,Min_Cap_MW\nAlder,180,500,0\nBirch,120,-1,9",
            (0, 180, 0, 120),
        ),
        ("unit,Max capacity,Min capacity,Existing capacity\nAlder,500,300,180", (0, 180, 0, 200)),
        (
            "Unit,Economic Max (MW),Economic Min (MW)\nAlder,180,60\nBirch,120,30",
            (60, 180, 30, 120),
        ),
        ("Unit,EcoMax,EcoMin,Emergency Max,Capacity\nAlder,180,60,190,200", (60, 180, 0, 200)),
        ("Resource Name,HSL,LSL\nAlder,180,60\nBirch,120,30", (60, 180, 30, 120)),
        ("Genset,Rating (kW),Min load (%)\nAlder,180000,50", (90, 180, 0, 200)),
        ("unit,Pmax\nAlder,180\nBirch,120\nTotal,300", (0, 180, 0, 120)),
        (
            "Parent Object,Child Object,Property,Value,Units\nSystem,Alder,Max Capacity,180,MW\n"
            "System,Alder,Min Stable Level,60,MW\nSystem,Birch,Max Capacity,120,MW\n"
            "System,Alder,Units,1,-\nSystem,Gas,Price,4,$/MMBtu",
            (60, 180, 0, 120),
        ),
        ("unit,parameter,value\nAlder,Pmax (kW),180000\nBirch,pmin,30", (0, 180, 30, 200)),
    ],
    ids=lambda _: "",
)
def test_the_limits_in_other_tools_and_markets_tables(sheet, limits):
    elements = read_elements(TWO_UNITS)
    apply_sheet(sheet.encode(), elements, Findings())
    gens = [element.settings for element in elements if element.table == "gen"]
    assert tuple(gen[limit] for gen in gens for limit in (LOW, HIGH)) == limits


def test_a_plants_own_headings():
    sheet = "Name,Output (kW),Fuel cost ($/MWh),Fuel cost ($/l)\nDam,70000,240,1"
    assert applied(sheet) == {"gen:1": {"base_p_mw": 70, "cp1": 240}}


def test_a_property_with_two_values_is_refused():
    with pytest.raises(InvalidInputError, match=r"Row 3 .* 'Pmax' of 'Dam' again"):
        applied("object,property,value\nDam,Pmax,1\nDam,Pmax,2")


@pytest.mark.parametrize(
    ("headings", "row", "seems"),
    [
        ("unit,Pmax", "G{},100", "of another network"),
        ("time,Mühle,Dam", "2026-01-05 09:{:02},1,2", "a table against time"),
        ("Date,Hour,Load", "2026-01-05,{},2", "a table against time"),
        ("name,from_bus,to_bus,Capacity", "L{},1,2,100", "a table of branches"),
        ("Bus ID,Name,BaseKV", "{0},Town {0},138", "a table of buses"),
    ],
)
def test_the_wrong_sheet_altogether_gets_one_error(headings, row, seems):
    with pytest.raises(InvalidInputError, match=f"seems to be {seems}") as caught:
        applied("\n".join([headings, *map(row.format, range(50))]))
    assert len(caught.value.faults) == 1
