"""The queue's sheet, as people and spreadsheets write it."""

from datetime import UTC, date, datetime, time
from io import BytesIO

import openpyxl
import pytest

from agc_service.config import limits
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.schedules.sheet import read_schedule_sheet
from agc_service.schemas import SheetOptions

UNITS = {"gen:0": ["gen:0"], "gen:1": ["gen:1"], "Süd 1": ["gen:1"], "Twin": ["gen:0", "gen:1"]}


def read(sheet, **options):
    data = sheet.encode() if isinstance(sheet, str) else sheet
    return [event.fields for event in read_schedule_sheet(data, UNITS, SheetOptions(**options))]


def times(*cells, heading="time", **options):
    sheet = "\n".join([f"{heading};gen:0", *(f"{cell};1" for cell in cells)])
    return [f"{datetime.fromisoformat(e['at']):%Y-%m-%d %H:%M:%S}" for e in read(sheet, **options)]


def workbook(*rows):
    book, file = openpyxl.Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2026-01-05T14:30:00Z", {}),
        ("2026-01-05 15:30+01:00", {}),
        ("2026-01-05T09:30:00.000-0500", {}),
        ("20260105T143000Z", {}),
        ("2026/1/5 14:30 UTC", {}),
        ("5 Jan 2026 20:00 GMT+5:30", {}),
        ("Monday, January 5th, 2026 at 2:30 p.m.", {"timezone": "UTC"}),
        ("05-Jan-26 15:30 Europe/Berlin", {}),
        ("05.01.2026 15.30", {"timezone": "europe/berlin", "date_order": "dmy"}),
        ("1/5/2026 9:30:00 AM EST", {"timezone": "America/New_York", "date_order": "mdy"}),
        ("2026-01-05 14:29:59.997", {"timezone": "Z"}),
        ("46027,604166667", {"timezone": "UTC"}),
        ("2026-01-05 15:30", {"timezone": " 01:00"}),  # a + that was not escaped in a query
        ("2026-01-05 15:30", {"heading": "Time (UTC+1)"}),
        ("2026-01-05 14:30", {"heading": "timestamp_utc"}),
        ("2026-01-05 09:30-05:00", {}),
        ("2026-01-05 09:30", {"timezone": "-05:00", "heading": "time (EST)"}),
        ("2026-01-05 15:30", {"timezone": "Europe/Berlin", "heading": "time (CET)"}),
        ("2026-01-05 24:00", {"timezone": "+09:30"}),
    ],
)
def test_one_instant_however_it_is_written(cell, options):
    assert times(cell, **options) == ["2026-01-05 14:30:00"]


@pytest.mark.parametrize(
    ("cell", "options", "remedy"),
    [
        ("2026-01-05 09:00", {}, "no zone. Add .timezone="),
        ("2026-01-05 09:00 CST", {}, "could be several"),
        ("2026-07-05 09:00 CET", {"timezone": "Europe/Berlin"}, "not on CET then"),
        ("05/01/2026 09:00Z", {}, "could be swapped. Add .date_order="),
        ("13/01/2026 09:00Z", {"date_order": "mdy"}, "month 13"),
        ("2026-03-29 02:30", {"timezone": "Europe/Berlin"}, "skip"),
        ("2026-10-25 02:30", {"timezone": "Europe/Berlin"}, "comes twice"),
        ("2026-02-30 09:00Z", {}, "no day 30"),
        ("2026-01-05 13:00 PM Z", {}, "AM or PM"),
        ("2026-01-05 09:00-09:15", {"timezone": "Europe/Berlin"}, "could be a span"),
        ("2026-07-05 09:00", {"timezone": "America/Detroit", "heading": "time (EST)"}, "on EST"),
        ("2026-01-05 09:00", {"timezone": "UTC", "heading": "time (CET)"}, "not on CET"),
        ("09:00", {"timezone": "UTC"}, "not a date and time"),
        ("2026-01-05 09:00", {"timezone": "Mars/Olympus"}, "Use a place"),
        ("2026-01-05 09:00", {"timezone": "+02:00", "heading": "time [UTC]"}, "heading says"),
    ],
)
def test_a_doubtful_time_is_refused_with_the_remedy(cell, options, remedy):
    with pytest.raises(InvalidInputError, match=remedy):
        times(cell, **options)


def test_a_day_past_the_twelfth_tells_the_order_for_the_whole_sheet():
    assert times("12/01/2026 23:55Z", "13/01/2026 00:00Z")[0] == "2026-01-12 23:55:00"
    assert times("1/12/2026 23:55Z", "1/13/2026 00:00Z")[0] == "2026-01-12 23:55:00"


def test_the_hour_that_repeats_in_autumn_is_told_by_the_order_of_its_rows():
    local = [
        f"2026-10-25 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "3:00")
    ]
    found = [text[11:16] for text in times(*local, timezone="Europe/Berlin")]
    assert found == ["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"]


def test_spans_are_not_taken_for_offsets_nor_offsets_for_spans():
    with pytest.raises(InvalidInputError, match="could be a span"):
        read("date,time,gen:0\n2026-01-05,00:00-00:15,1\n,00:15-00:30,2", timezone="UTC")
    assert times("2026-01-05 01:00-05:00", "2026-01-05 02:00-05:00")[0] == "2026-01-05 06:00:00"


def test_a_date_that_is_written_once_does_not_hold_past_midnight():
    with pytest.raises(InvalidInputError, match=r"Row 3 .* Add its date"):
        read("date,time,gen:0\n2026-01-05,23:55,1\n,00:00,2\n,00:05,3", timezone="UTC")


def test_a_missing_zone_is_said_once():
    with pytest.raises(InvalidInputError) as refusal:
        times(*(f"2026-01-05 09:{minute:02}" for minute in range(50)))
    assert len(refusal.value.faults) == 1


EXPECTED = [
    {
        "at": datetime(2026, 1, 5, 9, tzinfo=UTC).isoformat(),
        "units": {"gen:0": {"base_p_mw": 1200.5}, "Süd 1": {"base_p_mw": -3.0}},
        "ramp_s": 300.0,
    },
    {
        "at": datetime(2026, 1, 6, tzinfo=UTC).isoformat(),
        "control": {"scheduled_interchange_mw": 50.0},
        "ramp_s": 1200.0,
    },
]


@pytest.mark.parametrize(
    "sheet",
    [
        "time,gen:0,Süd 1,scheduled_interchange_mw,ramp_s\n"
        "2026-01-05 09:00,1200.5,-3,,\n2026-01-05 10:00,,,,\n2026-01-06,,,50,1200\n",
        "Fahrplan\r\n\r\nDate;Time;GEN:0 (GW);süd1 [MW];Interchange;Ramp (min)\r\n"
        "2026-01-05;09:00;1,2005;(3);-;5\r\n;24:00;;;50 MW;20\r\n".encode("cp1252"),
        "time\tgen:0\tSüd 1\tinterchange\tramp\n\tMW\tkW\tMW\tmin\n"
        "2026-01-05 09:00\t1,200.5\t-3000\n2026-01-06 00:00\t\t\t50\t20\n".encode("utf-16"),
        workbook(
            ["Schedule"],
            ["time", "gen:0", "Süd 1", "interchange", "ramp_s"],
            [datetime.combine(date(2026, 1, 5), time(9)), 1200.5, -3],
            [date(2026, 1, 6), None, None, 50, 1200],
        ),
        workbook(
            ["date", "time", "gen:0", "Süd 1", "interchange", "ramp_s"],
            [date(2026, 1, 5), time(9), 1200.5, -3],
            [date(2026, 1, 6), time(0), None, None, 50, 1200],
        ),
    ],
    ids=["plain", "german", "units-row", "workbook", "workbook-two-columns"],
)
def test_one_schedule_however_it_is_saved(sheet):
    assert read(sheet, timezone="UTC", ramp_s=300) == EXPECTED


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("time,gen:7\n2026-01-05T09:00Z,1", "neither a unit nor a field. Use a unit's id"),
        ("time,gne:0\n2026-01-05T09:00Z,1", "Did you mean 'gen:0'"),
        ("time,Twin\n2026-01-05T09:00Z,1", "several units"),
        ("time,gen:1,Süd 1\n2026-01-05T09:00Z,1,1", "means the same as 'gen:1'"),
        ("time,gen:0 (MWh)\n2026-01-05T09:00Z,1", "Give it in MW"),
        ("time,gen:0\n2026-01-05T09:00Z,lots", "Row 2 .* not a number"),
        ("time,gen:0\n2026-01-05T09:00Z,1,5", "under no heading"),
        ("time,gen:0\n2026-01-05T09:00Z,1\n2026-01-05T09:00Z,2", "same time as row 2"),
        ("time,gen:0\n,1", "Give it a time"),
        ("time,gen:0\n", "no values"),
        ("unit,base_p_mw\ngen:0,1", "no column called time"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_row_or_column(sheet, words):
    with pytest.raises(InvalidInputError, match=words):
        read(sheet)


def test_too_many_rows_are_refused_before_any_is_read():
    with pytest.raises(TooLargeError):
        read("time,gen:0\n" + "nonsense,1\n" * (limits.MAX_QUEUED_EVENTS + 1))
