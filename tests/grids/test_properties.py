"""Whatever a file holds, it is refused with a message or gives a fleet that can be stored."""

import json
import re
from contextlib import suppress
from math import isfinite

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agc_service.config.limits import MAX_POWER_MW
from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.grids.formats import read_network
from agc_service.grids.net.snapshot import dump_net, restore_net
from tests.grids.helpers import edited_json, load, shared_net
from tests.grids.matpower_cases import CASE, fields, mat_file
from tests.grids.test_sheets import CLEAN, CLEAN_ROWS, applied, xlsx

ODD_NUMBERS = [0, -1, 0.5, 3, 1e-320, 1e7, 1e9, -1e300, 10**400, float("inf"), float("nan")]
VALUES = st.recursive(
    st.sampled_from([*ODD_NUMBERS, None, True, False, "", "b", "gen", "\ud800", "1,5"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("_object"), inner),
    max_leaves=4,
)
PLACES = st.integers(0, 10**6)
SPLICES = st.lists(
    st.tuples(
        PLACES,
        st.integers(0, 6),
        st.binary(max_size=4) | st.text("'\"[]{};,.%=\n\t-e019", max_size=4).map(str.encode),
    ),
    min_size=1,
    max_size=3,
)
POWERS = ["base_p_mw", "p_mw", "min_p_mw", "max_p_mw", "reserve_up_mw"]
REFUSALS = (InvalidInputError, TooLargeError)


def check(source, sheet=None):
    try:
        grid = load(source, sheet)
    except REFUSALS as error:
        orjson.dumps(error.faults, default=list)
        return
    for unit in grid.units:
        powers = [value for name, value in unit if "_mw" in name and value is not None]
        assert all(abs(value) <= MAX_POWER_MW for value in powers)
    assert all(map(isfinite, Fleet(grid.units).curves.c1))
    orjson.dumps([item.model_dump() for item in (*grid.units, *grid.warnings)])
    snapshot = dump_net(grid.net)
    assert dump_net(restore_net(snapshot)) == snapshot


def spliced(data, splices):
    for place, length, new in splices:
        at = place % len(data)
        data = data[:at] + new + data[at + length :]
    return data


@pytest.mark.soak
@settings(max_examples=50)
@given(
    st.sampled_from(["bus", "gen", "sgen", "load", "ext_grid", "line", "poly_cost"]),
    st.sampled_from(["data", "data", "data", "columns", "index"]),
    PLACES,
    PLACES,
    VALUES,
)
def test_any_value_in_any_cell_of_a_network(name, part, row, column, value):
    def edit(tables):
        table = json.loads(tables[name]["_object"])
        cells = table[part][row % len(table[part])] if part == "data" else table[part]
        cells[column % len(cells)] = value
        tables[name]["_object"] = json.dumps(table)

    check(edited_json(edit))


@settings(max_examples=30)
@given(
    st.sampled_from(
        ["version", "format_version", "sn_mva", "f_hz", "name", "user_pf_options", "bus", "line"]
    ),
    VALUES,
)
def test_any_value_for_a_parameter_or_a_table(key, value):
    check(edited_json(lambda tables: tables.update({key: value})))


@pytest.mark.soak
@settings(max_examples=30)
@given(PLACES, st.sampled_from(ODD_NUMBERS))
def test_any_number_anywhere_in_a_case(place, value):
    numbers = list(re.finditer(r"(?<=\t)-?[\d.]+", CASE))
    start, end = numbers[place % len(numbers)].span()
    check(f"{CASE[:start]}{value}{CASE[end:]}")


@settings(max_examples=100)
@given(st.sampled_from([CASE.encode(), mat_file({"mpc": fields()})]), SPLICES)
def test_damaged_cases(data, splices):
    with suppress(*REFUSALS):
        assert not read_network(spliced(data, splices)).tables["bus"].empty


@settings(max_examples=150)
@given(st.sampled_from([CLEAN.encode(), CLEAN.encode("utf-16"), xlsx(CLEAN_ROWS)]), SPLICES)
def test_damaged_sheets(data, splices):
    with suppress(*REFUSALS):
        for cells in applied(spliced(data, splices)).values():
            assert all(isfinite(value) for value in cells.values())


@settings(max_examples=20)
@given(
    st.sampled_from(["Dam", "Wind", "Town", "Tie"]),
    st.dictionaries(
        st.sampled_from([*POWERS, "scaling", "Ramp %/s", "cp2"]),
        st.sampled_from(ODD_NUMBERS),
        max_size=3,
    ),
)
def test_any_numbers_in_a_sheet(unit, cells):
    check(shared_net(), f"unit,{','.join(cells)}\n{unit},{','.join(map(str, cells.values()))}")


@settings(max_examples=100)
@given(
    st.decimals(-9_999_999, 9_999_999, places=2),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
    st.sampled_from(",;\t"),
)
def test_a_number_in_any_locale_is_read_exactly(number, marks, delimiter):
    cell = f"{number:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert applied(f'unit{delimiter}cp1\nDam{delimiter}"{cell}"') == {
        "gen:1": {"cp1": float(number)}
    }
