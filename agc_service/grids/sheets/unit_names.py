"""Finds the units that a cell or a heading names, in any kind of sheet."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Self

from agc_service.errors import listing
from agc_service.grids.sheets.measures import normalised

Units = Mapping[str, Sequence[str]]  # the ids of the units that each id or name stands for

_MARKS = re.compile(r"""(?!^#)[\s.,:;/#*'"’‘“”()\[\]{}–—-]+""")  # a first # begins a comment
_OF_A_NUMBER = re.compile(r"^0+(?=\d+$)|(?<=\d)\.0$")  # which a spreadsheet drops, or adds


class UnitNames:
    """The ids and names of a fleet. The nearest spelling wins: exact, in any case, then loose."""

    def __init__(self, units: Units) -> None:
        self.units = units
        self._alike = defaultdict(list)
        for label in units:
            self._alike[_loosely(label)].append(label)
        self._alike.pop("", None)

    @classmethod
    def of(cls, names: Mapping[str, str | None]) -> Self:
        """From the names by id. An id wins over a name that is spelt the same."""
        by_name = defaultdict(list)
        for unit, name in names.items():
            if name:
                by_name[name].append(unit)
        return cls(by_name | {unit: [unit] for unit in names})

    def labels(self, text: str) -> list[str]:
        """The ids and names that the text may mean."""
        if text in self.units:
            return [text]
        alike = self._alike.get(_loosely(text), [])
        return [label for label in alike if normalised(label) == normalised(text)] or alike

    def find(self, text: str) -> list[str]:
        """The ids of the units that the text may mean."""
        return self.ids(self.labels(text))

    def ids(self, labels: Sequence[str]) -> list[str]:
        return [*dict.fromkeys(unit for label in labels for unit in self.units[label])]

    def only(self, labels: Sequence[str], subject: str = "") -> str:
        """The id of the one unit that these name. Raises ValueError with the end of a sentence."""
        if len(ids := self.ids(labels)) > 1:
            raise ValueError(f"{subject}is the name of several units. Use an id: {listing(ids)}")
        return ids[0]


def _loosely(label: str) -> str:
    """A label without case, spacing and punctuation, except where they tell machines apart."""

    def kept(marks: re.Match[str]) -> str:
        before, after = marks.string[: marks.start()][-1:], marks.string[marks.end() :][:1]
        if before.isdigit() and after.isdigit():
            return " "  # 1_11 is not 11_1
        # `Gen 1` is often the first generator, and the id gen:1 is the second.
        return ":" if ":" in marks[0] and after.isdigit() else ""

    return _MARKS.sub(kept, _OF_A_NUMBER.sub("", normalised(label).strip("'\" ")))
