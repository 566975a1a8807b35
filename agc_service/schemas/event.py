"""Events: what is asked for, and the schedule that answers it."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt, ValidationInfo, field_validator

from agc_service.config import limits
from agc_service.schemas.common import Input, Instant, Notice, Number, Output, Power, optional
from agc_service.schemas.communication import Communication
from agc_service.schemas.control import ControlChange
from agc_service.schemas.methods import Method as Method
from agc_service.schemas.unit import UnitChange

if TYPE_CHECKING:
    import pandas as pd

LineLimits = Literal["report", "enforce", "ignore"]
StepSeconds = Annotated[Number, Field(ge=limits.MIN_STEP_S, le=limits.MAX_STEP_S)]


class EventRequest(Input):
    """A change to the grid. Options that are left out keep their last value."""

    p_mis_mw: Power | None = Field(None, description="A further mismatch, added to the total.")
    total_mis_mw: Power | None = Field(None, description="The new total, instead of `p_mis_mw`.")
    at: Instant | None = Field(
        None, description="Required on a manual clock. On a wall clock, only with `dry_run`."
    )
    method: Method | None = Field(None, description="Lasts until changed. Initially `saturated`.")
    step_s: StepSeconds | None = Field(
        None, description="Time between points. Lasts until changed. Initially 4."
    )
    horizon_s: Annotated[Number, Field(ge=limits.MIN_STEP_S, le=limits.MAX_HORIZON_S)] | None = (
        Field(None, description="The schedule ends here unless it settles first. Default 14,400.")
    )
    counter_activation: StrictBool | None = Field(
        None,
        description="True lets units move against each other to cut cost. Lasts until "
        "changed. Initially false.",
    )
    cross_base_points: StrictBool | None = Field(
        None, description="Accepts only true, and has no effect. Leave it out."
    )
    ramp_s: Annotated[Number, Field(ge=0, le=limits.MAX_HORIZON_S)] | None = Field(
        None, description="Base points, mismatch and interchange arrive linearly over this time."
    )
    dry_run: StrictBool = Field(False, description="Answer with the plan and store nothing.")
    after_event: Annotated[StrictInt, Field(ge=0, lt=2**63)] | None = Field(
        None, description="Apply this only if that is still the latest event (0: none yet)."
    )
    note: str | None = Field(None, max_length=limits.MAX_NOTE_CHARS, description="Free text.")
    communication: Communication | None = Field(
        None, description="Lasts until changed. Initially an expander."
    )
    trip: list[str] | None = Field(None, description="Units lost at this instant.")
    outage: list[str] | None = Field(None, description="Branches that go out of service.")
    restore: list[str] | None = Field(None, description="Branches and tripped units that return.")
    units: dict[str, UnitChange] | None = Field(None, description="Lasting changes, by unit.")
    measured_p_mw: dict[str, Power] | None = Field(
        None, description="Measured outputs, by unit. The schedule starts from these."
    )
    bus: Annotated[StrictInt, Field(ge=0, lt=2**63)] | None = Field(
        None, description="Where this change of mismatch sits. Default: all loads, pro rata."
    )
    line_limits: LineLimits | None = Field(
        None, description="Lasts until changed. Initially `report`."
    )
    control: ControlChange | None = Field(None, description="The closed loop's lasting settings.")

    @field_validator("total_mis_mw")
    @classmethod
    def _one_mismatch(cls, total_mw: float | None, fields: ValidationInfo) -> float | None:
        if total_mw is not None and fields.data.get("p_mis_mw") is not None:
            raise ValueError(
                "p_mis_mw and total_mis_mw were both given. Send p_mis_mw to add to the total, "
                "or total_mis_mw to replace it"
            )
        return total_mw


class Options(Output):
    """The options in force, each of which lasts until an event changes it."""

    method: str = "saturated"
    step_s: float = 4.0
    counter_activation: bool = False
    cross_base_points: bool = Field(True, description="False only in events of earlier releases.")
    line_limits: str = "report"
    communication: Communication | None = optional()


class Overload(Output):
    """One unbroken span for which a branch is above its rating."""

    id: str
    peak_loading_pct: float
    from_s: float
    to_s: float | None = Field(description="Null if the overload lasts past the schedule's end.")
    name: str | None = None
    from_bus: int | None = None
    to_bus: int | None = None


class Schedule(Output):
    """Setpoints at points in time. They move in straight lines between them, then hold."""

    t_s: list[float]
    p_mw: dict[str, list[float]]
    uncovered_mw: list[float]
    cost_per_h: list[float]

    def to_frame(self) -> "pd.DataFrame":
        """The setpoints in MW: a row per point and a column per unit."""
        import pandas as pd

        return pd.DataFrame(self.p_mw, index=pd.Index(self.t_s, name="t_s"))


class RampUnderWay(Output):
    """The part of an event with `ramp_s` that is still to come. It arrives in a straight line."""

    ends_after_s: float
    mis_to_come_mw: float
    base_to_come_mw: dict[str, float]
    final_base_p_mw: dict[str, float] = Field(description="Of those units, once all ramps end.")


def _is_empty(value: object) -> bool:
    return not value


class Outcome(Output):
    """What a schedule achieves."""

    options: Options
    p_mis_mw: float = Field(description="This event's change to the total.")
    total_mis_mw: float
    status: str = Field(description="`covered`, `shortfall` or `unfinished`. More may appear.")
    shortfall_mw: float = Field(description="What the reserves cannot give, with its sign.")
    covered_after_s: float | None
    cover_gap_mw: float | None = optional(
        "Only for `distributed`: the most by which any point is behind the fastest "
        "cover, or past the target."
    )
    settled_after_s: float | None
    final_cost_per_h: float
    best_cost_per_h: float = Field(description="Of the least-cost allocation within the bands.")
    marginal_price_per_mwh: float | None = Field(description="Null if no unit can move.")
    overloads: list[Overload]
    warnings: list[Notice]
    ramps: list[RampUnderWay] = Field([], exclude_if=_is_empty)
    energy_mwh: dict[str, float] = Field(
        {}, exclude_if=_is_empty, description="What each store holds as the schedule begins."
    )
    available_p_mw: dict[str, float] = Field(
        {}, exclude_if=_is_empty, description="Limits from telemetry that the schedule keeps to."
    )
    regions_mw: dict[str, tuple[float | None, float | None]] = Field(
        {},
        exclude_if=_is_empty,
        description="For each unit with prohibited zones: the edges of the zones below and above "
        "the region that it ends in, or is heading for. Null where there is none.",
    )
    sharing: str | None = optional("`merit_order` if the loop activates bids.")


class _EventHeader(Output):
    id: int | None = Field(description="Counts from 1 in each grid. Null for a dry run.")
    grid: str
    at: Instant
    received_at: Instant
    ends_at: Instant
    actor: str | None = Field(description="The name of the key that posted the event.")
    service_version: str
    request: dict[str, Any] = Field(description="The fields that were sent.")


class Event(Outcome, _EventHeader):
    schedule: Schedule | None = optional(repr=False)
