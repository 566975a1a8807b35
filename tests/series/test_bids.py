"""The queue's sheet with a row per bid."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agc_service.errors import InvalidInputError
from tests.series.test_schedule import read, workbook

HEADINGS = "start,end,unit,direction,volume,price"
T0, T1, T2 = (f"2026-01-05T09:{minute:02}:00+00:00" for minute in (0, 15, 30))


def day_of_bids(day, style="clock", newest_first=False, unit="gen:0"):
    """A day's quarter-hours in Berlin, and a sheet in which each has its number as a price."""
    zone, step = ZoneInfo("Europe/Berlin"), timedelta(minutes=15)
    start = datetime.fromisoformat(day).replace(tzinfo=zone)
    count = ((start + timedelta(days=1)).astimezone(UTC) - start.astimezone(UTC)) // step
    times = [start.astimezone(UTC) + k * step for k in range(count + 1)]
    rows = []
    for k, (begins, ends) in enumerate(zip(times, times[1:], strict=False)):  # noqa: RUF007
        begins, ends = begins.astimezone(zone), ends.astimezone(zone)
        when = {
            "clock": f"{begins:%Y-%m-%d %H:%M},{ends:%Y-%m-%d %H:%M}",
            "unchanged": f"{begins:%Y-%m-%d %H:%M},{begins + step:%Y-%m-%d %H:%M}",
            "offset": f"{begins.isoformat()},{ends.isoformat()}",
            "span": f"{begins:%d.%m.%Y},{begins:%H:%M}-{ends:%H:%M}",
            "period": f"{begins:%Y-%m-%d},{k + 1}",
        }[style]
        rows += [f"{when},{unit},{bid},{k}" for bid in ("up,10", "up,20", "down,30")]
    headings = {"span": "date,time", "period": "date,period"}.get(style, "start,end")
    lines = [f"{headings},unit,direction,volume,price", *rows[:: -1 if newest_first else 1]]
    return times, "\n".join(lines)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("style", ["clock", "unchanged", "offset", "span", "period"])
@pytest.mark.parametrize(
    ("day", "count"), [("2026-01-15", 96), ("2026-03-29", 92), ("2026-10-25", 100)]
)
def test_each_quarter_hour_of_a_day_gets_its_own_bids(day, count, style, newest_first):
    times, sheet = day_of_bids(day, style, newest_first)
    events = read(sheet, timezone="Europe/Berlin")
    assert [event["at"] for event in events] == [at.isoformat() for at in times]
    *products, last = (event["units"]["gen:0"]["bids"] for event in events)
    assert [(sorted(bids["up"]), bids["down"]) for bids in products] == [
        ([(10, k), (20, k)], [(30, k)]) for k in range(count)
    ]
    assert last is None


def test_a_bid_lasts_while_others_come_and_go():
    sheet = (
        f"{HEADINGS}\n{T0},{T2},gen:0,up,5,50\n{T0},{T1},gen:0,up,6,60\n{T1},{T2},Süd 1,down,7,-8"
    )
    assert [event["units"] for event in read(sheet)] == [
        {"gen:0": {"bids": {"up": [(5, 50), (6, 60)], "down": []}}},
        {
            "gen:0": {"bids": {"up": [(5, 50)], "down": []}},
            "gen:1": {"bids": {"up": [], "down": [(7, -8)]}},
        },
        {"gen:0": {"bids": None}, "gen:1": {"bids": None}},
    ]


@pytest.mark.parametrize(
    "sheet",
    [
        f"Bid ID;From;To;Resource;Direction;Quantity (kW);Price (ct/kWh)\n"
        f"7;{T0};{T1};süd1;NEG;2500;4,5",
        f"start,end,unit,direction,Volume (MWh),Price\n{T0},{T1},gen:1,-,-0.625,€45",
        f"{HEADINGS}\n,,,,MW,EUR/MWh\n{T0},{T1},gen:1,Downward,2.5,45\nTotal,,,,2.5,45",
        workbook(HEADINGS.split(","), [T0, T1, "gen:1", "down", 2.5, 45]),
    ],
    ids=lambda _: "",
)
def test_one_bid_however_it_is_written(sheet):
    bids = {"up": [], "down": [(2.5, 45)]}
    assert read(sheet)[0] == {"at": T0, "units": {"gen:1": {"bids": bids}}}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{T1},{T0},gen:0,up,1,1", "not a time after its start"),
        (f"{T0},{T0},gen:0,up,1,1", "not a time after its start"),
        (f"{T0},,gen:0,up,1,1", "has no end"),
        (f",{T1},gen:0,up,1,1", "Give it a time"),
        (f"{T0},{T1},gne:0,up,1,1", "Did you mean 'gen:0'"),
        (f"{T0},{T1},Twin,up,1,1", "several units"),
        (f"{T0},{T1},gen:0,both,1,1", "Write up or down"),
        (f"{T0},{T1},gen:0,up,-1,1", "negative volume"),
        (f"{T0},{T1},gen:0,up,1,", "has no price"),
        (f"{T0},{T1},gen:0,up,1,dear", "not a number"),
        (f"{T0},{T1},gen:0,up,1e30,1", "absurd size"),
    ],
)
def test_a_wrong_row_is_named(row, cause):
    with pytest.raises(InvalidInputError, match=f"Row 3 of the bid sheet .*{cause}") as caught:
        read(f"{HEADINGS}\n{T0},{T1},gen:0,up,1,1\n{row}\n{T1},{T2},gen:0,up,1,1")
    assert [fault.pointer for fault in caught.value.faults] == ["/sheet/3"]


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("start,id,unit,direction,volume,price", "no ends"),
        ("start,end,unit,direction,volume,fee", "no column for the price"),
        ("start,end,unit,direction,volume,Price (EUR/MW)", "a currency per MWh"),
    ],
)
def test_columns_that_would_be_misread_are_refused(headings, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(f"{headings}\n{T0},{T1 if 'end' in headings else 7},gen:0,up,1,1")


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("Payment direction", "to provider", "turn the sign"),
        ("status", "withdrawn", "what a row means"),
        ("Withdrawn at", T0, "what a row means"),
        ("Units", "kW", "what a row means"),
        ("ALLOCATED_CAPACITY_[MW]", "10", "what a row means"),
        ("PRODUCT", "POS_00_04", "what a row means"),
        ("Minimum delivery period", "30", "what a row means"),
        ("Bid ID", "7", "repeats an id"),
    ],
)
def test_a_column_that_is_not_understood_is_refused_until_it_is_a_note(heading, cell, cause):
    rows = f"{T0},{T1},gen:0,up,1,1,{cell}\n{T0},{T1},gen:0,up,2,2,{cell}"
    with pytest.raises(InvalidInputError, match=f"{cause}.* call it note"):
        read(f"{HEADINGS},{heading}\n{rows}")
    assert read(f"{HEADINGS},note\n{rows}")[0]["units"]["gen:0"]["bids"]["up"] == [(1, 1), (2, 2)]


def test_two_bids_that_are_alike_need_ids():
    row = f"{T0},{T1},gen:0,up,5,8"
    with pytest.raises(InvalidInputError, match=r"Row 3 .* repeats row 2"):
        read(f"{HEADINGS}\n{row}\n{row}")
    first = read(f"{HEADINGS},id\n{row},a\n{row},b")[0]
    assert first["units"]["gen:0"]["bids"]["up"] == [(5, 8), (5, 8)]


@pytest.mark.parametrize(("heading", "price"), [("", "80 €"), (" (EUR/MWh)", "80")])
def test_two_currencies_are_refused(heading, price):
    with pytest.raises(InvalidInputError, match="different currencies"):
        read(f"{HEADINGS}{heading}\n{T0},{T1},gen:0,up,1,{price}\n{T0},{T1},gen:1,up,1,300 PLN")


def spans(headings, *rows):
    lines = [f"{headings},unit,direction,volume,price", *(f"{r},gen:0,up,1,1" for r in rows)]
    return [event["at"][8:16] for event in read("\n".join(lines), timezone="UTC")]


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("date,start hour,end hour", "2026-01-05,20,24"),
        ("date,hour from,hour to", "2026-01-05,20,0"),
        ("start,resolution", "2026-01-05 20:00,PT4H"),
        ("start,Duration (min)", "2026-01-05 20:00,240"),
        ("start,end,duration", "2026-01-05 20:00,2026-01-06 00:00,4 h"),
    ],
)
def test_an_end_may_be_an_hour_or_a_length(headings, row):
    assert spans(headings, row) == ["05T20:00", "06T00:00"]


@pytest.mark.parametrize(
    ("headings", "rows", "cause"),
    [
        ("date,hour from,hour to", ["2026-01-05,0,3", "2026-01-05,4,7"], "times like 20:00"),
        ("date,hour from,hour to", ["2026-01-05,1,24"], "times like 20:00|from 0 or from 1"),
        ("date,period from (30 min),period to (30 min)", ["2026-01-05,3,8"], "times like 20:00"),
        ("date,HE", ["2026-01-05,7-22"], "like 06:00 - 22:00"),
        ("date,start HE,end HE", ["2026-01-05,7,22"], "times like 20:00"),
        ("start,end (UTC+1)", ["2026-01-05 06:00,2026-01-05 08:00"], "heading says UTC.01"),
        ("start,duration", [f"{T0},15"], "like 15 min"),
        ("start,end,resolution", [f"{T0},{T2},PT15M"], "differ"),
    ],
)
def test_an_end_that_is_in_doubt_is_refused(headings, rows, cause):
    with pytest.raises(InvalidInputError, match=cause):
        spans(headings, *rows)


def test_an_interval_of_an_hour_lasts_for_that_interval():
    assert spans("date,HE,interval (15 min)", "2026-01-05,7,2") == ["05T06:15", "05T06:30"]


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Gate closure time,start,end", f"{T0},{T1},{T2}"),
        ("Time,start,end", f"{T0},{T1},{T2}"),
        ("Auction date,Delivery date,from,to", "2026-01-04,2026-01-05,08:00,20:00"),
        ("Gate closure time,date,from,to", f"{T0},2026-01-06,08:00,20:00"),
    ],
)
def test_the_time_of_the_trade_is_not_taken_for_the_start(headings, row):
    with pytest.raises(InvalidInputError, match=f"'{headings.split(',')[0]}'"):
        spans(headings, row)


@pytest.mark.parametrize(
    ("title", "bid"), [("Volumes in MWh", (40, 5)), ("Prices in ct/kWh", (10, 50))]
)
def test_a_measure_that_only_a_title_states_must_go_in_the_heading(title, bid):
    sheet = f"{title}\n{HEADINGS}\n{T0},{T1},gen:0,up,10,5"
    with pytest.raises(InvalidInputError, match="speaks of"):
        read(sheet)
    name, measure = title.lower().split("s in ")
    (first, _) = read(sheet.replace(f",{name}", f",{name} ({measure})"))
    assert first["units"]["gen:0"]["bids"]["up"] == [bid]


def test_bids_that_are_listed_unit_by_unit_are_not_on_a_12_hour_clock():
    rows = [
        f"2026-01-05T{hour:02}:00Z,2026-01-05T{hour + 1:02}:00Z,{unit},up,5,50"
        for unit in ("gen:0", "gen:1")
        for hour in range(3, 13)
    ]
    assert len(read("\n".join([HEADINGS, *rows]))) == 11


def test_bids_may_all_start_at_midnight():
    sheet = f"{HEADINGS}\n2026-01-05 00:00,2026-01-05 04:00,gen:0,up,5,7"
    times = [event["at"] for event in read(sheet, timezone="UTC")]
    assert times == ["2026-01-05T00:00:00+00:00", "2026-01-05T04:00:00+00:00"]
