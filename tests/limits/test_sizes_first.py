"""Each reader measures a file before it reads it. The limits are lowered, to keep this quick."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from agc_service.config import limits
from agc_service.errors import MAX_FAULTS, InvalidInputError, TooLargeError
from agc_service.grids.files import sizes, upload, workbook
from agc_service.grids.files.upload import Upload
from agc_service.grids.formats import read_network
from agc_service.grids.formats.matpower import m_file, mat_file
from agc_service.grids.formats.pandapower import json_file, json_sizes
from agc_service.grids.sheets import table
from benchmarks.limits import files

ROWS = 60


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(upload, "_LARGE_BYTES", 0)
    monkeypatch.setattr(sizes, "MAX_TABLE_ROWS", ROWS)
    monkeypatch.setattr(table, "_UNIT_SHEET", table._UNIT_SHEET._replace(most_rows=ROWS))


@pytest.fixture
def forbid_contents(monkeypatch):
    def forbid():
        for owner, name in (
            (json_file, "_parse"),
            (m_file, "_read_field"),
            (mat_file, "_variables"),
            (workbook.Workbook, "rows"),
        ):
            monkeypatch.setattr(owner, name, lambda *_: pytest.fail("The contents were read."))

    return forbid


def read_sheet(content):
    return table.read_sheet(content, (), lambda _: True, [])


def with_buses(write, buses):
    is_matpower = write in (files.as_m, files.as_mat)
    return write(files.case(buses=buses) if is_matpower else files.net(1, buses))


@pytest.mark.parametrize(
    "write", [files.as_json, files.as_old_json, files.as_xlsx, files.as_m, files.as_mat]
)
def test_the_most_rows_are_read_and_one_more_is_refused_unread(write, forbid_contents):
    assert len(read_network(with_buses(write, ROWS)).tables["bus"]) == ROWS
    forbid_contents()
    with pytest.raises(TooLargeError, match="60 rows in the table bus"):
        read_network(with_buses(write, ROWS + 1))


@pytest.mark.parametrize("write", [files.as_m, files.as_mat])
def test_a_cases_values_are_counted_over_all_its_tables(write, forbid_contents, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_FILE_VALUES", 1_000)
    forbid_contents()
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


def test_a_mat_files_variables_are_added_up_before_any_is_held(forbid_contents, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    forbid_contents()
    with pytest.raises(TooLargeError, match="bytes in the unpacked"):
        read_network(files.as_mat(files.case(), a=np.zeros(700), b=np.zeros(700)))


@pytest.mark.parametrize("orient", ["split", "columns"])
@pytest.mark.parametrize("piece_chars", [1, 7, 1_000])
def test_json_measures_the_same_wherever_its_pieces_end(piece_chars, orient):
    def measure(name, rows):
        frame = pd.DataFrame({"name": "a, b", "c,d": range(rows)})
        table = {"_object": frame.to_json(orient=orient)}
        text = json.dumps({"bus": {"_object": ""}, "series": {"load": table}, name: table})
        json_sizes.measure(text[k : k + piece_chars] for k in range(0, len(text), piece_chars))

    measure("load", ROWS)
    measure("res_bus", ROWS + 1)  # it is never read
    with pytest.raises(TooLargeError, match="rows in the table load"):
        measure("load", ROWS + 1)


@pytest.mark.parametrize(
    "write", [files.csv, lambda rows: files.xlsx({"Cover": [["May"]], "Units": rows})]
)
def test_a_unit_sheets_rows_are_counted_before_any_is_kept(write, monkeypatch):
    rows = [["unit", "max_p_mw"], *([f"gen:{k}", 1] for k in range(ROWS)), [], []]
    assert len(read_sheet(write(rows)).entries) == ROWS
    monkeypatch.setattr(table, "_entry", lambda *_: pytest.fail("A row was kept."))
    with pytest.raises(TooLargeError, match="60 rows in the unit sheet"):
        read_sheet(write([*rows, ["gen:99", 1]]))


def test_a_worksheets_size_leaves_out_formats_and_takes_in_gaps():
    rows = '<row r="1"><c r="C1"><v>1</v></c></row><row r="2"><c r="Z2" s="0"/></row>'
    size = workbook.Workbook(Upload(files.xlsx({"bus": rows}), "file")).sizes["bus"]
    assert (size.filled_rows, size.cells) == (1, 3)


def test_nesting_that_closes_again_at_once_is_refused():
    with pytest.raises(TooLargeError, match="past 10,000 levels"):
        read_network(files.xlsx({"bus": "<a>" * 10_001 + "</a>" * 10_001}))


def test_text_past_its_limit_is_never_held(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_TEXT_CHARS", 4 * 2**20)
    content = ("€".ljust(1_023, "x") + "\n").encode() * 4_097
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="characters in the unit sheet"):
            read_sheet(content)
        assert tracemalloc.get_traced_memory()[1] < 3 * 2**20
    finally:
        tracemalloc.stop()


def test_headings_that_come_too_late_name_the_limit():
    with pytest.raises(InvalidInputError, match="first 50 filled rows"):
        read_sheet(b"As of May\n" * 50 + b"unit,max_p_mw\ngen:0,1")


def test_any_error_has_at_most_the_limit_of_faults_and_says_if_there_are_more():
    assert len(InvalidInputError(*["Wrong."] * MAX_FAULTS).faults) == MAX_FAULTS
    faults = InvalidInputError(*["Wrong."] * 2 * MAX_FAULTS).faults
    assert [f.detail for f in faults[MAX_FAULTS:]] == ["There are more faults. Mend these first."]
    assert InvalidInputError(*faults).faults == faults
