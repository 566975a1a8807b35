"""Both clients' methods for the report."""

from typing import TypedDict, Unpack

from agc_service.client.routes import grid_path
from agc_service.client.session import Call, Session
from agc_service.library.arguments import When
from agc_service.library.results import Report
from agc_service.schemas import Interconnection


class Measures(TypedDict, total=False):
    """`every_s` adds `intervals`, and either level adds Europe's measures as `frce`."""

    every_s: int | None
    level1_mw: float | None
    level2_mw: float | None


def report(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    epsilon1_hz: float | None = None,
    interconnection: Interconnection | None = None,
    **measures: Unpack[Measures],
) -> Call[Report]:
    """The scores and each unit's service, from `start` to just before `end`. Default: all time.

    CPS1 and BAAL need `epsilon1_hz`, or the `interconnection` that stands for it.
    """
    query = {"epsilon1_hz": epsilon1_hz, "interconnection": interconnection, **measures}
    return api.get(Report, grid_path(grid, "report"), start=start, end=end, **query)


def report_html(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    epsilon1_hz: float | None = None,
    interconnection: Interconnection | None = None,
    **measures: Unpack[Measures],
) -> Call[str]:
    """The whole of `report` as one page, with the alarms and a plot of ACE. Save it as UTF-8."""
    query = {"epsilon1_hz": epsilon1_hz, "interconnection": interconnection, **measures}
    return api.get_text(grid_path(grid, "report"), start=start, end=end, format="html", **query)


def report_csv(
    api: Session, grid: str, *, start: When | None = None, end: When | None = None
) -> Call[str]:
    """The units' part of `report`, with a row per unit."""
    return api.get_text(grid_path(grid, "report"), start=start, end=end, format="csv")
