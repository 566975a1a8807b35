"""Load profiles in the layouts that operators publish. The numbers are made up."""
# ruff: noqa: E501  (a layout to a line)

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.errors import InvalidInputError
from agc_service.grids.series.load import read_load_profile
from tests.series.test_schedule import workbook


def read(sheet, **options):
    """`¶` stands for the end of a line."""
    data = sheet.replace("¶", "\n").encode() if isinstance(sheet, str) else sheet
    return read_load_profile(data, **options)


def check(sheet, t_s, change_mw, **options):
    profile = read(sheet, **options)
    assert profile.t_s.tolist() == pytest.approx(t_s)
    assert profile.change_mw.tolist() == pytest.approx(change_mw)
    return " ".join(profile.said + profile.warnings)


# Each has 150, 160 and 170 MW, a step apart.
TIMES = [
    (90, "t_s,load_mw", "0", "90", "180"),
    (90, "Time (min),load", "0", "1.5", "3"),
    (1800, "time (hrs),load", "0", "0.5", "1"),
    (300, "time (mins),load", "10", "15", "20"),
    (0.5, "t_ms,load", "0", "500", "1000"),
    (60, "time,load", "43200", "43260", "43320"),
    (3600, "Hour,load", "1", "2", "3"),
    (900, "Hour,Minute,load", "5,45", "6,0", "6,15"),
    (900, "Hour,Interval (15 min),load", "1,4", "2,1", "2,2"),
    (1800, "Time,load", "0600", "0630", "0700"),
    (1800, "Hour,load", "0930", "1000", "1030"),
    (10, "t_s,load", "0000", "0010", "0020"),
    (3600, "Date,Hour,load", "2025-01-14,0001", "2025-01-14,0002", "2025-01-14,0003"),
    (300, "Date,Time,load", "20250114,0000", "20250114,0005", "20250114,0010"),
    (900, "Date,Time,load", "20250114,094500", "20250114,100000", "20250114,101500"),
    (40, "Time (mm:ss),load", "00:00", "00:40", "01:20"),
    (3600, "Fecha,load", "14/01/2025 11:00 a. m.", "14/01/2025 12:00 p. m.", "14/01/2025 1:00 p. m."),
    (900, "Date,Hour ending,Interval (15 min),load", "2025-01-14,1,4", "2025-01-14,2,1", "2025-01-14,2,2"),
    (90, "Time,load", "09:00", "09:01:30", "9:03"),
    (900, "Time,load", "23:45", "00:00", "00:15"),
    (900, "Time,load", "11:45 PM", "12:00 AM", "12:15 AM"),
    (13 * 3600, "Time,load", "00:00", "13:00", "26:00"),
    (300, "Date,Time,load", "2025-01-14,06:00", "2025-01-14,06:05", "2025-01-14,06:10"),
    (900, "Date,Time,load", "2025-01-14,23:45", "2025-01-14,00:00", "2025-01-14,00:15"),
    (900, "Date,Time,load", "2025-01-14,23:30", ",23:45", ",24:00"),
    (1800, "Date,Time,load", "20250114,0030", "20250114,0100", "20250114,0130"),
    (21600, "Date,Time,load", "45671,0.25", "45671,0.5", "45671,0.75"),
    (3600, "Date,Hour,load", "2025-01-14,23", "2025-01-14,24", "2025-01-15,1"),
    (3600, "Date,Hour,load", "2025-01-14,23", "2025-01-15,0", "2025-01-15,1"),
    (3600, "Date,Hr_End,load", "1/14/2025,01", "1/14/2025,02", "1/14/2025,03"),
    (3600, "Data,Godz.,load", "20250114,1", "20250114,2", "20250114,3"),
    (300, "Date,Hour,Interval,load", "2025-01-14,1,11", "2025-01-14,1,12", "2025-01-14,2,1"),
    (900, "Date,Hour,Minute,load", "2025-01-14,5,45", "2025-01-14,6,0", "2025-01-14,6,15"),
    (1800, "SETTLEMENT_DATE,SETTLEMENT_PERIOD,load", "01-JAN-2025,47", "01-JAN-2025,48", "02-JAN-2025,1"),
    (900, "Date,PTE,load", "2025-01-14,96", "2025-01-15,1", "2025-01-15,2"),
    (3600, "Year,Month,Day,Period,load", "2020,7,6,23", "2020,7,6,24", "2020,7,7,1"),
    (3600, "Year,Month,Day,Hour,load", "2020,Jul,6,0", "2020,Jul,6,1", "2020,Jul,6,2"),
    (3600, "Date,Hours,load", "14-01-2025,22 - 23", "14-01-2025,23 - 00", "15-01-2025,00 - 01"),
    (900, "date,load", "45671.25", "45671.2604166667", "45671.2708333333"),
    (900, "timestamp,load", "1736834400000", "1736835300000", "1736836200000"),
    (900, "time,load", "1736834400", "1736835300", "1736836200"),
    (900, "time,load", "202501140645", "202501140700", "202501140715"),
    (3600, "time,load", "2025011423", "2025011500", "2025011501"),
    (3600, "period,load", "2025-01-14T05", "2025-01-14T06", "2025-01-14T07"),
    (3600, "Date (HE),load", "01/14/2025 23", "01/14/2025 24", "01/15/2025 01"),
    (3600, "Hour Ending,load", "01/14/2025 23:00", "01/14/2025 24:00", "01/15/2025 01:00"),
    (300, "snapshot,load", "2025-01-14T06:00", "2025-01-14T06:05", "2025-01-14T06:10"),
    (90, "at,load", "2020-07-06T00:00:00Z", "2020-07-06T02:01:30+02:00", "2020-07-05T19:03-05:00"),
    (900, ",load", "2025-01-14 06:00", "2025-01-14 06:15", "2025-01-14 06:30"),
    (900, "Aika,Kulutus", "14.1.2025 6.00", "14.1.2025 6.15", "14.1.2025 6.30"),
    (900, "日時,負荷", "2025年1月14日 6:00", "2025年1月14日 6:15", "2025年1月14日 6:30"),
    (900, "DATE & TIME,load", "14 January 2025 00:00", "14 January 2025 00:15", "14-Jan-25 00:30"),
    (900, "time,load", "14JAN2025:06:00:00", "14JAN2025:06:15:00", "14JAN2025:06:30:00"),
    (900, "time,load", "Tue Jan 14 06:00:00 2025", "Tue Jan 14 06:15:00 2025", "06:30 2025-01-14"),
    (900, "time,load", "05/01/2025 06:00", "05/01/2025 06:15", "05/01/2025 06:30"),
    (900, "time,load", "01/02/2025 23:45", "02/02/2025 00:00", "02/02/2025 00:15"),
    (900, "time,load", "02/01/2025 23:45", "02/02/2025 00:00", "02/02/2025 00:15"),
    (900, "time,load", "25-01-14 23:45", "25-01-15 00:00", "25-01-15 00:15"),
    (86400, "day,load", "2025-01-14", "2025-01-15", "2025-01-16"),
    (900, "MTU,load", "06:00-06:15", "06:15-06:30", "06:30-06:45"),
    (900, "time,load", *(f"2025-01-14T06:{m:02}Z/2025-01-14T06:{m + 15}Z" for m in (0, 15, 30))),
    (900, "Datum,von,bis,load", *(f"14.01.2025,06:{m:02},06:{m + 15}" for m in (0, 15, 30))),
    (900, "PublishTime,StartTime,load", *(f"2025-01-15T00:00Z,2025-01-14T06:{m:02}Z" for m in (0, 15, 30))),
    # The clocks change.
    (900, "Time (CET/CEST),load", "2025-03-30 01:30", "2025-03-30 01:45", "2025-03-30 03:00"),
    (900, "Time (EET/EEST),load", "2025-03-30 02:45", "2025-03-30 04:00", "2025-03-30 04:15"),
    (3600, "Time (GMT/BST),load", "2025-10-26 00:00", "2025-10-26 01:00", "2025-10-26 01:00"),
    (3600, "Time,Time Zone,load", "11/02/2025 01:00,EDT", "11/02/2025 01:00,EST", "11/02/2025 02:00,EST"),
    (3600, "HourDK,HourUTC,load", *(f"2025-10-26 0{a}:00,2025-10-26 0{b}:00" for a, b in ("20", "21", "32"))),
]  # fmt: skip


@pytest.mark.parametrize("row", TIMES, ids=lambda row: f"{row[1]} {row[3]}")
def test_times_however_they_are_written(row):
    step_s, headings, *times = row
    rows = [f"{time},{p_mw}" for time, p_mw in zip(times, (150, 160, 170), strict=True)]
    check("¶".join([headings, *rows]), [0, step_s, 2 * step_s], [0, 10, 20])


# Each rises by 10 MW in a quarter of an hour.
ODD_MEASURES = (
    "Load (kilowatt-heures)",
    "Load (kilowatts x 1000)",
    "Споживання (кВтгод)",
    "千瓦负荷",
)
LOADS = [
    ("p_mw", "0", "10", "'p_mw'"),
    ("load_kw", "150000", "160000", "in kW"),
    ("Demand (GW)", "1", "1.01", "in GW"),
    ("実績(万kW)", "15", "16", "in 10 MW"),
    ("load [MWh]", "37.5", "40", "in MWh for each 15 min"),
    ("GrossConsumptionMWh", "37.5", "40", "in MWh"),
    ("Consumption (MWh/h)", "150", "160", "in MW."),
    ("Usage,Units", "37500,kWh", "40000,kWh", "in kWh"),
    ("load_a_mw,load_b_mw,reg_mw", "1,2,9", "11,2,0", "Not used: 'reg_mw'"),
    ("Load north,Load south", "100,100", "104,106", "the sum of"),
    ("Load zone Paris,Load zone Lyon", "100,50", "104,56", "the sum of"),
    ("Consumption - real time data", "150", "160", "is 'Consumption"),
    ("1,2,3", "50,60,40", "54,63,43", "the sum of '1', '2', '3'"),
    ("XX_load_actual,XX_load_forecast", "150,148", "160,159", "is 'XX_load_actual'"),
    ("Day-ahead Total Load Forecast [MW] - BZN|XX,Actual Total Load [MW] - BZN|XX", "1,150", "9,160", "is 'Actual"),
    ("Day ahead forecast,Hour ahead forecast,Current demand,Demand response", "1,2,150,", "3,4,160,5", "is 'Current"),
    ("DA_Demand,RT_Demand,Dry_Bulb", "140,150,31", "170,160,30", "is 'RT_Demand'"),
    ("Demand (MW),Net Generation (MW),Demand (MW) (Adjusted)", "150,1,150", "160,7,161", "is 'Demand (MW)'."),
    ("Gesamt (Netzlast) [MWh] Original,Residuallast [MWh] Original", "37.5,9", "40,3", "is 'Gesamt"),
    ("Consommation,Prévision J-1,Eolien", "150,1,4", "160,7,2", "is 'Consommation'"),
    ("Real,Prevista,Programada", "150,1,4", "160,7,2", "is 'Real'"),
    ("Load A,Load B,Total load", "100,50,150", "104,56,160", "is 'Total load'"),
    ("COAST,EAST,WEST,XXISO", "70,50,30,150", "74,53,33,160", "is 'XXISO'"),
    ("Load (MW),Load (Mvar),Load (p.u.),Load factor", "150,30,1,1", "160,50,2,3", "is 'Load (MW)'"),
    ("REGION,TOTALDEMAND,RRP", "XX1,150,80.1", "XX1,160,82.4", "is 'TOTALDEMAND'"),
    ("id,name,value", "1293,Demanda real,150", "1293,Demanda real,160", "is 'value'"),
    ("Last/kW", "150000", "160000", "in kW"),
    ("SITE.LOAD.KW", "150000", "160000", "in kW"),
    ("Load:MWh", "37.5", "40", "in MWh"),
    ("System MW,Load error,Load ramp (MW)", "150,1,2", "160,3,5", "is 'System MW'"),
    ("Wind,Temp,MW", "3,10,150", "9,11,160", "is 'MW'"),
]  # fmt: skip


@pytest.mark.parametrize(("headings", "first", "second", "said"), LOADS, ids=lambda text: text[:25])
@pytest.mark.parametrize("layout", ["{},{}", "{1},{0}"])
def test_the_load_is_found_among_other_columns_and_named(layout, headings, first, second, said):
    rows = [("time", headings), ("2025-01-14 06:00", first), ("2025-01-14 06:15", second)]
    assert said in check("¶".join(layout.format(*row) for row in rows), [0, 900], [0, 10])


T0, T1, T2 = (f"2025-01-14 06:{minute:02}" for minute in (0, 15, 30))


@pytest.mark.parametrize(
    "sheet",
    [
        f"datetime,zone,load¶{T0},EAST,100¶{T0},WEST,50¶{T1},EAST,106¶{T1},WEST,54",
        f"datetime,zone,load¶{T0},1,100¶{T1},1,106¶{T0},2,50¶{T1},2,54",
        f"Time,Name,PTID,Load¶{T0},A,61757,100¶{T0},B,61754,50¶{T1},A,61757,106¶{T1},B,61754,54",
        f"time,region,area,mw¶{T0},R,A,100¶{T0},R,B,50¶{T0},ALL,RTO,150¶"
        f"{T1},R,A,106¶{T1},R,B,54¶{T1},ALL,RTO,160",
        f"time,type,type-name,value¶{T0},D,Demand,150¶{T0},DF,Demand forecast,1¶"
        f"{T0},NG,Net generation,4¶{T1},D,Demand,160¶{T1},DF,Demand forecast,3¶"
        f"{T1},NG,Net generation,9",
        "time;load_mw¶2025-01-14T06:00;150,5¶2025-01-14T06:15;160,5",
        "time;load_mw¶06:00;150,5¶06:15;160,5",
        f"Datetime;Total Load¶{T1}+01:00;160,5¶{T0}+01:00;150,5",
        "Time,load¶00:00,160¶23:45,150".replace("00:00", "06:15").replace("23:45", "06:00"),
        "Zeitplan\r\n\r\nTime (min);Load (MW)\r\n0;1.000,5\r\n15;1.010,5\r\n".encode("utf-16"),
        f"\\\\Report,,¶\\\\Created at {T2},,¶Data type,Actual¶time,load¶,kW¶{T0},0¶{T1},10000",
        f"time,load¶{T0},150¶time,load¶{T0},150¶{T1},160¶Total,310¶Source: the operator 2025",
        "Date,06:00,06:15¶2025-01-14,150,160",
        "Demand 01/14/2025,06:00,06:15¶Day-ahead forecast,1,5¶Demand,150,160",
        workbook(["time", "load"], [datetime.fromisoformat(T0), 150], [T1, 160]),
        workbook(["date", "load"], [45671.25, 150], [45671.2604166667, 160]),
    ],
    ids=lambda _: "",
)
def test_other_layouts(sheet):
    check(sheet, [0, 900], [0, 10])


def test_a_row_for_each_day_is_not_taken_for_24_zones():
    hours = range(1, 25)
    for name in ("{}", "HE{:02}", "{}時", "{}시"):
        days = [f"2025-01-{14 + d},{','.join(str(24 * d + h) for h in hours)},9" for d in (0, 1)]
        sheet = "¶".join([f"Date,{','.join(map(name.format, hours))},Total", *days])
        check(sheet, range(0, 48 * 3600, 3600), range(48))


@pytest.mark.parametrize("gap", ["n/e", "", "-", "#N/A", "#DIV/0!"])
def test_a_gap_is_named_and_bridged(gap):
    spans = [f'"14.01.2025 06:{m:02} - 14.01.2025 06:{m + 15}"' for m in (0, 15, 30)]
    sheet = f'"Time (UTC)","Load [MW]"¶{spans[0]},150¶{spans[1]},{gap}¶{spans[2]},170'
    said = check(sheet, [0, 1800], [0, 20])
    assert "gap at 2025-01-14 06:15" in said
    assert "day first; zone UTC" in said


def test_a_zone_that_lacks_a_row_does_not_drop_out_of_the_sum():
    sheet = f"time,zone,load¶{T0},A,100¶{T0},B,50¶{T1},A,105¶{T2},A,110¶{T2},B,60"
    assert "gap at 2025-01-14 06:15" in check(sheet, [0, 900, 1800], [0, 10, 20])


def test_without_a_zone_an_hour_that_may_be_a_change_of_the_clocks_is_refused():
    sheet = "time,load¶2025-03-30 01:30,1¶2025-03-30 01:45,2¶2025-03-30 03:00,3"
    with pytest.raises(InvalidInputError, match=r"missing after 2025-03-30 01:45.* --timezone"):
        read(sheet)
    assert "missing" not in check(sheet, [0, 900, 1800], [0, 1, 2], timezone="Europe/Berlin")
    for text, zone in ((sheet, "UTC"), (sheet.replace("03-30", "01-14"), None)):
        assert "missing after" in check(text, [0, 900, 5400], [0, 1, 2], timezone=zone)


@pytest.mark.parametrize(
    ("heading", "right", "wrong"),
    [
        ("Time (ET)", "America/New_York", "America/Chicago"),
        ("Time PT", "America/Los_Angeles", "UTC"),
        ("Time (PT)", "Europe/Lisbon", "Europe/Madrid"),
        ("Start [CPT]", "-05:00", "Europe/Berlin"),
        ("Time (CET)", "Europe/Berlin", "Europe/London"),
    ],
)
def test_a_zone_in_the_heading_must_agree_with_the_option(heading, right, wrong):
    sheet = f"{heading},load¶2025-07-14 06:00,150¶2025-07-14 06:15,160"
    with pytest.raises(InvalidInputError, match=f"timezone is {wrong}, but the heading .* Correct"):
        read(sheet, timezone=wrong)
    for zone in (right, None):
        check(sheet, [0, 900], [0, 10], timezone=zone)


@pytest.mark.parametrize("heading", ["Time (incl. DST)", "Time (LST)", "Time (GST)", "FCST_TIME"])
def test_capitals_that_no_place_calls_its_time_contradict_no_zone(heading):
    sheet = f"{heading},load¶2025-07-14 06:00,150¶2025-07-14 06:15,160"
    check(sheet, [0, 900], [0, 10], timezone="Asia/Dubai")


@pytest.mark.parametrize("layout", ["time¶2025-01-14 {}", "Date,Time¶2025-01-14,{}", "time¶{}"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_12_hour_clock_needs_am_and_pm(layout, order):
    headings, row = layout.split("¶")

    def sheet(*times):
        rows = [f"{row.format(time)},{150 + k}" for k, time in enumerate(times)]
        return "¶".join([f"{headings},load", *rows[::order]])

    with pytest.raises(InvalidInputError, match=r"Row 4 .* 12-hour clock. Add AM or PM"):
        read(sheet("11:00", "12:00", "1:00", "2:00"))
    check(sheet("11:00 AM", "12:00 PM", "1:00 PM", "2:00 PM"), range(0, 14400, 3600), range(4))
    check(sheet("1:00", "2:00", "12:00"), [0, 3600, 39600], range(3))


def test_two_rows_at_one_time_make_a_step_where_there_are_no_dates():
    check("t_s,load¶0,5¶60,5¶60,9¶90,9", [0, 60, 60, 90], [0, 0, 4, 4])


def written(style, local, number, step):
    if style == "start":
        return f"{local:%Y-%m-%d,%H:%M}"
    if style == "period":
        return f"{local:%Y-%m-%d},{number}"
    end = local + step  # on the clock, as if it did not change
    if style == "true end":
        end = (local.astimezone(UTC) + step).astimezone(local.tzinfo)
    return (
        f"{local:%Y-%m-%d},{local:%H:%M} - {end:%H:%M}"
        if style == "span"
        else f"{end:%Y-%m-%d,%H:%M}"
    )


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from(
        [
            ("Europe/Berlin", "2025-03-29"),
            ("Europe/Berlin", "2025-10-25"),
            ("America/Chicago", "2025-03-08"),
            ("America/Chicago", "2025-11-01"),
            ("Australia/Sydney", "2025-04-05"),
        ]
    ),
    st.sampled_from([15, 30, 60]),
    st.sampled_from(["start", "period", "span", "end", "true end"]),
    st.booleans(),
    st.sampled_from([[""], ["A,", "B,"]]),
)
def test_three_days_over_a_change_of_the_clocks_are_even(
    place, minutes, style, newest_first, zones
):
    zone, step = ZoneInfo(place[0]), timedelta(minutes=minutes)
    at = datetime.fromisoformat(place[1]).replace(tzinfo=zone)
    end, at = at + timedelta(days=3), at.astimezone(UTC)
    rows, number = [], 0
    while at < end:
        local = at.astimezone(zone)
        number = 1 if (local.hour, local.minute) == (0, 0) else number + 1
        rows.append([f"{z}{written(style, local, number, step)},{len(rows)}" for z in zones])
        at += step
    heading = {"period": "Period", "end": "Interval end", "true end": "End"}.get(style, "Time")
    lines = [line for row in rows[:: -1 if newest_first else 1] for line in row]
    sheet = "¶".join([f"{'zone,' * (len(zones) > 1)}Date,{heading},load", *lines])
    counts = range(len(rows))
    check(
        sheet,
        [60 * minutes * k for k in counts],
        [len(zones) * k for k in counts],
        timezone=place[0],
    )


@pytest.mark.parametrize(
    ("sheet", "message", "remedy"),
    [
        ("t_s,a,b¶0,1,2¶900,11,0", "none is called load", {"load_columns": ["A"]}),
        (
            "t_s,Market Demand,Home Demand¶0,170,150¶900,175,160",
            "parts or measures of the whole",
            {"load_columns": ["home demand"]},
        ),
        (
            "t_s,ND,Hill demand¶0,150,130¶900,160,139",
            "'ND', 'Hill demand'",
            {"load_columns": ["ND"]},
        ),
        (
            "t_s,Total load forecast (MW),Outturn (MW)¶0,152,150¶900,157,160",
            "'Outturn .MW.', 'Total load forecast",
            {"load_columns": ["Outturn (MW)"]},
        ),
        *(
            (f"t_s,{name}¶0,0¶900,10000", "may not be in MW", {"load_columns": [f"{name} (kW)"]})
            for name in (
                "Load (kilowatts)",
                "LOADKW",
                "Потребление кВт",
                "负荷(千瓦)",
                *ODD_MEASURES,
            )
        ),
        ("t_s,load_w¶0,0¶900,1e7", "may not be in MW", {"load_columns": ["load_w (W)"]}),
        ("t_s,load¶0,0¶900,10000¶Values in kW", "speaks of kW", {"load_columns": ["load (kW)"]}),
        (f"time,Consumption¶{T0},-150¶{T1},-160", "negative.* as positive", None),
        (
            "単位[万kWh]¶t_s,需要¶0,0¶900,0.25",
            "speaks of 万kWh",
            {"load_columns": ["需要 (万kWh)"]},
        ),
        ("t_s,Load,Load¶0,9,1¶900,5,11", "'Load', 'Load #2'", {"load_columns": ["Load #2"]}),
        *(
            (f"t_s,{a},{b}¶0,100,50¶900,104,56", "parts or measures", {"load_columns": [a, b]})
            for a, b in [
                ("Load Paris", "Load Lyon"),
                ("Load P90", "Load P10"),
                ("Load 2023", "Load 2024"),
            ]
        ),
        (
            "Date,Period,load¶2025-01-14,23,0¶2025-01-14,24,10",
            "length of the periods",
            {"time_columns": ["Date", "Period (15 min)"]},
        ),
        ("time,Import register (kWh)¶06:00,1000¶06:15,1250", "running count", None),
        ("time (days),load (kWh)¶0,1000¶1,1250¶2,1600", "never falls", None),
        ("time,load,Quality¶06:00,150,192¶06:15,0,24", "'192', '24'.* good or bad", None),
        ("time,value,unit¶06:00,150,Mvar¶06:15,160,Mvar", "no good numbers", None),
        ("time,value,unit¶06:00,150,MW¶06:15,160000,kW", "'unit' changes", None),
        ("In MWh¶t_s,load¶0,0¶900,2.5", "state no unit", {"load_columns": ["load (MWh)"]}),
        ("k,load¶0,0¶15,10", "--time-column", {"time_columns": ["k (min)"]}),
        (
            "Date,Period,load¶2025-01-14,1,0¶2025-01-14,2,10",
            "length of the periods",
            {"time_columns": ["Date", "Period (15 min)"]},
        ),
        (
            "time,load¶2025-10-26 02:45,0¶2025-10-26 02:45,10",
            "Row 3 .* --timezone",
            None,
        ),
        ("time,load¶01/02/2025 06:00,0¶01/05/2025 06:00,10", "--date-order dmy", None),
        ("0,100¶60,200", "needs a row of headings", None),
        (f"{T0},100¶{T1},200", "needs a row of headings", None),
        ("t_s,load_mw¶", "no rows", None),
        ("06:00,time,24:00¶,time", "no rows", None),
        ("t_s,load_mw¶0,1¶60,2¶30,3¶90,4", "Row 4 .* Sort", None),
        ("t_s,load_mw¶0,1¶1,inf", "Row 3 .* not finite", None),
        ("t_s,load_mw¶0,1¶1,about 5¶2,3", "Row 3 .* not a number", None),
        ("t_s,load_mw¶0,1,5¶1,2,5", "Row 2 .* under no heading", None),
        (f"time,load¶{T0},1¶soon,2¶{T2},3", "Row 3 .* 'soon'", None),
        ("t_s,load (p.u.)¶0,1¶60,1.1", "no column of numbers in MW", None),
        ("t_s,load (Mvar)¶0,1¶60,2", "no column of numbers in MW", None),
        ("t_s,load (%)¶0,1¶60,2", "no column of numbers in MW", None),
        ("t_s,load (10^4 kW)¶0,1¶60,2", "multiple", None),
        ("t_s,Price¶0,1¶60,2", "no column of numbers in MW", None),
    ],
)
def test_what_is_in_doubt_is_refused_and_the_remedy_works(sheet, message, remedy):
    with pytest.raises(InvalidInputError, match=message):
        read(sheet)
    if remedy:
        check(sheet, [0, 900], [0, 10], **remedy)


def test_a_zone_may_be_named_in_place_of_a_column():
    sheet = f"time,zone,load¶{T0},EAST,100¶{T0},WEST,50¶{T1},EAST,106¶{T1},WEST,54"
    check(sheet, [0, 900], [0, 4], load_columns=["west"])
    with pytest.raises(InvalidInputError, match="Did you mean 'WEST'"):
        read(sheet, load_columns=["Wesst"])


def test_a_column_of_changes_is_taken_as_it_is(public_data):
    profile = read((public_data / "rts-gmlc/wind_shortfall_week.csv").read_bytes())
    assert (len(profile.t_s), profile.t_s[1], *profile.change_mw[:2]) == (2016, 300, 151.0, 137.7)


def test_a_week_by_year_month_day_and_period_is_read_as_published(public_data):
    profile = read((public_data / "rts-gmlc/day_ahead_load_week.csv").read_bytes())
    assert profile.t_s.tolist() == list(range(0, 168 * 3600, 3600))
    assert profile.change_mw[1] == pytest.approx(4195.911267 - 4382.1332)


def test_an_islands_year_is_read_as_published_and_in_kw_on_an_island(public_data):
    profile = read((public_data / "ouessant/Ouessant_data_2016.csv").read_bytes())
    assert profile.t_s.tolist() == list(range(0, 8760 * 3600, 3600))
    assert profile.for_fleet(400).change_mw[1] == 1331 - 1453
    on_island = profile.for_fleet(3.8)
    assert on_island.change_mw[1] == pytest.approx(1.331 - 1.453)
    assert "taken as kW" in on_island.said[-1]


@pytest.mark.parametrize(
    ("sheet", "step_s"),
    [
        ('time,Demand (MW)¶06:00,"1,150"¶06:15,"1,160"', 900),
        (
            f"H,Time,Total Load,Native Load¶H,Time,MW,MW¶D,{T0},150,140¶D,{T1},160,149¶T,2 lines",
            900,
        ),
        (f"I,ACTUAL,DATETIME,DEMAND¶D,ACTUAL,{T0},150¶D,ACTUAL,{T1},160¶C,5", 900),
        ("start,end,MW¶2025-01-14T09:00:00-00:00,soon,160¶2025-01-14T08:00:00-00:00,,150", 3600),
        ("DATE,START,END,kWh¶2025-01-14,00:00,00:14,37500¶2025-01-14,00:15,00:29,40000", 900),
        ("Datum;Uhrzeit;Last¶14.01.2025;06:00 Uhr;150¶14.01.2025;06:15 Uhr;160", 900),
        ("Date,Hour,Load¶2025-01-14,HE 1,150¶2025-01-14,HE 2,160", 3600),
        ("Day,Hour,Load¶1,23,150¶2,0,160", 3600),
        ("Month,Day,Hour,Load¶2,28,24,150¶3,1,1,160", 3600),
        ("Time (days),load¶0,150¶0.5,160", 43200),
        ("time,load¶0 days 23:45:00,150¶1 days 00:00:00,160", 900),
        ("time,LOAD_TYPE,POS,MW¶06:00,0,3.8,150¶06:15,0,3.8,160", 900),
        ("time,Load,Load last year¶06:00,150,80¶06:15,160,85", 900),
        ("time,Load (MW),Load (MWh)¶06:00,150,37.5¶06:15,160,40", 900),
        ("Time,Day ahead,Hour ahead,Current demand¶06:00,140,144,150¶06:15,155,149,160", 900),
        ("Time,Day ahead forecast,Demand¶06:00,35140.5,35150¶06:15,35155,35160", 900),
        ("Date,OPR hour,Hour ahead,Demand¶2025-01-14,7,144,150¶2025-01-14,8,149,160", 3600),
        ("dd,mm,yyyy,06:00,06:15¶14,1,2025,150,160", 900),
        ("time,Demand (MW),Sum of valid ties (MW)¶06:00,150,-3¶06:15,160,4", 900),
        (f"Version,From,To,Step¶real,{T0},{T1},PT15M¶Date,Load¶{T0},150¶{T1},160", 900),
        (f",Wind,Hydro,Consumption¶Time,kW,kW,kW¶{T0},1,2,150000¶{T1},3,4,160000", 900),
        ("time,North,South¶06:00,100,50¶06:15,105,55", 900),
        (f"time,load¶{T0},150¶{T1},-9999¶{T2},160", 1800),
        (f"time,load¶{T0},150¶{T1},99999¶{T2},160", 1800),
        (f"time,load¶{T0},150¶{T1},9999.9¶{T2},160", 1800),
        (f"time,tag,value¶{T0},SYS.LOAD,150¶{T0},SYS.HZ,50¶{T1},SYS.LOAD,160¶{T1},SYS.HZ,51", 900),
        (
            "time,zone,type,mw¶06:00,A,Actual,100¶06:00,A,Forecast,1¶06:00,B,Actual,50¶"
            "06:00,B,Forecast,1¶06:15,A,Actual,105¶06:15,A,Forecast,2¶06:15,B,Actual,55¶"
            "06:15,B,Forecast,3",
            900,
        ),
    ],
    ids=lambda _: "",
)
def test_habits_of_markets_meters_and_historians(sheet, step_s):
    check(sheet, [0, step_s], [0, 10])


def test_a_load_whose_name_is_within_anothers_is_not_added_to_it():
    with pytest.raises(InvalidInputError, match="parts or measures of the whole"):
        read("time,DE_load,DE_hill_load,FR_load¶06:00,150,20,90¶06:15,160,22,94")


CELLS = st.sampled_from(
    f"time|Date|Hour|Period|end|load|zone|Year|Month|Day|MWh|{T0}|{T1}|2025-01-14|01/02/25|06:00|24:00|"
    "23:00-03:00|2025-10-26 02:30|1|2|0|0.5|45671.25|1e400|99999999999999999999|-1||A|CET|Total|n/e".split(
        "|"
    )
)


@settings(max_examples=300, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=2, max_size=5), min_size=2, max_size=5))
def test_any_table_is_read_in_order_or_refused(rows):
    with suppress(InvalidInputError):
        profile = read("¶".join(map(",".join, rows)), timezone="Europe/Berlin")
        assert profile.t_s[0] == 0
        assert (np.diff(profile.t_s) >= 0).all()
        assert np.isfinite(profile.change_mw).all()


def by_rows(headings, *labels):
    """The first label's load rises by 10 MW, and the others' by 1 MW."""
    rows = [f"{T0},{label},150" for label in labels]
    rows += [f"{T1},{label},{160 if label == labels[0] else 151}" for label in labels]
    return "¶".join([f"time,{headings}", *rows])


@pytest.mark.parametrize(
    ("headings", "labels"),
    [
        ("type,value", ["D", "DF", "NG", "TI"]),
        ("scenario,load (MW)", ["base", "low", "high"]),
        ("name,load", ["high", "low"]),
        ("run,load", ["1", "2"]),
        ("area,load", ["DE", "DE_Hill", "DE_Coast"]),
    ],
)
def test_rows_are_not_added_up_unless_they_are_separate_places(headings, labels):
    with pytest.raises(InvalidInputError, match=f"could be '{labels[0]}'.* --load-column"):
        read(by_rows(headings, *labels))
    check(by_rows(headings, *labels), [0, 900], [0, 10], load_columns=labels[:1])


@pytest.mark.parametrize(
    ("headings", "labels"),
    [
        ("Tag,Unit,Value", ["P,MW", "Q,Mvar", "U,kV", "T,degC"]),
        ("Tag,Value", ["SYS.MW", "SYS.MVAR", "System frequency"]),
        ("name,load", ["Actual", "Forecast"]),
        ("meter,MW", ["Works", "Solar"]),
    ],
)
def test_rows_that_are_no_load_are_left_out(headings, labels):
    check(by_rows(headings, *labels), [0, 900], [0, 10])


@pytest.mark.parametrize("tags", [["1001", "1002"], ["SITE1.MW", "SITE2.MW"]])
def test_tags_beside_dates_are_no_german_days(tags):
    sheet = by_rows("Tag,Value", *tags)
    with pytest.raises(InvalidInputError, match=f"could be '{tags[0]}'.* --load-column"):
        read(sheet)
    check(sheet, [0, 900], [0, 10], load_columns=tags[:1])


def test_a_value_of_bad_quality_is_a_gap():
    sheet = f"time,load,Quality¶{T0},150,Good¶{T1},0,Bad (comm)¶{T2},160,Good"
    assert "gap at 2025-01-14 06:15" in check(sheet, [0, 1800], [0, 10])


def places(**mw):
    """A day by the hour, with a row for each place."""
    rows = [f"2025-01-14 {h:02}:00,{name},{mw[name][h]:.1f}" for h in range(24) for name in mw]
    return "¶".join(["time,area,load", *rows])


@pytest.mark.parametrize("seed", range(10))
def test_a_place_that_others_add_up_to_is_not_counted_twice(seed):
    rng = np.random.default_rng(seed)
    day = 1 + 0.2 * np.sin(np.arange(24) / 4 + rng.uniform(0, 0.5, (12, 1)))
    loads = rng.uniform(100, 5000, (12, 1)) * day * rng.normal(1, 0.01, (12, 24))
    zones = {f"Z{chr(65 + k)}": mw for k, mw in enumerate(loads)}
    total = loads.sum(axis=0)
    assert read(places(**zones)).change_mw == pytest.approx(total - total[0], abs=1.2)
    for more in (
        {"Pool": loads[np.argsort(loads[:, 0])[-5:]].sum(axis=0)},
        {"Hills": loads[:7].sum(axis=0), "Plains": loads[7:].sum(axis=0), "Pool": total},
    ):
        with pytest.raises(InvalidInputError, match=r"'Pool' equals that of .* twice"):
            read(places(**zones, **more))
    whole = read(places(**zones, **more), load_columns=["Pool"])
    assert whole.change_mw == pytest.approx(total - total[0], abs=0.1)


@pytest.mark.parametrize(
    "rows", ["{0},aa,0¶{0},bb,0¶{1},aa,0¶{1},bb,0", "{0},aa,1¶{0},bb,¶{1},aa,¶{1},bb,1"]
)
def test_places_with_nothing_to_compare_are_added_up(rows):
    check("time,zone,load¶" + rows.format(T0, T1), [0, 900], [0, 0])


def test_one_load_under_several_names_is_not_added_up():
    mw = 150.0 + np.arange(24)
    with pytest.raises(InvalidInputError, match="'BZN' equals that of"):
        read(places(BZN=mw, CTA=mw, CTY=mw))


def test_a_place_that_could_hold_the_others_is_added_with_a_warning():
    mw = 150.0 + np.arange(24)
    profile = read(places(Isle=mw / 5, Realm=mw))
    assert profile.change_mw[1] == pytest.approx(1.2)
    assert "'Realm' is added to the other places" in profile.warnings[0]
    assert not read(places(North=mw / 5, South=mw)).warnings


@pytest.mark.parametrize(
    ("values", "t_s", "change_mw"),
    [
        ((150, 0, 160, 170), [0, 1800, 2700], [0, 10, 20]),
        ((150, 160, 0, 0), [0, 900], [0, 10]),
        ((0, 150, 160, 170), [0, 900, 1800], [0, 10, 20]),
        ((20, 10, 0, 10), [0, 900, 1800, 2700], [0, -10, -20, -10]),
        ((0, 50, 50, 0), [0, 900, 1800, 2700], [0, 50, 50, 0]),
    ],
)
def test_a_0_far_from_every_other_load_is_a_gap(values, t_s, change_mw):
    rows = [f"06:{15 * k:02},{mw}" for k, mw in enumerate(values)]
    said = check("¶".join(["time,load", *rows]), t_s, change_mw)
    assert ("0 is taken as missing" in said) == (len(t_s) < 4)


def test_a_0_is_a_value_in_a_scenario_and_in_a_column_of_changes():
    check("t_s,load¶0,0¶60,100¶120,101", [0, 60, 120], [0, 100, 101])
    check("time,load change¶06:00,0¶06:01,100¶06:02,101", [0, 60, 120], [0, 100, 101])


def test_an_energy_that_never_falls_is_refused_over_a_day_and_named_over_less():
    rows = [f"2025-01-14 {hour:02}:00,{9000 + 150 * hour}" for hour in range(24)]
    with pytest.raises(InvalidInputError, match="never falls"):
        read("¶".join(["time,MWh", *rows]))
    assert "taken as each interval's own" in check(
        "¶".join(["time,MWh", *rows[:2]]), [0, 3600], [0, 150]
    )


@pytest.mark.parametrize(
    ("top", "cell"),
    [
        ("Half-hourly data¶Date,Period,Load", ""),
        ("Date,Period,Half-hourly load", ""),
        ("Resolution: 30 minutes¶Date,Period,Load", ""),
        ("Date,Period,Load,Resolution", ",PT30M"),
    ],
)
def test_24_periods_are_not_taken_for_hours_if_the_file_says_otherwise(top, cell):
    rows = [f"2025-01-14,{k + 1},{150 + k}{cell}" for k in range(24)]
    with pytest.raises(InvalidInputError, match=r"taken as 60 min.*Period \(30 min\)"):
        read("¶".join([top, *rows]))
    named = {"time_columns": ["Date", "Period (30 min)"]}
    check("¶".join([top, *rows]), range(0, 43200, 1800), range(24), **named)


def test_periods_whose_length_nothing_states_are_said_to_fill_a_day():
    rows = [f"2025-01-14,{k + 1},{150 + k}" for k in range(24)]
    said = check("¶".join(["Date,Period,Load", *rows]), range(0, 86400, 3600), range(24))
    assert "periods of 60 min, counted from 1, as they then fill a day" in said


def test_a_second_table_is_left_out_and_named():
    sheet = f"time,load,forecast¶{T0},150,1¶¶{T1},160,2¶¶Peak,When¶90,17:00"
    assert "Another table begins at row 6" in check(sheet, [0, 900], [0, 10])


def test_one_negative_mark_is_a_gap_and_a_feeder_that_exports_is_not():
    def sheet(*values):
        return "¶".join(["time,load", *(f"06:{k}0,{mw}" for k, mw in enumerate(values))])

    assert "-1 is taken as missing" in check(sheet(150, -1, 160), [0, 1200], [0, 10])
    check(sheet(50, 51, -20, -30), [0, 600, 1200, 1800], [0, 1, -70, -80])


def test_energies_of_hours_and_then_of_quarter_hours_need_their_ends():
    clocks = ["00:00", "01:00", "02:00", "02:15", "02:30", "02:45", "03:00"]
    rows = [*zip(clocks, clocks[1:], (100, 100, 25, 25, 25, 24), strict=False)]
    with pytest.raises(InvalidInputError, match="several lengths"):
        read("¶".join(["time,MWh", *(f"{start},{mwh}" for start, _, mwh in rows)]))
    sheet = "¶".join(["start,end,MWh", *(",".join(map(str, row)) for row in rows)])
    check(sheet, [0, 3600, 7200, 8100, 9000, 9900], [0, 0, 0, 0, 0, -4])


def test_a_load_that_its_name_makes_a_change_is_named():
    said = check("t_s,Delta station load¶0,150¶60,160", [0, 60], [150, 160])
    assert "is added to the grid's own load" in said


@pytest.mark.parametrize("measure", ["kW", "千瓦"])
def test_a_column_for_each_hour_may_state_its_measure(measure):
    headings = ",".join(f"{hour + 1} ({measure})" for hour in range(24))
    values = ",".join(f"{hour + 9}000" for hour in range(24))
    check(f"Date,{headings}¶2025-01-14,{values}", range(0, 24 * 3600, 3600), range(24))
