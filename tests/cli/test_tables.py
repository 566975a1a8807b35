import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from agc_service.exports.tables import schedule_csv, units_csv
from agc_service.schemas import Unit


def unit(**fields):
    ramps = {"ramp_up_mw_per_min": 2.0, "ramp_down_mw_per_min": 2.0}
    return Unit(id="gen:0", bus=4, base_p_mw=-1.5, max_p_mw=9.0, **(ramps | fields))


def rows(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode(), newline=""), delimiter=delimiter))


def cells(one):
    return dict(zip(*rows(units_csv([one])), strict=True))


@given(
    arrays(
        float,
        st.tuples(st.integers(0, 4), st.integers(4, 6)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_a_schedule_reads_back_to_the_last_digit(table):
    ids = [f"gen:{i}" for i in range(table.shape[1] - 3)]
    header, *body = rows(schedule_csv(ids, table[:, 0], table[:, 1:-2], table[:, -2], table[:, -1]))
    assert header == ["t_s", *ids, "uncovered_mw", "cost_per_h"]
    assert np.array(body, float).tolist() == table.tolist()


@given(st.text(st.sampled_from('=+-@;,"\t\r\n a1＝'), max_size=8), st.sampled_from(",;\t"))
def test_no_name_makes_a_formula_or_a_row_however_it_is_split(name, delimiter):
    table = rows(units_csv([unit(name=name).model_copy(update={"base_p_mw": 1.0})]), delimiter)
    assert len(table) == 2
    assert not any(cell.lstrip().startswith(tuple("=+-@＝")) for cell in table[1])


@pytest.mark.parametrize("name", ["Süd-1", 'A, "B"', "a=b"])
def test_ordinary_names_and_negative_numbers_are_untouched(name):
    written = cells(unit(name=name))
    assert (written["name"], written["base_p_mw"]) == (name, "-1.5")


def test_what_was_assumed_is_empty_and_a_curve_has_a_column_of_its_own():
    written = cells(unit(ramp_source="assumed", cost={"points": [[0, 0], [9, 90]]}))
    assert {column for column, cell in written.items() if cell} == {
        *("unit", "bus", "mode", "base_p_mw", "min_p_mw", "max_p_mw"),
        *("cost_points", "unlimited_reserve"),
    }
    assert written["cost_points"] == "0.0: 0.0 | 9.0: 90.0"


def test_a_ramp_that_was_given_one_way_is_kept():
    written = cells(unit(ramp_source="assumed", assumed_ramp="down"))
    assert (written["ramp_up_mw_per_min"], written["ramp_down_mw_per_min"]) == ("2.0", "")
