"""How well an area was controlled over a span, and what each unit did."""

from typing import Literal

from pydantic import Field

from agc_service.schemas.common import Instant, Notice, Output

Interconnection = Literal["eastern", "western", "ercot", "quebec"]


class Disturbance(Output):
    """An event with a trip, and how ACE came back."""

    event: int
    at: Instant = Field(description="Of the event, or when the output fell if the loop found it.")
    units: list[str] = Field(description="By their ids in the report's `units`.")
    names: list[str | None] = Field(description="As they were then.")
    lost_mw: float = Field(description="The units' setpoints just before. Negative for a consumer.")
    pre_event_ace_mw: float | None = Field(description="The mean of the 16 s before.")
    recovered_after_s: float | None = Field(
        description="Until ACE reached the lesser of 0 and that mean, less any later loss in the "
        "15 minutes. Null if not within the span."
    )


class Outage(Output):
    """A time for which a branch was out or a unit was tripped, cut to the report's span."""

    id: str = Field(description="Its last id in the span.")
    name: str | None
    start: Instant
    end: Instant


class TimeWithoutControl(Output):
    state: str = Field(description="`off`, `monitor`, `paused` or `suspended`.")
    start: Instant
    end: Instant


class UnitReport(Output):
    """One unit's regulation. Every figure is of its deviation from the base point."""

    id: str
    name: str | None = None
    energy_up_mwh: float
    energy_down_mwh: float = Field(description="A magnitude.")
    mileage_mw: float = Field(description="The sum of all moves, up and down.")
    reversals: int = Field(description="How often the direction of movement changed.")
    delivered_mileage_mw: float | None = Field(description="The mileage of the measured output.")
    following_score: float | None = Field(
        description="The mean of the next three, from 0 to 1. Null if it was hardly asked to move."
    )
    accuracy_score: float | None = Field(description="The correlation of output and setpoint.")
    delay_score: float | None = Field(description="1 for a delay up to 10 s, and 0 at 310 s.")
    precision_score: float | None = Field(description="1 − mean|error| / mean|setpoint|.")
    paid_as_bid: float = Field(description="To the provider, at the prices of its bids.")
    paid_as_cleared: float = Field(description="To the provider, at each cycle's marginal price.")


class Interval(Output):
    """One interval of the clock, as far as it lies in the span. The last four are by unit id."""

    start: Instant
    ace_mean_mw: float | None
    energy_up_mwh: dict[str, float]
    energy_down_mwh: dict[str, float]
    paid_as_bid: dict[str, float]
    paid_as_cleared: dict[str, float]


class FrceQuality(Output):
    """Europe's measures of the mean ACE of each quarter hour of the clock."""

    quarter_hours: int
    mean_mw: float
    std_mw: float | None
    percentiles_mw: dict[str, float] = Field(description="At 1, 5, 10, 90, 95 and 99.")
    level1_mw: float | None
    level2_mw: float | None
    outside_level1_pct: float | None = Field(description="Over a year, it passes below 30.")
    outside_level2_pct: float | None = Field(description="Over a year, it passes below 5.")


class Report(Output):
    """What cannot be computed is null. ACE is the reporting ACE, whatever the loop acts on."""

    grid: str
    start: Instant
    end: Instant
    ace_rms_mw: float | None
    epsilon1_hz: float | None = Field(
        description="As asked for, or the loop's. CPS1 and BAAL need it."
    )
    valid_minutes: int = Field(
        description="Clock minutes in which at least half the samples gave ACE and frequency."
    )
    cps1_pct: float | None = Field(description="It passes at 100.")
    baal_longest_minutes: int | None = Field(description="The longest run of minutes beyond BAAL.")
    baal_violations: int | None = Field(description="Runs of more than 30 minutes.")
    inadvertent_mwh: float | None = Field(description="The export beyond its schedule.")
    time_error_s: float | None = Field(description="What a synchronous clock gained.")
    frce: FrceQuality | None = Field(description="With `level1_mw` or `level2_mw`.")
    paused_s: float
    suspended_s: float
    without_control: list[TimeWithoutControl] = Field(description="When the loop did not steer.")
    disturbances: list[Disturbance]
    outages: list[Outage]
    units: list[UnitReport]
    intervals: list[Interval] | None = Field(description="With `every_s`.")
    warnings: list[Notice]
