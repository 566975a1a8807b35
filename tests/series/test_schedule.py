"""The queue's sheet, as people and spreadsheets write it."""

from datetime import UTC, date, datetime, time
from io import BytesIO

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from agc_service.config import limits
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.series.queued import read_queue_sheet
from agc_service.schemas import SheetOptions

UNITS = {"gen:0": ["gen:0"], "gen:1": ["gen:1"], "Süd 1": ["gen:1"], "Twin": ["gen:0", "gen:1"]}


def read(sheet, **options):
    data = sheet.encode() if isinstance(sheet, str) else sheet
    return [event.fields for event in read_queue_sheet(data, UNITS, SheetOptions(**options)).events]


def times(*cells, heading="time", **options):
    sheet = "\n".join([f"{heading};gen:0", *(f"{cell};1" for cell in cells)])
    return [f"{datetime.fromisoformat(e['at']):%Y-%m-%d %H:%M:%S}" for e in read(sheet, **options)]


def workbook(*rows, is_1904=False):
    book, file = openpyxl.Workbook(), BytesIO()
    book.epoch = CALENDAR_MAC_1904 if is_1904 else book.epoch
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
        ("2026-01-05 09:30", {"timezone": "America/New_York", "heading": "time (ET)"}),
        ("2026-01-05 14:30", {"timezone": "Europe/Lisbon", "heading": "time (PT)"}),
        ("2026-01-05 15:30", {"timezone": "Europe/Malta", "heading": "time (MT)"}),
        ("2026-01-05 08:30 CT", {"timezone": "America/Chicago"}),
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
        ("26-01-15 09:00Z", {}, "day and year, could be swapped"),
        ("13/01/2026 09:00Z", {"date_order": "mdy"}, "no date in the order mdy"),
        ("2026-03-29 02:30", {"timezone": "Europe/Berlin"}, "skip"),
        ("2026-10-25 02:30", {"timezone": "Europe/Berlin"}, "comes twice"),
        ("2026-02-30 09:00Z", {}, "date does not exist"),
        ("2026-01-05 13:00 PM Z", {}, "AM or PM"),
        ("2026-01-05 01:00-05:00", {"timezone": "Europe/Berlin"}, "could be spans"),
        ("2026-07-05 09:00", {"timezone": "America/Detroit", "heading": "time (EST)"}, "on EST"),
        ("2026-01-05 09:00", {"timezone": "UTC", "heading": "time (CET)"}, "not on CET"),
        ("2026-01-05 09:00", {"timezone": "America/Denver", "heading": "time (ET)"}, "not on ET"),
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


def in_berlin(headings, *rows):
    sheet = "\n".join([f"{headings},gen:0", *(f"{row},1" for row in rows)])
    return [event["at"][11:16] for event in read(sheet, timezone="Europe/Berlin")]


@pytest.mark.parametrize(
    ("headings", "rows", "expected"),
    [
        ("Date,Time", ["14.01.2025,23:00-03:00", "15.01.2025,03:00-07:00"], "22:00 02:00"),
        ("Date,Time", ["2026-01-05,00:00-01:00", ",01:00-02:00"], "23:00 00:00"),
        ("Date,Time", ["2026-01-05,00:00-00:15", ",00:15-00:30"], "23:00 23:15"),
        ("time", ["2026-01-05 09:00-09:15"], "08:00"),
        ("time", ["2026-01-05 01:00-05:00", "2026-01-05 02:00-05:00"], "06:00 07:00"),
        ("time", ["2026-03-08T01:00-05:00", "2026-03-08T03:00-04:00"], "06:00 07:00"),
        (
            "Time",
            ["14.01.2025 06:00 - 14.01.2025 06:15", "14.01.2025 06:15 – 06:30"],
            "05:00 05:15",
        ),
        ("Date,Time (hour ending)", ["2025-01-14,01:00", "2025-01-14,02:00"], "23:00 00:00"),
        ("Date,Hour ending", ["2025-01-14,24:00"], "22:00"),
        ("Date,Hour,HE", ["2025-01-14,23,23", "2025-01-14,24,24"], "21:00 22:00"),
        ("Date,HE", ["2025-01-14,1", "2025-01-14,7"], "23:00 05:00"),
        ("Date,Hour", ["2025-01-14,23", "2025-01-14,24"], "21:00 22:00"),
        ("Date,Hour beginning", ["2025-01-14,1", "2025-01-14,2"], "00:00 01:00"),
        ("Interval end", ["2025-01-14 06:05", "2025-01-14 06:10"], "05:00 05:05"),
        ("INTERVALENDTIME", ["2025-01-14 06:15", "2025-01-14 06:30"], "05:00 05:15"),
        ("Half hour ended", ["2025-01-14 06:00", "2025-01-14 06:30"], "04:30 05:00"),
        ("Stop,Time", ["2025-01-14 07:00,2025-01-14 06:00"], "05:00"),
        ("Date,HE,Interval (15 min)", ["2025-01-14,7,1", "2025-01-14,7,2"], "05:00 05:15"),
        ("Date,Start HE", ["2025-01-14,7"], "05:00"),
        ("Local time,Time", ["2025-01-14 06:00,2025-01-14T05:00Z"], "05:00"),
        ("To,From", ["2025-01-14 07:00,2025-01-14 06:00"], "05:00"),
        ("Date,Period (15 min)", ["2026-10-25,9", "2026-10-25,13"], "00:00 01:00"),
        ("Time (CET/CEST)", ["2026-07-05 09:00"], "07:00"),
        # The hour that repeats.
        ("time", [f"2026-10-25 0{hour}:00" for hour in (1, 2, 2, 3)], "23:00 00:00 01:00 02:00"),
        ("time", [f"2026-10-25 0{hour}:00" for hour in (3, 2, 2, 1)], "02:00 01:00 00:00 23:00"),
        ("time", [f"2026-10-25 02:{m}0" for m in (3, 0, 3, 0)], "01:30 01:00 00:30 00:00"),
        ("time", ["2026-10-25 02:30 CET", "2026-10-25 02:30 CEST"], "01:30 00:30"),
    ],
)
def test_a_row_takes_effect_at_the_start_of_its_interval(headings, rows, expected):
    assert in_berlin(headings, *rows) == expected.split()


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("time,gen:0,interchange\n2026-10-25 02:30,1,\n2026-10-25 02:30,,5", "comes twice"),
        ("time,gen:0\n2026-10-25 02:30,1\n2026-10-25 02:00,2", "comes twice"),
        ("time,gen:0\n2026-10-25 02:00,1\n2026-10-25 02:00,2", "comes twice"),
        ("Date,Hour,gen:0\n2026-01-05,1,1\n2026-01-05,2,1", "from 0 or from 1"),
        ("Date,Period (15 min),gen:0\n2026-03-29,93,1", "past the end of that day"),
        ("Date,Time,gen:0\n2026-01-05,6 o'clock,1", "Row 2 .* not a date and time"),
        ("time,gen:0,Block 2\n2026-01-05 06:00,1,2", "'Block 2' is neither a unit"),
        ("Date,Hour beginning,gen:0\n2026-01-05,10.15,1", "minutes or fractions"),
        ("Date,Time,gen:0\n2026-01-05,0.15,1\n2026-01-05,0.30,1", "minutes or fractions"),
        ("All times in UTC\ntime,gen:0\n2026-01-05 10:00,1", "but timezone is Europe/Berlin"),
        ("Time zone: EST\ntime,gen:0\n2026-01-05 10:00,1", "but timezone is Europe/Berlin"),
        ("Values are hour ending\ntime,gen:0\n2026-01-05 10:00,1", "taken as starts"),
        ("time,gen:0\n2026-01-05 10:00,1\n# Times in UTC", "but timezone is Europe/Berlin"),
        ("Date (EST),Time,gen:0\n2026-01-05,10:00,1", "not on EST"),
        ("Date,Hour ending,Minute,gen:0\n2026-01-05,7,15,1", "before or after that hour"),
        ("Date,Hour,Minute,gen:0\n2026-01-05,23,45,1\n2026-01-05,24,0,1", "before or after"),
        ("Trade date,Delivery date,HE,gen:0\n2026-01-04,2026-01-05,1,1", "or 'Trade date'"),
        ("Received time,Effective,gen:0\n2026-01-05 05:00,2026-01-05 07:00,1", "or 'Effective'"),
        ("Received time,Date,HE,gen:0\n2026-01-04 05:00,2026-01-05,7,1", "or 'Date'"),
        ("Interval end,gen:0\n2026-01-05 06:15,1", "length is not known"),
        ("Date,Time,gen:0\n2026-01-05,23:00,1\n2026-01-05,00:00,2", "Add its date"),
        ("Date,Time,gen:0\n2026-01-05,23:00-03:00,1", "could be spans"),
    ],
)
def test_rows_that_leave_their_time_in_doubt_are_refused(sheet, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(sheet, timezone="Europe/Berlin")


@pytest.mark.parametrize("cell", [44565.25, datetime.fromisoformat("2026-01-05 06:00")])
def test_a_workbook_that_counts_days_from_1904_gives_the_dates_that_it_shows(cell):
    sheet = workbook(["time", "gen:0"], [cell, 1], is_1904=True)
    assert read(sheet, timezone="UTC")[0]["at"] == "2026-01-05T06:00:00+00:00"


def test_it_says_what_it_took():
    sheet = b"Date;Hour ending;gen:0 (kW)\n13.01.2026;01:00;5\nTotal;;5"
    assert read_queue_sheet(sheet, UNITS, SheetOptions(timezone="Europe/Oslo")).said == [
        "Times are from 'Date', 'Hour ending'; day first; zone Europe/Oslo; each the end of "
        "60 min.",
        "Row 3 is a summary, and is not used.",
        "Values are from 'gen:0 (kW)' as a base point in kW.",
    ]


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
        ("Plan in MWh\ntime,gen:0\n2026-01-05T09:00Z,1", "speaks of MWh"),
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


@pytest.mark.parametrize(
    ("counts", "first"), [(range(20, 25), "03:45"), ([1, 48], "23:00"), (range(1, 47), "23:00")]
)
def test_periods_that_fill_no_day_need_their_length(counts, first):
    rows = [f"2026-01-15,{count}" for count in counts]
    with pytest.raises(InvalidInputError, match=r"fill no whole day.*\(30 min\)"):
        in_berlin("Date,ISP", *rows)
    assert in_berlin("Date,ISP (15 min)", *rows)[0] == first


@pytest.mark.parametrize("title", ["Times in CET", "Created 09:00 UTC", "TEST of the COST plan"])
def test_a_title_that_denies_nothing_is_passed_over(title):
    assert in_berlin(f"{title}\ntime", "2026-01-05 10:00") == ["09:00"]


def base_points(sheet):
    return [
        (event["at"][11:16], {unit: own["base_p_mw"] for unit, own in event["units"].items()})
        for event in read(sheet, timezone="Europe/Berlin")
    ]


@pytest.mark.parametrize(("heading", "per_mw"), [("MW", 1), ("base_p_mw", 1), ("Value (kW)", 1000)])
def test_a_row_for_each_unit_and_time_makes_one_event_for_each_time(heading, per_mw):
    clocks = ["01:00", "02:00", "02:00", "03:00"]
    rows = [
        f"2026-10-25 {clock},gen:{unit},{(10 * unit + k) * per_mw}"
        for unit in (0, 1)
        for k, clock in enumerate(clocks)
    ]
    assert base_points("\n".join([f"time,unit,{heading}", *rows])) == [
        (at, {"gen:0": k, "gen:1": 10 + k})
        for k, at in enumerate(["23:00", "00:00", "01:00", "02:00"])
    ]


def test_a_row_for_each_unit_with_a_column_for_each_hour():
    hours = range(1, 25)
    rows = [f"gen:{u},2026-01-15," + ",".join(str(100 * u + h) for h in hours) for u in (0, 1)]
    sheet = "\n".join(["unit,date," + ",".join(f"HE{h}" for h in hours), *rows])
    assert base_points(sheet) == [
        (f"{(h - 2) % 24:02}:00", {"gen:0": h, "gen:1": 100 + h}) for h in hours
    ]


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("unit,MW", "gen:0,1", "same time as row 2"),
        ("unit,MW", "gen:7,1", "neither a unit"),
        ("unit,MW", ",1", "under no heading"),
        ("unit,MWh", "gen:0,1", "Give it in MW"),
        ("unit,MW,status", "gen:0,1,draft", "'status' is neither"),
    ],
)
def test_rows_by_unit_are_checked_as_columns_are(headings, cells, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(f"time,{headings}" + f"\n2026-01-05T09:00Z,{cells}" * 2)


def test_times_that_are_all_at_midnight_are_starts_beside_a_column_of_ends():
    rows = (f"2026-01-0{day} 00:00,2026-01-0{day} 12:00,1" for day in (5, 6))
    events = read("\n".join(["time,end,gen:0", *rows]), timezone="UTC")
    assert [event["at"] for event in events] == [f"2026-01-0{d}T00:00:00+00:00" for d in (5, 6)]
