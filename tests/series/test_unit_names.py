"""Unit sheets, schedules and bids find a unit by the same spellings."""

import pytest

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import Element
from agc_service.grids.series.queued import read_queue_sheet
from agc_service.grids.sheets.matching import apply_sheet
from agc_service.schemas import SheetOptions

NAMES = ["Süd 1", "101_1", "G1-1", "007", "O'Hare", "2_G2", "CT.A", "CTA"]
IDS = {label: [f"gen:{k}"] for k, name in enumerate(NAMES) for label in (name, f"gen:{k}")}
T0, T1 = "2026-01-05T09:00Z", "2026-01-05T10:00Z"


def in_unit_sheet(text):
    given = {"min_p_mw": 0.0, "max_p_mw": 9.0}
    elements = [Element("gen", k, name, given=given) for k, name in enumerate(NAMES)]
    apply_sheet(f"unit,cp1\n{text},1".encode(), elements, Findings())
    return [element.id for element in elements if element.sheet]


def queued(sheet):
    (label,) = read_queue_sheet(sheet.encode(), IDS, SheetOptions()).events[0].fields["units"]
    return IDS[label]


def in_schedule(text):
    return queued(f"time,{text}\n{T0},1")


def in_bids(text):
    return queued(f"start,end,unit,direction,volume,price\n{T0},{T1},{text},up,1,1")


each_kind = pytest.mark.parametrize("find", [in_unit_sheet, in_schedule, in_bids])


@each_kind
def test_case_spacing_and_punctuation_mean_nothing(find):
    spellings = ["SÜD_1", "101/1", "g 1.1", "7", "O’Hare", "2 'G2'", "CT.A", "Gen: 7"]
    assert [find(text) for text in spellings] == [IDS[name] for name in NAMES]


@each_kind
@pytest.mark.parametrize("text", ["G11", "10_11", "1011", "Gen 1", "gen_1", "ct a", "# Süd 1"])
def test_what_may_be_another_machine_is_refused(find, text):
    with pytest.raises(InvalidInputError):
        find(text)


@each_kind
def test_a_name_in_another_case_wins_over_one_with_other_punctuation(find):
    assert [find("ct.a"), find("cta")] == [IDS["CT.A"], IDS["CTA"]]


def test_a_comment_that_is_a_name_is_no_second_row_for_that_unit():
    assert in_unit_sheet("# Süd 1\nSüd 1") == IDS["Süd 1"]
