"""The units' part of a report as CSV, and a report's numbers as text."""

from collections.abc import Iterable

import numpy as np

from agc_service.exports.tables import rows_csv
from agc_service.schemas.report import UnitReport


def report_csv(units: Iterable[UnitReport]) -> bytes:
    """A row per unit. What cannot be computed is an empty cell."""
    columns = list(UnitReport.model_fields)
    return rows_csv([columns, *([getattr(unit, name) for name in columns] for unit in units)])


def readable(value: float) -> str:
    """A number for people: three significant digits below 10, and one decimal from there on."""
    if value == round(value):
        return f"{round(value):,}"
    return (
        f"{value:,.1f}"
        if abs(value) >= 10
        else np.format_float_positional(value, 3, fractional=False, trim="-")
    )
