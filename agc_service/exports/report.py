"""The units' part of a report as CSV."""

from collections.abc import Iterable

from agc_service.exports.tables import rows_csv
from agc_service.schemas.report import UnitReport


def report_csv(units: Iterable[UnitReport]) -> bytes:
    """A row per unit. What cannot be computed is an empty cell."""
    columns = list(UnitReport.model_fields)
    return rows_csv([columns, *([getattr(unit, name) for name in columns] for unit in units)])
