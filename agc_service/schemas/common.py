"""Field types and envelopes that every message shares."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from agc_service.config.limits import MAX_COST_SIZE, MAX_POWER_MW

_OFFSET = r"[Zz]|[+-]([01]\d|2[0-3]):?[0-5]\d"
_RFC_3339 = re.compile(rf"\d{{4}}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?({_OFFSET})?")
_EXAMPLE = "2026-01-05T09:00:00Z"


def _to_utc(value: object) -> datetime:
    if isinstance(value, str):
        # An unescaped "+" in a query string arrives as a space.
        text = re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)|(?<=\.\d{3}) |(?<=\.\d{6}) ", "+", value)
        if _RFC_3339.fullmatch(text):
            value = datetime.fromisoformat(text.upper())
    if not isinstance(value, datetime):
        raise ValueError(f"it is not an RFC 3339 time; write it like {_EXAMPLE}")
    if value.utcoffset() is None:
        raise ValueError(f"the time has no offset; add Z for UTC, or an offset, as in {_EXAMPLE}")
    if not 1900 <= value.year <= 9000:
        raise ValueError("the year must be between 1900 and 9000")
    return value.astimezone(UTC)


Instant = Annotated[datetime, BeforeValidator(_to_utc)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Power = Annotated[Number, Field(ge=-MAX_POWER_MW, le=MAX_POWER_MW)]
Magnitude = Annotated[Number, Field(ge=0, le=MAX_POWER_MW)]
Money = Annotated[Number, Field(ge=-MAX_COST_SIZE, le=MAX_COST_SIZE)]


def optional(description: str | None = None, **rules: Any) -> Any:
    """A field that is left out of answers while it is None."""
    return Field(None, description=description, exclude_if=lambda value: value is None, **rules)


class Input(BaseModel):
    """Base of what users send. Unknown fields are refused, so that a misspelling is noticed."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Output(BaseModel):
    """Base of what the service answers. Clients keep any fields that a newer service adds."""

    model_config = ConfigDict(extra="allow")


class Notice(Output):
    """A warning: something that was assumed, repaired or not achieved."""

    code: str = Field(description="Stable and meant for programs. New codes may appear.")
    units: list[str] = []
    detail: str


Item = TypeVar("Item")


class Page(Output, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The address of the next page, or null on the last.")


class ProblemItem(Output):
    detail: str
    pointer: str


class Problem(Output):
    """An error, as RFC 9457 describes it, with every fault that was found."""

    type: str = Field("about:blank", description="A URI for this kind of problem. It is stable.")
    title: str
    status: int
    detail: str
    errors: list[ProblemItem]
