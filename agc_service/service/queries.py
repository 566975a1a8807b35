"""What a look-up may ask for. The API fills these in from a request's query."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from agc_service.config.limits import MAX_POWER_MW
from agc_service.database.rows.events import LATEST_US
from agc_service.schemas import Instant, PowerFlow
from agc_service.schemas.common import Input
from agc_service.schemas.event_kinds import EventKind
from agc_service.schemas.report import Interconnection
from agc_service.service.limits import MAX_FILTER_VALUES, MAX_PAGE_ITEMS
from agc_service.service.times import from_us, to_us

Format = Literal["json", "csv"]

_Level = Annotated[float, Field(gt=0, le=MAX_POWER_MW, allow_inf_nan=False)]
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


class FixedListQuery(Input):
    limit: int | None = Field(None, ge=1, description="Default: all the items.")
    after: int = Field(0, ge=0, description="Continue after this many items. `next` sets it.")


class SpanQuery(Input):
    start: QueryInstant | None = Field(None, alias="from", description="Inclusive.")
    to: QueryInstant | None = Field(None, description="Exclusive.")
    after: int | None = Field(
        None, ge=0, lt=2**63, description="Continue after this id. `next` sets it."
    )

    @property
    def last_us(self) -> int:
        """The span's last instant."""
        return LATEST_US if self.to is None else to_us(self.to) - 1


class OrderedQuery(SpanQuery):
    order: Literal["asc", "desc"] = "asc"

    def ids_left(self, first: int, last: int) -> range:
        """Of the ids from `first` to `last`, those that follow `after`, in the order asked for."""
        if self.order == "desc":
            return range(last if self.after is None else min(last, self.after - 1), first - 1, -1)
        return range(max(first, (self.after or 0) + 1), last + 1)


class EventsQuery(OrderedQuery, PageQuery):
    kind: list[EventKind] = Field(
        [], max_length=MAX_FILTER_VALUES, description="Only events of these kinds. Repeatable."
    )
    unit: UnitFilter = Field([], description="Only events that name these units. Repeatable.")


class CyclesQuery(OrderedQuery, FormatQuery):
    limit: int | None = Field(
        None, ge=1, le=MAX_PAGE_ITEMS, description="Default: 100, or the whole span as CSV."
    )
    unit: UnitFilter = Field([])  # as they are named at the end of the span


class AlarmsQuery(SpanQuery, PageQuery):
    active: bool | None = Field(None, description="Only those that stand now, or only the others.")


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


class TrendQuery(Input):
    start: QueryInstant | None = Field(
        None, alias="from", description="The first point. Default: 300 steps before `to`."
    )
    to: QueryInstant | None = Field(None, description="No point is later. Default: now.")
    step_s: float = Field(4.0, ge=0.001, le=1e6, allow_inf_nan=False)
    unit: UnitFilter = Field([], description="Include these units' deviations. Repeatable.")
    largest: int = Field(
        0, ge=0, le=MAX_FILTER_VALUES, description="Add this many that deviate most."
    )
    event: int | None = Field(
        None, ge=1, lt=2**63, description="That event's own schedule, whatever came after it."
    )


class ReportQuery(Input):
    format: Literal["json", "csv", "html"] = "json"
    start: QueryInstant | None = Field(
        None, alias="from", description="Inclusive. Default: the grid's first event."
    )
    to: QueryInstant | None = Field(
        None, description="Exclusive. At most now, except on a manual clock whose loop is not on."
    )
    epsilon1_hz: float | None = Field(
        None, ge=1e-4, le=10, allow_inf_nan=False, description="CPS1 and BAAL need it."
    )
    interconnection: Interconnection | None = Field(None, description="Sets ε1 by name.")
    every_s: int | None = Field(None, ge=1, le=86_400, description="Adds `intervals` this long.")
    level1_mw: _Level | None = Field(None, description="Europe's level 1 range. Adds `frce`.")
    level2_mw: _Level | None = Field(None, description="Europe's level 2 range. Adds `frce`.")

    @model_validator(mode="after")
    def _one_epsilon1(self) -> Self:
        if self.epsilon1_hz is not None and self.interconnection is not None:
            raise ValueError("epsilon1_hz and interconnection both set ε1; give only one")
        return self
