"""A study's results, and writing them to files."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from agc_service.allocation.arguments import Floats
from agc_service.exports.tables import rows_csv

Cell = str | float | bool | None

# Takes a run's name, and returns a function to call with the share of that run that is done.
Progress = Callable[[str], Callable[[float], object]]


class Results(NamedTuple):
    name: str
    settings: Mapping[str, object]
    table: Sequence[Mapping[str, Cell]]  # a row per run
    curves: Mapping[str, Mapping[str, Floats]]  # by run, the columns that are drawn
    figure: Figure
    warnings: Sequence[str] = ()


def write_results(results: Results, folder: Path) -> list[Path]:
    """Write the table, the curves and the figure into an existing folder."""
    endings = (".csv", ".json", "-curves.csv", ".png", ".pdf")
    table, report, curves, png, pdf = paths = [folder / (results.name + end) for end in endings]
    table.write_bytes(rows_csv([results.table[0], *(row.values() for row in results.table)]))
    content = {"settings": results.settings, "table": results.table, "warnings": results.warnings}
    report.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    points = (
        [method, *point]
        for method, columns in results.curves.items()
        for point in np.column_stack(list(columns.values())).tolist()
    )
    curves.write_bytes(rows_csv([["method", *next(iter(results.curves.values()))], *points]))
    results.figure.savefig(png, dpi=200)
    results.figure.set_layout_engine("none")  # it is laid out now
    with rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        results.figure.savefig(pdf, metadata={"CreationDate": None})
    return paths


def time_to_stay_below(t: Floats, values: Floats, level: float) -> float | None:
    """The time after which the values stay below `level`, or None if they end above it."""
    above = np.flatnonzero(values > level)
    if not above.size:
        return float(t[0])
    if (k := above[-1]) == len(t) - 1:
        return None
    return float(np.interp(level, values[[k + 1, k]], t[[k + 1, k]]))
