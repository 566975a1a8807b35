"""Which columns of a load sheet name series, where the series' times differ."""

import pytest

from agc_service.errors import InvalidInputError
from tests.series.test_load import check, read

DAY_MW = [100, 98, 97, 97, 99, 104, 130, 150, 155, 156, 158, 157] * 4


def stamp(minute):
    return f"2025-01-{14 + minute // 1440} {minute // 60 % 24:02}:{minute % 60:02}"


def sheet(headings, rows, stamp=stamp):
    """Each row is a minute, a label and a value."""
    return "¶".join([headings, *(f"{stamp(minute)},{label},{mw}" for minute, label, mw in rows)])


def in_turn(first, second, other_mw=5):
    return [(0, first, 100), (1, second, other_mw), (15, first, 101), (16, second, other_mw + 1)]


@pytest.mark.parametrize(
    ("heading", "marks"),
    [
        ("Quality", ["Good", "Estimated"] * 24),
        ("Flag", ["A", "A", "E"] * 16),
        ("QF", ["192", "64"] * 24),
        ("Src", ["m"] * 20 + ["x"] + ["m"] * 20 + ["x"] + ["m"] * 6),
        ("Weekday", ["Tue"] * 24 + ["Wed"] * 24),
        ("Tag", ["Di"] * 24 + ["Mi"] * 24),
        ("Tag", ["14"] * 24 + ["15"] * 24),
        ("Tariff period", (["night"] * 6 + ["day"] * 6) * 4),
        ("Fascia", (["F3"] * 6 + ["F2"] + ["F1"] * 4 + ["F2"]) * 4),
        ("Zone", (["off-peak"] * 6 + ["peak"] * 6) * 4),
        ("DSTFlag", ["N"] * 2 + ["Y"] + ["N"] * 45),
        ("Season", ["winter"] * 24 + ["spring"] * 24),
        ("Type", ["actual"] * 40 + ["estimated"] * 8),
        ("Type", ["actual", "estimated"] * 24),
        ("Basis", ["settled"] * 6 + ["initial"] * 42),
        ("Remark", ["", "storm", "", "", "repair", ""] * 8),
        ("Id", [f"r{k}" for k in range(48)]),
        ("Id", list(range(48))),
        ("Pumps on", [0, 1] * 24),
        ("Tag", ["SITE1.MW"] * 48),
    ],
)
def test_a_column_that_describes_the_rows_leaves_them_one_load(heading, marks):
    rows = zip(range(0, 48 * 60, 60), marks, DAY_MW, strict=True)
    text = sheet(f"time,{heading},Load", rows)
    check(text, range(0, 48 * 3600, 3600), [mw - 100 for mw in DAY_MW])


@pytest.mark.parametrize(
    ("heading", "marks"),
    [("Tariff", ["T1", "T2"]), ("Band", ["HT", "NT"]), ("", ["Off peak", "Peak"])],
)
def test_a_load_may_step_with_its_tariff(heading, marks):
    check(sheet(f"time,{heading},Load", in_turn(*marks)), [0, 60, 900, 960], [0, -95, 1, -94])


@pytest.mark.parametrize(
    ("text", "change_mw"),
    [
        ("t_s,Meter,Solar (MW)¶0,100,0¶60,5,1¶120,100,2¶180,5,3", [0, -95, 0, -95]),
        ("t_s,North,South¶0,100,9¶60,5,1¶120,100,9¶180,5,1", [0, -103, 0, -103]),
        ("t_s,name,load¶0,start,100¶60,dip,5¶120,back,100¶180,end,5", [0, -95, 0, -95]),
    ],
)
def test_a_load_that_steps_to_and_fro_is_one_load(text, change_mw):
    check(text, [0, 60, 120, 180], change_mw)


def test_a_load_for_each_day_may_have_its_weekday_in_any_language():
    rows = [
        (1440 * k, ["ma", "ti", "ke", "to", "pe", "la", "su"][k % 7], 100 + k) for k in range(14)
    ]
    check(sheet("time,Viikonpäivä,Load", rows), range(0, 14 * 86400, 86400), range(14))


@pytest.mark.parametrize("spell", [stamp, "06:{:02}".format], ids=["dated", "clock"])
@pytest.mark.parametrize("order", [None, lambda row: row[1]], ids=["by time", "by series"])
@pytest.mark.parametrize(
    ("heading", "first", "second", "other_mw"),
    [
        ("tag", "AA", "BB", 5),
        ("Tag", "SITE1.MW", "SITE2.MW", 5),
        ("TagName", "10FE001.PV", "10FE002.PV", 99),
        ("Meter ID", "1001", "1002", 99),
        ("zone", "East", "West", 5),
        ("zone", "N", "S", 99),
        ("bus", "1", "2", 99),
        ("Messstelle", "Lager", "Werk", 5),
        ("Messstelle", "Lager", "Werk", 99),
        ("Kanal", "1", "2", 5),
    ],
)
def test_series_with_times_of_their_own_are_refused_or_chosen(
    heading, first, second, other_mw, order, spell
):
    text = sheet(
        f"time,{heading},value", sorted(in_turn(first, second, other_mw), key=order), spell
    )
    with pytest.raises(InvalidInputError, match=f"'{first}'.*'{second}'.* --load-column"):
        read(text)
    check(text, [0, 900], [0, 1], load_columns=[second])
    assert not read(text, load_columns=[first]).warnings


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Tag", [(0, "AA", 100), (15, "AA", 101), (30, "BB", 102), (45, "BB", 103)]),
        ("Tag", [(0, "AA", 100), (15, "", 101), (1, "BB", 5), (16, "", 6)]),
        ("Tag", [*in_turn("AA", "BB"), (30, "AA", 102), (30, "BB", 7)]),
        ("Tag", [(0, "AA", 100), (1, "BB", 5)]),
        ("Objekt", [(k, "AA", 100 + k % 3) if k != 20 else (k, "BB", 5) for k in range(40)]),
        ("Objekt", [(k, "AA", 100 + k) if k // 4 % 2 else (k, "BB", k) for k in range(16)]),
    ],
    ids=["one after the other", "named once", "a time shared", "a row each", "a stray", "bursts"],
)
def test_series_need_not_take_turns(heading, rows):
    with pytest.raises(InvalidInputError, match=r"could be '(AA|BB)'.*'(AA|BB)'"):
        read(sheet(f"time,{heading},value", rows))


def test_the_one_series_that_is_a_load_is_taken():
    said = check(sheet("time,tag,value", in_turn("SYS.LOAD", "SYS.HZ", 50)), [0, 900], [0, 1])
    assert "Not used: 'SYS.HZ'" in said


def test_places_that_share_their_times_may_each_have_several_series():
    rows = [
        (m, f"{zone},{kind}", mw + ord(zone))
        for m, kind, mw in in_turn("Actual", "Forecast")
        for zone in "AB"
    ]
    check(sheet("time,zone,type,MW", rows), [0, 900], [0, 2])


@pytest.mark.parametrize("time", ["time", "Interval end"])
def test_an_energy_is_for_the_interval_of_its_own_series(time):
    text = sheet(f"{time},tag,MWh", in_turn("AA", "BB"))
    check(text, [0, 900], [0, 4], load_columns=["AA"])
    with pytest.raises(InvalidInputError, match=r"several lengths|different times"):
        read(text, load_columns=["AA", "BB"])


def test_series_that_are_both_named_are_added_up():
    text = sheet("time,tag,MW", in_turn("AA", "BB"))
    check(text, [0, 60, 900, 960], [0, 1 / 15, 29 / 15, 2], load_columns=["AA", "BB"])
