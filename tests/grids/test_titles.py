"""A title that names another unit of power, in each kind of sheet."""

import pytest

from agc_service.errors import InvalidInputError
from agc_service.grids.series.load import read_load_profile
from agc_service.grids.series.queued import read_queue_sheet
from agc_service.schemas import SheetOptions
from tests.grids.test_sheets import applied


def unit_mw(title, measure):
    sheet = f"{title}\nunit,Pmax{measure},Ramp (kW/min),cp1\ngen:0,95000,2500,3\n"
    return applied(sheet)["gen:0"]["max_p_mw"]


def schedule_mw(title, measure):
    sheet = f"{title}\nat,G1{measure},ramp_s\n2026-01-05T09:00Z,95000,300\n"
    (event,) = read_queue_sheet(sheet.encode(), {"G1": ["gen:0"]}, SheetOptions()).events
    return event.fields["units"]["G1"]["base_p_mw"]


def load_mw(title, measure):
    return read_load_profile(f"{title}\nt_s,load{measure}\n0,0\n4,95000\n".encode()).change_mw[-1]


each_kind = pytest.mark.parametrize("read_mw", [unit_mw, schedule_mw, load_mw])


@each_kind
@pytest.mark.parametrize(
    "title",
    [
        "All powers in kW",
        "Fleet (kW)",
        "Alle Werte in [KW]",
        "Units: kW",
        "In kilowatts",
        "Парк (кВт)",
    ],
)
def test_a_column_must_then_state_its_own_measure(read_mw, title):
    with pytest.raises(InvalidInputError, match="state no unit of measure"):
        read_mw(title, "")
    assert read_mw(title, " (kW)") == 95
    assert read_mw(title, " (MW)") == 95_000


@each_kind
@pytest.mark.parametrize(
    "title",
    [
        "A fleet of 12 GW",
        "Ramps in kW/min",
        "Prices in ct/kWh",
        "In MW",
        "Plan KW 12",
        "Site: Thousand Oaks",
    ],
)
def test_other_titles_change_nothing(read_mw, title):
    assert read_mw(title, "") == 95_000
