"""Both clients' methods for what a display reads."""

from agc_service.client.routes import Units, grid_path
from agc_service.client.session import Call, Session
from agc_service.library.arguments import When
from agc_service.schemas import Page
from agc_service.schemas.displays import Branch, Overview, Trend
from agc_service.schemas.report import Interconnection


def overview(
    api: Session,
    grid: str,
    *,
    at: When | None = None,
    interconnection: Interconnection | None = None,
) -> Call[Overview]:
    """The totals, the loop, overloads and every unit at one instant (default: now)."""
    return api.get(Overview, grid_path(grid, "overview"), at=at, interconnection=interconnection)


def trend(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    step_s: float | None = None,
    unit: Units | None = None,
    largest: int | None = None,
    event: int | None = None,
) -> Call[Trend]:
    """Sums, ACE and frequency over a span, with `unit` and the `largest` movers."""
    query = {"start": start, "end": end, "step_s": step_s, "unit": unit, "largest": largest}
    return api.get(Trend, grid_path(grid, "trend"), **query, event=event)


def list_branches(api: Session, grid: str, *, at: When | None = None) -> Call[list[Branch]]:
    """The branches that an event may take out."""
    return api.get_all(Page[Branch], grid_path(grid, "branches"), at=at)
