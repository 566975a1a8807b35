"""Finds the units that a cell or a heading names, in any kind of sheet."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from agc_service.errors import listing
from agc_service.grids.sheets.measures import normalised

Units = Mapping[str, Sequence[str]]  # the ids of the units that each id or name stands for

_MARKS = re.compile(r"""[\s.,:;/#*'"’‘“”()\[\]{}–—-]+""")
_OF_A_NUMBER = re.compile(r"^0+(?=\d+$)|(?<=\d)\.0$")  # which a spreadsheet drops, or adds


class UnitNames:
    """The ids and names of a fleet. One that is spelt exactly wins over those that are like it."""

    def __init__(self, units: Units) -> None:
        self.units = units
        self._alike = defaultdict(list)
        for label in units:
            self._alike[_loosely(label)].append(label)
        self._alike.pop("", None)

    def labels(self, text: str) -> list[str]:
        """The ids and names that the text may mean."""
        return [text] if text in self.units else self._alike.get(_loosely(text), [])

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
