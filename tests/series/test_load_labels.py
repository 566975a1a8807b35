"""Which columns of a load sheet name series, where the series' times differ."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
        ("Zone", (["T1"] * 6 + ["T2"] * 6) * 4),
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
def test_a_tariff_that_changes_as_tags_do_is_refused_with_a_remedy_that_works(heading, marks):
    with pytest.raises(InvalidInputError, match="If they are one load, delete the column"):
        read(sheet(f"time,{heading},Load", in_turn(*marks)))
    check(sheet(f"time,{heading},Load", in_turn("", "")), [0, 60, 900, 960], [0, -95, 1, -94])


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
        ("Channel", "P1", "P2", 5),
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
    if spell is stamp or heading != "Messstelle":  # without dates, it may head comments
        with pytest.raises(InvalidInputError, match=f"'{first}'.*'{second}'.* --load-column"):
            read(text)
    check(text, [0, 900], [0, 1], load_columns=[second])
    assert not read(text, load_columns=[first]).warnings


@pytest.mark.parametrize(
    "rows",
    [
        [(0, "AA", 100), (15, "", 101), (1, "BB", 5), (16, "", 6)],
        [(0, "AA", 100), (0, "BB", 4), (7, "BB", 5), (15, "AA", 101), (22, "BB", 6)],
        [(0, "AA", 100), (7.5, "BB", 5), (15, "AA", 101), (22.5, "BB", 6)],
    ],
    ids=["named once", "a time shared", "on one clock"],
)
def test_other_layouts_of_two_tags(rows):
    text = sheet("time,Tag,value", rows, in_january)
    with pytest.raises(InvalidInputError, match=r"'AA', 'BB' may be different|same time as row 2"):
        read(text)
    check(text, [0, 900], [0, 1], load_columns=["AA"])


@settings(max_examples=15)
@given(st.randoms(use_true_random=True), st.integers(2, 4), st.booleans())
def test_tags_that_are_logged_on_change_are_never_merged(random, count, is_by_time):
    minutes = random.sample(range(3_000), 100 * count)
    rows = sorted((f"P{k % count}", m, random.randint(50, 99)) for k, m in enumerate(minutes))
    rows = [(m, name, mw) for name, m, mw in rows]
    text = sheet("time,Objekt,MW", sorted(rows) if is_by_time else rows, in_january)
    with pytest.raises(InvalidInputError, match="may be different series"):
        read(text)
    own = [(m - rows[0][0], mw - rows[0][2]) for m, name, mw in rows if name == "P0"]
    check(text, [60 * m for m, _ in own], [mw for _, mw in own], load_columns=["P0"])


def test_a_tag_that_follows_another_is_the_same_load():
    rows = [(0, "AA", 100), (15, "AA", 101), (30, "BB", 102), (45, "BB", 103)]
    check_one_load("time,Tag,value", rows)


def test_places_that_share_their_times_may_each_have_several_series():
    rows = [
        (m, f"{zone},{kind}", mw + ord(zone))
        for m, kind, mw in in_turn("Actual", "Forecast")
        for zone in "AB"
    ]
    with pytest.raises(InvalidInputError, match=r"'Actual', 'Forecast' .* delete the others' rows"):
        read(sheet("time,zone,type,MW", rows))
    check(sheet("time,zone,type,MW", [r for r in rows if "Actual" in r[1]]), [0, 900], [0, 2])


@pytest.mark.parametrize("time", ["time", "Interval end"])
def test_an_energy_is_for_the_interval_of_its_own_series(time):
    check(sheet(f"{time},tag,MWh", in_turn("AA", "BB")), [0, 900], [0, 4], load_columns=["AA"])


def test_two_series_with_times_of_their_own_are_not_merged_when_both_are_named():
    with pytest.raises(InvalidInputError, match="Name one with --load-column"):
        read(sheet("time,tag,MW", in_turn("AA", "BB")), load_columns=["AA", "BB"])


def test_a_series_may_need_a_name_from_each_of_two_columns():
    rows = [*in_turn("N,P1", "N,P2"), (2, "S,P1", 50), (17, "S,P1", 53)]
    text = sheet("time,Site,Tag,value", sorted(rows))
    with pytest.raises(InvalidInputError, match="'N', 'S' may be different series"):
        read(text, load_columns=["P1"])
    check(text, [0, 900], [0, 3], load_columns=["P1", "S"])


@pytest.mark.parametrize("offset", [0, 1], ids=["shared times", "own times"])
@pytest.mark.parametrize(
    ("first", "second"), [("F1_11", "F11_1"), ("1-1:1.5.0", "1-1:2.5.0"), ("1001.0", "1002.0")]
)
def test_a_series_is_named_as_the_sheet_spells_it(first, second, offset):
    rows = [(0, first, 100), (offset, second, 5), (15, first, 103), (15 + offset, second, 6)]
    check(sheet("time,Signal,MW", rows), [0, 900], [0, 3], load_columns=[first])
    check(sheet("time,Signal,MW", rows), [0, 900], [0, 1], load_columns=[second])


def test_a_tags_name_gives_its_unit_of_measure():
    text = sheet("time,tag,value", in_turn("Works (kW)", "Store (kW)"))
    check(text, [0, 900], [0, 0.001], load_columns=["Works (kW)"])


def test_naming_the_column_of_tags_as_the_load_is_refused():
    with pytest.raises(InvalidInputError):
        read(sheet("time,tag,MW", in_turn("AA", "BB")), load_columns=["tag", "AA"])


def test_a_named_zone_with_gaps_keeps_the_step_of_the_sheet():
    rows = [(60 * k, "North", 50 - k) for k in range(6)]
    rows += [(60 * k, "South", mwh) for k, mwh in [(0, 10), (2, 12), (4, 11), (5, 12)]]
    text = sheet("time,zone,MWh", sorted(rows))
    assert "gap" in check(text, [0, 7200, 14400, 18000], [0, 2, 1, 2], load_columns=["South"])


def test_exports_that_overlap_are_one_load():
    rows = [(m, "a", 100 + m) for m in (0, 15, 30)] + [(m, "b", 100 + m) for m in (15, 30, 45, 60)]
    check(sheet("time,File,Load", sorted(rows)), range(0, 3601, 900), range(0, 61, 15))


def in_january(minute):
    return f"{datetime(2025, 1, 13, tzinfo=UTC) + timedelta(minutes=minute):%Y-%m-%d %H:%M:%S}"


def check_one_load(headings, rows, spell=in_january):
    t_s, change_mw = [60 * m for m, _, _ in rows], [mw - rows[0][2] for _, _, mw in rows]
    check(sheet(headings, rows, spell), t_s, change_mw)


@pytest.mark.parametrize("step", [1, 15, 60, 480])
@pytest.mark.parametrize(
    ("heading", "marks"),
    [("Schicht", ["Nacht", "Früh", "Spät"]), ("Type", ["Base load", "Peak load", "Mid load"])],
)
def test_a_factory_load_may_step_with_its_shifts(heading, marks, step):
    minutes = range(0, 3 * 1440, step)
    rows = [(m, marks[m // 480 % 3], [20, 100, 70][m // 480 % 3] + m % 7 / 10) for m in minutes]
    check_one_load(f"time,{heading},Load", rows)


@pytest.mark.parametrize("step", [60, 720, 1440])
@pytest.mark.parametrize(
    ("heading", "marks"),
    [
        ("Jour", ["lun", "mar", "mer", "jeu", "ven", "sam", "dim"]),
        ("Feiertag", ["nein"] * 5 + ["ja"] * 2),
    ],
)
def test_a_load_may_fall_at_the_weekend(heading, marks, step):
    days = {m: m // 1440 % 7 for m in range(0, 21 * 1440, step)}
    rows = [(m, marks[day], (100 if day < 5 else 20) + m % 11 / 100) for m, day in days.items()]
    check_one_load(f"time,{heading},Load", rows)


@pytest.mark.parametrize(("time", "spell"), [("time (min)", str), ("time", "06:{:02}".format)])
@pytest.mark.parametrize("heading", ["Event", "Comment"])
@pytest.mark.parametrize(
    ("marks", "loads_mw"),
    [
        (["hold", "ramp"] * 3, [100, 100, 150, 150, 80, 80]),
        (["base", "up", "base", "down", "base", "up"], [100, 150, 100, 50, 100, 150]),
        (["normal"] * 2 + ["load rejection"] * 2 + ["normal"] * 2, [100, 100, 40, 40, 100, 100]),
    ],
)
def test_the_comments_of_a_scenario_may_come_back(marks, loads_mw, heading, time, spell):
    rows = [*zip([0, 5, 6, 20, 22, 40], marks, loads_mw, strict=True)]
    check_one_load(f"{time},{heading},Load", rows, spell)


def test_a_name_in_capitals_is_the_same_series():
    check_one_load("time,Site,Load", [(0, "Works", 100), (15, "Works", 101), (30, "WORKS", 103)])


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("_field", "AA", "BB"),
        ("entity_id", "AA", "BB"),
        ("Messstelle", "Werk", "Lager"),
        ("TagIndex", "1", "2"),
        ("ValueID", "1", "2"),
        ("device_id", "1", "2"),
    ],
)
def test_a_slow_series_among_the_rows_of_a_fast_one_is_told_apart(heading, first, second):
    rows = [(m, first, 100 + m % 3) for m in range(0, 200, 5)]
    rows += [(m, second, 99 + m % 4) for m in (12, 43, 79, 131)]
    text = sheet(f"time,{heading},value", sorted(rows))
    with pytest.raises(InvalidInputError, match=f"'{first}', '{second}'"):
        read(text)
    check(text, [0, 1860, 4020, 7140], [0, 3, 3, 3], load_columns=[second])


@pytest.mark.parametrize("heading", ["tag", "Objekt"])
def test_a_series_without_numbers_is_no_part_of_the_load(heading):
    rows = [(0, "AA", 100), (1, "BB", "On"), (15, "AA", 101), (16, "BB", "Off"), (30, "AA", 103)]
    check(sheet(f"time,{heading},value", rows), [0, 900, 1800], [0, 1, 3])


@pytest.mark.filterwarnings("error")
def test_infinite_loads_of_two_series_are_refused():
    rows = [*in_turn("AA", "BB"), (30, "AA", "inf"), (31, "BB", "inf")]
    with pytest.raises(InvalidInputError):
        read(sheet("time,Objekt,MW", rows))


@pytest.mark.parametrize("heading", ["Tag", "Tag der Woche"])
def test_a_column_of_days_is_never_the_load(heading):
    text = sheet(f"Datum,{heading},Wert", [(0, 2, 100), (1440, 3, 103), (2880, 4, 101)])
    check(text, [0, 86400, 172800], [0, 3, 1])
