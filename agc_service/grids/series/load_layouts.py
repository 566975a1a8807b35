"""The layouts of load sheets: a column for each time of day, and several tables in one."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice

from agc_service.grids.faults import shown
from agc_service.grids.series.table import Column, TimeTable
from agc_service.grids.series.times.columns import kind_of
from agc_service.grids.sheets.cells import is_empty
from agc_service.grids.sheets.headings import words
from agc_service.grids.sheets.measures import parse_power, with_symbols
from agc_service.grids.sheets.qualifiers import refuse_unless_in

# A number may be followed by its unit of measure, or by the word for hour in another script.
_NUMBERED = re.compile(
    r"(?:he|hr?|hour(?: ending)?|p|period|interval)? ?(\d+)(?: [0h]| [kmg]wh?| [^ -~]{1,2})?"
)
_OF_DAYS = {"date", "year", "month", "day", "unreadable"}
_SHORTEST_DAY_H = 23


def holds_numbers(column: Column) -> bool:
    """Whether most cells are numbers. Short text such as `n/e` counts as a missing one."""
    if column.holds_names:
        return False
    telling = (t for t in map(str, column.cells) if re.search(r"\d|^[^#].{4}", t))
    sample = list(islice(telling, 50))
    return 2 * sum(re.match(r"\W*\d", text) is not None for text in sample) > len(sample)


def stack_times_of_day(table: TimeTable) -> None:
    """Turn a column for each time of day into a row for each."""
    clocks = [(c.heading, c) for c in table.columns if kind_of(c.heading) == "clock"]
    numbered = [(m[1], c) for c in table.columns if (m := _NUMBERED.fullmatch(words(c.heading)))]
    if len(across := clocks or numbered) < (2 if clocks else _SHORTEST_DAY_H):
        return
    others = [c for c in table.columns if c.heading not in {c.heading for _, c in across}]
    probe = replace(table, columns=others, times=[], said=[])
    probe.find_times(lambda _: True)
    if {time.kind for time in probe.times} - _OF_DAYS:
        return  # the rows have times of day, so the numbers are those of zones or buses
    cells = [
        (row, time, c.cells[row]) for row in table.rows for time, c in across if c.cells[row] != ""
    ]
    counts = "period (60 min)" if len(across) in (24, 25) else "period"
    first = across[0][1].heading
    measure = re.search(r"(?i)[kmg]wh?\b", with_symbols(first))
    for _, column in across:
        refuse_unless_in(column.heading, measure and parse_power(measure[0]))
    table.columns = others
    table.keep([row for row, _, _ in cells])
    table.columns += [
        Column("time" if clocks else counts, [time for _, time, _ in cells]),
        Column(f"load ({measure[0]})" if measure else "load", [cell for _, _, cell in cells]),
    ]
    table.said.append(f"The columns from {shown(first)} on are read as a time and a value each.")


def tidy(table: TimeTable) -> None:
    """Number repeated headings, and drop a second table: empty lines, then a row of words."""
    seen = Counter[str]()
    for at, column in enumerate(table.columns):
        seen[column.heading] += 1
        if column.heading and seen[column.heading] > 1:
            table.columns[at] = column._replace(heading=f"{column.heading} #{seen[column.heading]}")
    for row in range(1, len(table.numbers)):
        if table.numbers[row] > table.numbers[row - 1] + 1:
            cells = [str(c.cells[row]) for c in table.columns if not is_empty(c.cells[row])]
            if len(cells) > 1 and not any(re.match(r"\W*\d", c) or kind_of(c) for c in cells):
                number = table.numbers[row]
                table.warnings.append(f"Another table begins at row {number}, and is not used.")
                table.keep(range(row))
                return
