import pytest

from agc_service.errors import InvalidInputError
from agc_service.grids.sheets.load_profile import read_load_profile


@pytest.mark.parametrize(
    "sheet",
    [
        b"t_s,load_mw\n0,1000\n90,1050.5\n",
        b"t_s,p_mw\n0,0\n90,50.5\n",
        "Zeitplan\r\n\r\nTime (min);Load (MW)\r\n0;1.000,0\r\n1,5;1.050,5\r\n".encode("utf-16"),
        b"Time\tDemand (GW)\n09:00\t1\n09:01:30\t1.0505\n",
        b"time,load_a_mw,load_b_mw,reg_mw\n2020-07-06T00:00,1,2,9\n2020-07-06 00:01:30,51,2.5,0\n",
        b"at,load_mw\n2020-07-06T00:00:00Z,0\n2020-07-06T02:01:30+02:00,50.5\n",
    ],
)
def test_the_first_row_is_the_grids_own_load_however_the_sheet_is_written(sheet):
    t_s, change_mw = read_load_profile(sheet)
    assert t_s.tolist() == [0, 90]
    assert change_mw == pytest.approx([0, 50.5])


def test_a_column_of_changes_is_taken_as_it_is(public_data):
    t_s, change_mw = read_load_profile(
        (public_data / "rts-gmlc/wind_shortfall_week.csv").read_bytes()
    )
    assert (len(t_s), t_s[1], *change_mw[:2]) == (2016, 300, 151.0, 137.7)


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (b"0,100\n60,200\n", "needs a row of headings"),
        (b"t_s,load_mw\n", "no rows"),
        (b"t_s,a,b\n0,1,2\n", "none is called load"),
        (b"t_s,load_mw\n60,1\n0,2\n", "Row 3 .* Sort"),
        (b"t_s,load_mw\n0,1\n60\n", "Row 3 .* column 2"),
        (b"t_s,load_mw\n0,inf\n", "Row 2 .* column 2"),
        (b"time,load_mw\n06/07/2020 10:00,1\n", "Row 2 .* a time like"),
    ],
)
def test_a_sheet_that_is_not_clear_is_refused(sheet, message):
    with pytest.raises(InvalidInputError, match=message):
        read_load_profile(sheet)
