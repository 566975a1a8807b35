"""What a display reads: a grid at one instant, and its trend over a span.

Powers are rounded to 0.0001 MW, or finer for a small fleet. The other routes have every digit.
"""

from pydantic import Field

from agc_service.schemas.changes import ReserveTotals
from agc_service.schemas.common import Instant, Output
from agc_service.schemas.control import Control
from agc_service.schemas.event import Options


class Branch(Output):
    id: str
    name: str | None
    from_bus: int
    to_bus: int


class UnitColumns(Output):
    """Each list has one entry for each unit."""

    id: list[str]
    mode: list[str]
    p_mw: list[float]
    base_p_mw: list[float]
    final_p_mw: list[float]
    low_mw: list[float] = Field(
        description="The lower edge of its band, allowing for availability."
    )
    high_mw: list[float]
    rate_mw_per_min: list[float] = Field(description="How fast its setpoint is moving.")
    measured_p_mw: list[float | None] | None = Field(description="Null without a fresh sample.")
    energy_mwh: dict[str, float] = Field(description="Of the stores alone.")


class Loading(Output):
    id: str
    loading_pct: float


class RecentScores(Output):
    """Over the last 60 whole clock minutes."""

    epsilon1_hz: float
    valid_minutes: int
    cps1_pct: float | None
    baal_minutes: int = Field(description="The unbroken run beyond BAAL up to now.")


class QueueSummary(Output):
    """The queue as it is now, whatever instant was asked for."""

    waiting: int
    next_at: Instant | None
    last_id: int = Field(description="Of the latest entry ever queued, or 0.")


class Overview(Output):
    """A grid at one instant, from one reading of the database."""

    grid: str
    created_at: Instant
    at: Instant
    event: int | None = Field(description="The event in force, or null before the first.")
    latest_event: int = Field(description="The latest event's id, for `after_event`.")
    revision: int = Field(description="Rises when the latest event's schedule is refined.")
    is_solving: bool = Field(description="Whether that schedule is still being refined.")
    is_steered: bool = Field(description="Whether a cycle has replaced the event's schedule.")
    is_sample_fresh: bool = Field(
        description="Whether the latest sample is at most 2.5 cycles old."
    )
    model_id: int = Field(description="Changes with the network model.")
    renumbered_by: int = Field(description="The latest event that changed any id, or 0.")
    renumberings: list[int] = Field(description="Every such event that is still stored.")
    nameplates_version: str = Field(
        description="Changes with the model, or any field of a unit that `units` does not hold."
    )
    options: Options
    total_mis_mw: float
    uncovered_mw: float
    shortfall_mw: float
    remaining_reserve_up_mw: float
    remaining_reserve_down_mw: float
    cost_per_h: float
    tripped: list[str]
    outages: list[str]
    overloads: list[Loading] = Field(description="At this instant by the DC model, worst first.")
    overloaded_since: Instant | None = Field(
        description="Null with no overloads, or if there have been some since the grid was added."
    )
    control: Control
    scores: RecentScores | None = Field(description="Null while the loop is off.")
    reserves: ReserveTotals | None = Field(
        description="In ten minutes, as of at most 10 s ago. Null while the loop is off."
    )
    queue: QueueSummary
    units: UnitColumns


class Trend(Output):
    """Each list has an entry for `start` and for every `step_s` after it. Null is not known."""

    start: Instant
    step_s: float
    has_peaks: bool = Field(
        description="False for a span of too many cycles or events. The lowest and highest "
        "setpoints, target and deviations are then those at the points alone."
    )
    event: list[int] = Field(description="The event in force, or 0.")
    tripped: list[int] = Field(description="How many units are tripped.")
    setpoints_mw: list[float] = Field(description="Their sum.")
    lowest_setpoints_mw: list[float] = Field(description="At any time in the step before.")
    highest_setpoints_mw: list[float]
    target_mw: list[float]
    lowest_target_mw: list[float]
    highest_target_mw: list[float]
    lowest_deviation_mw: list[float] = Field(description="Among all units.")
    highest_deviation_mw: list[float]
    deviation_mw: dict[str, list[float]] = Field(
        description="The chosen units' setpoints, less their base points of that time."
    )
    lowest_unit_deviation_mw: dict[str, list[float]] = Field(
        description="At any time in the step before."
    )
    highest_unit_deviation_mw: dict[str, list[float]]
    measured_deviation_mw: dict[str, list[float | None]] = Field(
        description="The same for their measured outputs, if they have any."
    )
    ace_mw: list[float | None] = Field(description="Of the latest sample, while that is fresh.")
    lowest_ace_mw: list[float | None] = Field(description="With every sample of the step before.")
    highest_ace_mw: list[float | None]
    frequency_hz: list[float | None]
    lowest_frequency_hz: list[float | None]
    highest_frequency_hz: list[float | None]
    scheduled_frequency_hz: list[float | None]
    epsilon1_hz: list[float] = Field(description="The loop's, or else that of `eastern`.")
    frequency_error_hz: list[float | None]
    bias_mw_per_0_1hz: list[float | None]
