"""Alarms, as spans of time."""

from pydantic import Field

from agc_service.schemas.common import Instant, Notice


class Alarm(Notice):
    """One alarm, from when it was raised until it cleared. `detail` is as at its start."""

    id: int = Field(description="Counts from 1 in each grid.")
    names: list[str | None] = Field(description="The units' names when it was raised.")
    branches: list[str]
    latest: str = Field(description="Its detail now, or at its end, with its worst value so far.")
    value: float | None = Field(description="In MW, but in % for `overload` and minutes for BAAL.")
    worst_value: float | None
    raised_at: Instant
    cleared_at: Instant | None = Field(description="Null while it lasts.")
    acknowledged_at: Instant | None
    acknowledged_by: str | None = Field(description="The name of the key. Null without keys.")
