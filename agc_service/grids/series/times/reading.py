"""The options with which a table's times are read."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

Keys = Sequence[Collection[Hashable]]  # the series in each row. A time has each series once


@dataclass(frozen=True)
class Reading:
    timezone: str | None = None
    date_order: str | None = None
    must_be_exact: bool = True  # or else only the time from row to row matters
    needs_ends: bool = False
    title: str = ""  # the rows above the headings, which may contradict how the times would be read
    option: str = "?{}={}"  # how the user gives an option

    def ask(self, name: str, value: str) -> str:
        return self.option.format(name.replace("_", "-") if "--" in self.option else name, value)
