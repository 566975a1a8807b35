"""The limits on a file's tables hold in each format. They are lowered, to keep this quick."""

import numpy as np
import pandas as pd
import pytest

from agc_service.errors import MAX_FAULTS, InvalidInputError, TooLargeError
from agc_service.grids.faults import Findings
from agc_service.grids.files import sizes, workbook
from agc_service.grids.files.upload import Upload
from agc_service.grids.formats import read_network
from agc_service.grids.sheets import table
from benchmarks.limits import files

ROWS = 60


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_TABLE_ROWS", ROWS)
    monkeypatch.setattr(table, "_UNIT_SHEET", table._UNIT_SHEET._replace(most_rows=ROWS))


def read_sheet(content):
    return table.read_sheet(content, lambda _: True, Findings())


def with_buses(write, buses):
    is_matpower = write in (files.as_m, files.as_mat)
    return write(files.case(buses=buses) if is_matpower else files.net(1, buses))


@pytest.mark.parametrize(
    "write", [files.as_json, files.as_old_json, files.as_xlsx, files.as_m, files.as_mat]
)
def test_the_most_rows_are_read_and_one_more_is_refused(write):
    assert len(read_network(with_buses(write, ROWS)).tables["bus"]) == ROWS
    with pytest.raises(TooLargeError, match=r"60 rows in the (table bus|network file)"):
        read_network(with_buses(write, ROWS + 1))


@pytest.mark.parametrize("write", [files.as_m, files.as_mat])
def test_a_cases_values_are_counted_over_all_its_tables(write, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_FILE_VALUES", 1_000)
    with pytest.raises(TooLargeError, match="1,000 values in the case"):
        read_network(write(files.case(gencost=np.ones((5, 100)), dcline=np.ones((5, 100)))))


@pytest.mark.parametrize("name", ["profiles", "z"])
def test_time_series_beside_a_network_may_be_longer_than_a_table(name):
    series, net = np.ones((ROWS + 1, 2)), files.net(1)
    net[name] = {"load": pd.DataFrame(series), "bus": pd.DataFrame(series)}
    for content in (
        files.as_json(net),
        files.as_mat(files.case(1), **{name: {"gen": series}}),
        files.as_mat(files.case(1), gen=series),
    ):
        assert len(read_network(content).tables["bus"]) <= 2


@pytest.mark.parametrize(
    "write", [files.csv, lambda rows: files.xlsx({"Cover": [["May"]], "Units": rows})]
)
def test_a_unit_sheets_rows_are_counted_before_any_is_kept(write, monkeypatch):
    rows = [["unit", "max_p_mw"], *([f"gen:{k}", 1] for k in range(ROWS)), [], []]
    assert len(read_sheet(write(rows)).entries) == ROWS
    monkeypatch.setattr(table, "_entry", lambda *_: pytest.fail("A row was kept."))
    with pytest.raises(TooLargeError, match="60 rows in the unit sheet"):
        read_sheet(write([*rows, ["gen:99", 1]]))


def test_rows_that_hold_only_formats_do_not_count():
    rows = "<row><c><v>1</v></c></row>" + '<row><c s="0"/></row>' * 2 * ROWS
    book = workbook.Workbook(Upload(files.xlsx({"bus": rows}), "file"), ROWS)
    assert [number for number, _ in book.rows("bus")] == [1]


def test_the_gaps_in_a_worksheets_rows_count_as_values(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_FILE_VALUES", 1_000)
    with pytest.raises(TooLargeError, match="1,000 values in the workbook"):
        read_sheet(files.xlsx({"Units": '<row><c r="ZZ1"><v>1</v></c></row>' * 2}))


def test_headings_that_come_too_late_name_the_limit():
    with pytest.raises(InvalidInputError, match="first 50 filled rows"):
        read_sheet(b"As of May\n" * 50 + b"unit,max_p_mw\ngen:0,1")


def test_any_error_has_at_most_the_limit_of_faults_and_says_if_there_are_more():
    assert len(InvalidInputError(*["Wrong."] * MAX_FAULTS).faults) == MAX_FAULTS
    faults = InvalidInputError(*["Wrong."] * 2 * MAX_FAULTS).faults
    assert [f.detail for f in faults[MAX_FAULTS:]] == ["There are more faults. Mend these first."]
    assert InvalidInputError(*faults).faults == faults
