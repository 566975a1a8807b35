"""How well an area was controlled over a span, and what each unit did."""

from typing import Literal

from pydantic import Field

from agc_service.schemas.common import Instant, Notice, Output

Interconnection = Literal["eastern", "western", "ercot", "quebec"]


class Disturbance(Output):
    """An event with a trip, and how ACE came back."""

    event: int
    at: Instant
    units: list[str]
    lost_mw: float = Field(description="The units' setpoints just before. Negative for a consumer.")
    pre_event_ace_mw: float | None = Field(description="The mean of the 16 s before.")
    recovered_after_s: float | None = Field(
        description="Until ACE reached the lesser of 0 and that mean. Null if not within the span."
    )


class UnitReport(Output):
    """All of it is of the setpoint, or of the measured output, less the base point."""

    id: str
    name: str | None = None
    energy_up_mwh: float
    energy_down_mwh: float = Field(description="A magnitude.")
    mileage_mw: float = Field(description="The sum of all moves, up and down.")
    reversals: int = Field(description="How often the direction of movement changed.")
    delivered_mileage_mw: float | None = Field(description="The mileage of the measured output.")
    following_score: float | None = Field(
        description="1 − mean|measured − setpoint| / mean|setpoint|, and at least 0."
    )


class Report(Output):
    """What cannot be computed is null."""

    grid: str
    start: Instant
    end: Instant
    ace_rms_mw: float | None
    epsilon1_hz: float | None = Field(
        description="As asked for, or the loop's. CPS1 and BAAL need it."
    )
    valid_minutes: int = Field(
        description="Clock minutes with ACE and frequency for at least half."
    )
    cps1_pct: float | None = Field(description="It passes at 100.")
    baal_longest_minutes: int | None = Field(description="The longest run of minutes beyond BAAL.")
    baal_violations: int | None = Field(description="Runs of more than 30 minutes.")
    disturbances: list[Disturbance]
    units: list[UnitReport]
    warnings: list[Notice]
