"""The closed loop: its settings, the samples that it takes, and its cycles and alarms."""

from typing import Annotated, Literal

from pydantic import Field

from agc_service.config import limits
from agc_service.schemas.alarms import Alarm as Alarm
from agc_service.schemas.common import Input, Instant, Magnitude, Notice, Number, Output, Power

ControlMode = Literal["tie_line_bias", "flat_frequency", "flat_tie_line", "ace", "signal"]
Controller = Literal["observer", "pi"]
_Seconds = Annotated[Number, Field(ge=0, le=limits.MAX_HORIZON_S)]
_Patience = Annotated[Number, Field(gt=0, le=limits.MAX_HORIZON_S)]
_TieName = Annotated[str, Field(min_length=1, max_length=200)]
_Meters = float | list[float | None] | None


class ControlChange(Input):
    """The event field `control`. Entries that are left out keep their last value."""

    state: Literal["on", "monitor", "off"] | None = Field(
        None, description="`monitor` computes and records everything, but moves no unit."
    )
    mode: ControlMode | None = Field(None, description="Required at first.")
    bias_mw_per_0_1hz: Annotated[Number, Field(lt=0, ge=-limits.MAX_POWER_MW)] | None = Field(
        None, description="Negative. Required where the mode uses frequency."
    )
    scheduled_frequency_hz: Annotated[Number, Field(ge=10, le=1_000)] | None = Field(
        None, description="Required where the mode uses frequency."
    )
    scheduled_interchange_mw: Power | None = Field(None, description="Export is positive.")
    ties: Annotated[list[_TieName], Field(max_length=limits.MAX_TIES)] | None = Field(
        None, description="The names in a sample's `ties_mw`. ACE needs them all."
    )
    meter_error_mw: Power | None = Field(
        None, description="Taken off ACE, for a known meter error or a payback."
    )
    epsilon1_hz: Annotated[Number, Field(ge=1e-4, le=10)] | None = Field(
        None, description="The interconnection's ε1, for BAAL, its alarm and CPS1."
    )
    cycle_s: Annotated[Number, Field(ge=limits.MIN_STEP_S, le=limits.MAX_STEP_S)] | None = Field(
        None, description="How often telemetry comes. Initially 4."
    )
    controller: Controller | None = Field(None, description="Initially `observer`.")
    sharing: Literal["participation", "merit_order"] | None = Field(
        None,
        description="`merit_order` activates the units' bids by price. Initially `participation`.",
    )
    kp: Annotated[Number, Field(ge=0, le=100)] | None = Field(
        None, description="The proportional gain of `pi`. Initially 0.1."
    )
    ki_per_s: Annotated[Number, Field(ge=0, le=10)] | None = Field(
        None, description="The integral gain of `pi`. Initially 0.005."
    )
    filter_s: _Seconds | None = Field(None, description="The observer's low pass. Initially 30.")
    unit_lag_s: _Seconds | None = Field(
        None, description="How far an output lags its setpoint, where no meter says. Initially 120."
    )
    trend_s: _Seconds | None = Field(
        None, description="Economic dispatch follows the total smoothed over this. Initially 600."
    )
    deadband_mw: Magnitude | None = Field(None, description="ACE within this moves nothing.")
    suspend_after_s: _Patience | None = Field(
        None, description="A pause this long suspends the loop. Initially 60."
    )
    sender_may_resume: bool | None = Field(
        None,
        description="Whether a sample's `resume` ends a suspension. Initially true. "
        "An event that gives `suspend_after_s` without it makes it false.",
    )
    not_following_after_s: _Patience | None = Field(
        None,
        description="Held after this long with no answer, plus 1.5 `unit_lag_s`. Initially 60.",
    )


class ControlSettings(Output):
    """The loop's settings, as the events' `control` has left them."""

    state: str = Field("off", description="`on`, `monitor` or `off`.")
    mode: str | None = None
    bias_mw_per_0_1hz: float | None = None
    scheduled_frequency_hz: float | None = None
    scheduled_interchange_mw: float = 0.0
    ties: list[str] = Field([])
    meter_error_mw: float = 0.0
    epsilon1_hz: float | None = None
    cycle_s: float = 4.0
    controller: str = "observer"
    sharing: str = "participation"
    kp: float = 0.1
    ki_per_s: float = 0.005
    filter_s: float = 30.0
    unit_lag_s: float = 120.0
    trend_s: float = 600.0
    deadband_mw: float = 0.0
    suspend_after_s: float = 60.0
    sender_may_resume: bool = True
    not_following_after_s: float = 60.0


class Telemetry(Input):
    """One sample. Null means not known. A bad value is left out and alarmed, never refused."""

    at: Instant | None = Field(None, description="When measured. Required on a manual clock.")
    frequency_hz: _Meters = Field(
        None, description="Or a list of redundant meters, the best first."
    )
    interchange_mw: _Meters = Field(None, description="Export is positive.")
    ties_mw: dict[str, _Meters] | None = Field(
        None, description="Each tie line's export, in place of `interchange_mw`."
    )
    ace_mw: float | None = Field(None, description="In mode `ace`. A surplus is positive.")
    signal_mw: float | None = Field(None, description="In mode `signal`. More output is positive.")
    measured_p_mw: dict[str, float | None] | None = Field(None, description="Outputs, by unit.")
    available_p_mw: dict[str, float | None] | None = Field(
        None, description="The most that a unit can give, as with wind. Lasts until the next value."
    )
    energy_mwh: dict[str, float | None] | None = Field(None, description="Stores' charge, by unit.")
    running: dict[str, bool | None] | None = Field(None, description="Breakers, by unit.")
    resume: bool | None = Field(
        None, description="If the sample is usable, end a suspension. A gateway sends this."
    )


class Cycle(Output):
    """One step of the loop: the ACE that it found from a sample, and the setpoints it gave."""

    id: int = Field(description="Counts from 1 in each grid. 0 stands for none yet.")
    at: Instant = Field(description="When the setpoints start to move.")
    measured_at: Instant | None = Field(None, description="The `at` of its sample.")
    cycle_s: float = 4.0
    state: str = Field(description="`on`, `monitor`, `paused` or `suspended`.")
    ace_mw: float | None = Field(description="Null without a usable input, and in mode `signal`.")
    total_mis_mw: float
    uncovered_mw: float = Field(description="The target less the sum of `p_mw`.")
    shortfall_mw: float = Field(description="What the reserves cannot give, with its sign.")
    marginal_price_per_mwh: float | None = Field(
        None, description="In `merit_order`, of the last bid that is called. Null if none is."
    )
    p_mw: dict[str, float] = Field(description="Where each unit is to be at `at + cycle_s`.")
    names: dict[str, str | None] = Field({}, description="The names of those units, by id.")
    alarms: list[Notice]


class RecordedCycle(Cycle):
    """A cycle as history lists it."""

    thinned: bool = Field(description="True once `prune` has dropped its values by unit.")
    sample: Telemetry = Field(description="The usable values that it was given, by unit id.")


class UnitHandover(Output):
    id: str
    name: str | None
    mode: str = Field(description="The unit's mode. The loop steers only those in `auto`.")
    sent_mw: float | None = Field(
        description="Its setpoint in the last cycle that steered, its `held_mw`, or a later "
        "event's `measured_p_mw`, or 0 after a trip. Without those, as after `monitor`, its latest "
        "measured output. Null while it is tripped, or if nothing is known."
    )
    ramp_up_mw_per_min: float
    ramp_down_mw_per_min: float


class Handover(Output):
    """What a gateway needs for a bumpless transfer of control."""

    cycle: int = Field(description="The last cycle that steered, or 0.")
    ties: list[str]
    units: list[UnitHandover]


class Held(Input):
    """The older setpoints that some plants still hold, for a gateway that takes over."""

    cycle: int = Field(ge=1, lt=2**63, strict=True, description="The last cycle due to be written.")
    held_mw: dict[str, Power] = Field(description="What they hold instead, by that cycle's ids.")


class Control(ControlSettings):
    """The loop at one instant: its settings, and its latest measurements."""

    state: str = Field("off", description="`on`, `monitor`, `paused`, `suspended` or `off`.")
    at: Instant
    cycle: int | None = Field(description="The latest cycle's id, or null before the first.")
    sampled_at: Instant | None = Field(description="That cycle's time.")
    ace_mw: float | None
    frequency_hz: float | None
    marginal_price_per_mwh: float | None = Field(None, description="That of the latest cycle.")
    unit_status: dict[str, str] = Field(
        {},
        description="By id: `metered`, `unmetered`, `in_doubt`, `bad_meter`, `held` or `tripped`. "
        "Empty for a time before the latest cycle.",
    )
    bad_meters: dict[str, str] = Field(
        {}, description="What is wrong with the area's meters and ties in the latest sample."
    )
    alarms: list[Alarm] = Field(description="Those that are active.")
