"""What stands beside a unit of measure is understood, or harmless, or refused."""

import pytest

from agc_service.errors import InvalidInputError
from tests.grids.test_sheets import applied
from tests.grids.test_titles import each_kind
from tests.series import test_schedule
from tests.series.test_load import T0, T1, check, read

CHANGED = [
    "(kW x 1000)", "(kW-heures)", "MW (thousands)", "(kW) x1000", "(MW/10)", "MW*10", "(kW)/1000",
    "('000 kW)", "(kW, '000s)", "in 1000 kW", "1000kW", "10³ kW", "MW (10³)", "(kW) [x 1e3]",
    "(Tsd. kW)", "(kW, milliers)", "(тыс. kW)", "(万 kW)", "(tusen kW)", "(k MW)", "_kW_x1000",
    "thousand kW", "(thousands)", "(x 0.1)", "MW x 2", "kW-h", "kW hours", "_kw_heures",
    "kW-timmar", "(kW timer)", "megawatt hours", "(Megawattstunden)", "(megawatts x 1000)",
    "kW/customer", "(kW) per household", "(MWh, per day)", "(MWh per hour, avg)", "MW (p.u.)",
    "(W, net)", "_mw (kW)", "(kW, 1000)", "MW divided by 10", "in 0.1 MW", "(kW) hours",
    "in Tsd",
]  # fmt: skip
PLAIN = {
    1: [
        "Load (MW, net)", "Demand MW (actual)", "Load (net MW)", "Load (MW, Lyon)", "Load MW Lyon",
        "Load (MW North)", "Load (Zone 4 - MW)", "Load [MW] - HR", "Load (MW) per zone",
        "Load (15 min avg MW)", "Load MW hour ending", "Thousand Oaks load (MW)", "Bus 1000 (MW)",
        "load_100_mw", "Load (MW) 2024", "Load 110/10 kV (MW)", "Load (MW) / Last (MW)",
        "Load (MW)*", "Load (MW) 50% POE", "Load (Kwinana)", "Load (MWmed)", "Нагрузка (МВт)",
        "Consommation (en MW)", "Carga (em MW)", "Load (integrated MW)", "Load (MW as generated)",
        "Load (MW estimated)", "LOAD-MW-PV", "TSD", "Transmission System Demand (TSD) [MW]",
    ],
    1000: [
        "Load [kW] avg", "Load (kW AC)", "Load kW-avg", "Site 5MW load (kW)", "load_kw (kW)",
        "Demand (max kW)", "Load (3-phase kW)", "Leistung (kW Bezug)", "PLANT-KW-TOT",
    ],
    0.25: [
        "Load (MWh/15 min)", "Load MWh per interval", "Load (MWh, net)", "Load (MW·h)",
        "Load (MWh delivered)", "Load (MWh per quarter hour)", "Last (MWh/Viertelstunde)",
        "Demand (MWh per settlement period)",
    ],
}  # fmt: skip


def sheet(heading, per_mw=1):
    return f"time\t{heading}¶{T0}\t{160 * per_mw}¶{T1}\t{150 * per_mw}"


@pytest.mark.parametrize("measure", CHANGED)
def test_a_load_whose_measure_may_be_changed_is_refused_until_the_option_states_it(measure):
    with pytest.raises(InvalidInputError, match=r"may not be in .* alone in brackets"):
        read(sheet(f"Load {measure}"))
    check(sheet(f"Load {measure}", 1e-3), [0, 900], [0, -10], load_columns=[f"Load {measure} (GW)"])


@pytest.mark.parametrize(("heading", "per_mw"), [(h, k) for k, hs in PLAIN.items() for h in hs])
def test_names_and_remarks_change_no_measure(heading, per_mw):
    check(sheet(heading, per_mw), [0, 900], [0, -10])


@pytest.mark.parametrize(
    "text",
    [
        f"time,load¶,kW-heures¶{T0},1¶{T1},2",
        f"time,load (kW)¶,thousands¶{T0},1¶{T1},2",
        f"time,load,unit¶{T0},1,kilowatts¶{T1},2,kilowatts",
        f"time,name,value¶{T0},Load kW x10,1¶{T0},Solar,1¶{T1},Load kW x10,2¶{T1},Solar,1",
        "Date,06:00 [kW x 1000],06:15 [kW x 1000]¶2025-01-14,1,2",
        "Date,06:00 [kW],06:15 [MW]¶2025-01-14,1000,2",
    ],
)
def test_the_same_holds_wherever_a_load_states_its_measure(text):
    with pytest.raises(InvalidInputError, match="may not be in"):
        read(text)


@each_kind
@pytest.mark.parametrize("measure", ["(kW x 1000)", "(kW-heures)", "(MW thousands)"])
def test_no_kind_of_sheet_passes_over_the_rest_of_a_bracket(read_mw, measure):
    with pytest.raises(InvalidInputError, match="unit of measure"):
        read_mw("", f" {measure}")


@pytest.mark.parametrize("heading", ["Pmax MW (thousands)", "Pmax kW x 1000", "Rating (1000 kW)"])
def test_a_limit_in_a_multiple_is_not_just_left_out(heading):
    with pytest.raises(InvalidInputError, match="is unclear"):
        applied(f"unit,{heading}\nDam,1")


@each_kind
@pytest.mark.parametrize("title", ["In thousands of kW", "Values in 1000 kW", "Unit: MW x 10"])
def test_nor_over_a_multiple_in_its_title(read_mw, title):
    with pytest.raises(InvalidInputError, match=r"state no unit of measure.* \(MW\)'"):
        read_mw(title, "")


@pytest.mark.parametrize("heading", ["Value (kW h)", "Power (MW-h)"])
def test_a_row_for_each_unit_keeps_the_whole_measure(heading):
    with pytest.raises(InvalidInputError, match="Give it in MW"):
        test_schedule.read(f"time,unit,{heading}\n2026-01-05T09:00Z,gen:0,1")


@pytest.mark.parametrize("heading", ["Time (min x 10)", "t (s/10)"])
def test_a_multiple_of_a_time_is_refused(heading):
    with pytest.raises(InvalidInputError, match="may be a multiple"):
        read(f"{heading},load¶0,1¶1,2")


@pytest.mark.parametrize("heading", ["Period 30 min", "Period (30 min; local)"])
def test_a_period_has_the_length_that_its_heading_gives(heading):
    check(f"Date,{heading},load¶2025-01-14,1,150¶2025-01-14,2,160", [0, 1800], [0, 10])
