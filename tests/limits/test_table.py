"""docs/limits.md and the benchmark that measures its limits name the same ones."""

import re
from collections import Counter

from benchmarks.limits import largest
from benchmarks.limits.past import CASES, NOT_ON_INPUT
from tests.servers import ROOT

NUMBER = re.compile(r"(?<![\w-])\d+(?:[,.]\d+|e-?\d+)*")


def table():
    """What each row says of its limit, by what is limited."""
    text = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8").partition("\n## ")[0]
    return dict(re.findall(r"^\| (?!What \|)([^*|][^|]*) \| (.+) \|$", text, re.MULTILINE))


def test_each_case_names_one_row_and_words_of_it():
    rows = table()
    for start, stated in [*((c.row, c.stated) for c in CASES), *((r, "") for r in NOT_ON_INPUT)]:
        found = [limit for what, limit in rows.items() if what.startswith(start)]
        assert len(found) == 1, f"{len(found)} rows begin with {start!r}"
        assert stated in found[0], start


def test_each_row_and_each_of_its_numbers_has_a_case():
    for what, limit in table().items():
        if not what.startswith(tuple(NOT_ON_INPUT)):
            stated = {case.stated for case in CASES if what.startswith(case.row)}
            assert stated, f"Add a case for {what!r} to benchmarks/limits/past."
            assert set(NUMBER.findall(limit)) == set(NUMBER.findall(" ".join(stated))), what


def test_each_case_has_its_own_name_and_checks_its_answer():
    names = Counter(case.what for case in (*CASES, *largest.cases()))
    assert [name for name, count in names.items() if count > 1] == []
    assert [case.what for case in CASES if not case.says] == []
