"""What each route takes in its path and query."""

import re
from typing import Annotated, Literal

from fastapi import Header, Path
from pydantic import BeforeValidator, Field, WithJsonSchema

from agc_service.api.http.answers import Format
from agc_service.schemas import GRID_NAME_PATTERN, GridOptions, Instant, PowerFlow
from agc_service.schemas.common import Input
from agc_service.schemas.event_kinds import EventKind
from agc_service.service.limits import MAX_FILTER_VALUES, MAX_PAGE_ITEMS
from agc_service.service.times import from_us

_LATEST_MS = 250_000_000_000_000  # within what a datetime holds, and past what an Instant allows


def _from_milliseconds(value: object) -> object:
    if not (isinstance(value, str) and re.fullmatch(r"[0-9]{1,19}", value)):
        return value
    # Read as milliseconds, today's seconds would quietly give the base points of January 1970.
    if len(value) == 10:
        raise ValueError("it looks like seconds; write milliseconds since 1970, or RFC 3339")
    return from_us(min(int(value), _LATEST_MS) * 1000)


QueryInstant = Annotated[
    Instant,
    BeforeValidator(_from_milliseconds),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "string", "format": "date-time"},
                {"type": "integer", "minimum": 0, "description": "Milliseconds since 1970."},
            ]
        }
    ),
]
GridName = Annotated[
    str,
    Path(
        description="1 to 64 letters, digits, dots, dashes and underscores.",
        json_schema_extra={"pattern": GRID_NAME_PATTERN},  # the routes word their own refusal
        openapi_examples={"ieee39": {"value": "ieee39"}},
    ),
]
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", description="Makes a retry safe: it counts once.")
]
EventId = Annotated[int, Path(openapi_examples={"first": {"value": 1}})]


UnitFilter = Annotated[
    list[str],
    Field(max_length=MAX_FILTER_VALUES, description="Only these units, by id or name. Repeatable."),
]


class AtQuery(Input):
    at: QueryInstant | None = Field(None, description="Past or future. Default: now.")


class SetpointsQuery(AtQuery):
    unit: UnitFilter = Field([])


class FormatQuery(Input):
    format: Format = "json"


class PageQuery(Input):
    limit: int = Field(100, ge=1, le=MAX_PAGE_ITEMS)


class GridsQuery(PageQuery):
    after: str | None = Field(
        None, pattern=GRID_NAME_PATTERN, description="Continue after this name. `next` sets it."
    )


class NewGridQuery(GridOptions):
    case: str | None = Field(None, description="A case built into pandapower, such as `case118`.")
    sample: str | None = Field(
        None, description="One of `/v1/samples`.", json_schema_extra={"example": "ieee39"}
    )


class FixedListQuery(Input):
    limit: int | None = Field(None, ge=1, description="Default: all the items.")
    after: int = Field(0, ge=0, description="Continue after this many items. `next` sets it.")


class UnitsQuery(FixedListQuery, AtQuery, FormatQuery):
    pass


class DeleteQuery(Input):
    force: bool = Field(False, description="Delete the grid even if it has events.")


class EventsQuery(PageQuery):
    start: QueryInstant | None = Field(None, alias="from", description="Inclusive.")
    to: QueryInstant | None = Field(None, description="Exclusive.")
    kind: list[EventKind] = Field(
        [], max_length=MAX_FILTER_VALUES, description="Only events of these kinds. Repeatable."
    )
    unit: UnitFilter = Field([], description="Only events that name these units. Repeatable.")
    order: Literal["asc", "desc"] = "asc"
    after: int | None = Field(
        None, ge=0, lt=2**63, description="Continue after this id. `next` sets it."
    )


class TrajectoryQuery(Input):
    format: Literal[Format, "rows"] = Field(
        "json", description="`rows` is a JSON list with a flat object for each point."
    )
    unit: UnitFilter = Field([])
    start: QueryInstant | None = Field(
        None, alias="from", description="Default: the start of the event in force at `to`."
    )
    to: QueryInstant | None = Field(
        None, description="The last point. Default: now, or the schedule's end if that is later."
    )
    step_s: float | None = Field(
        None,
        ge=0.001,
        le=1e9,
        allow_inf_nan=False,
        description="Default: the schedule's step, or a multiple of it for a long span.",
    )


class FlowsQuery(AtQuery):
    power_flow: PowerFlow = "ac"
