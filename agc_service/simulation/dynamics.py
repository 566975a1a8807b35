"""How a simulated area behaves, beyond what a network file says."""

from typing import Annotated, Any, Self

from pydantic import Field

from agc_service.errors import InvalidInputError, listing
from agc_service.schemas.common import Input, Number

_Positive = Annotated[Number, Field(gt=0, le=1e6)]
_NotNegative = Annotated[Number, Field(ge=0, le=1e6)]
_Error = Annotated[Number, Field(ge=-100, le=100)]

PLANTS: dict[str, dict[str, Any]] = {
    "quick": {"neighbour_size": 9},
    "thermal": {
        "delay_s": (30, 90),
        "unit_lag_s": (30, 90),
        "ramp_share": (0.6, 1),
        "setpoint_deadband_pct": 0.2,
        "governor_withdrawal_s": 60,
        "unit_meter_error_pct": (2, 5),
        "tie_delay_s": 8,
        "neighbour_size": 9,
    },
    "island": {"delay_s": (4, 12), "unit_lag_s": (5, 20), "neighbour_size": 0},
}


class Dynamics(Input):
    """The defaults are quick units, a steady load and exact meters.

    A pair is a range, from which each unit's own value is drawn by the seed.
    """

    frequency_hz: _Positive = 60.0
    inertia_s: Annotated[Number, Field(ge=0.1, le=1e3)] = Field(
        5.0, description="The inertia constant H, on each running machine's rating."
    )
    load_damping: Annotated[Number, Field(ge=0, le=100)] = Field(
        1.0, description="Per cent of load that goes with each per cent of frequency."
    )
    droop_pct: Annotated[Number, Field(ge=0.5, le=1e6)] | None = Field(
        5.0,
        description="The fall in frequency that calls for the whole rating. None: no governors.",
    )
    governor_deadband_hz: _NotNegative = Field(0.0, description="Each way, with no step.")
    governor_prompt_share: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.3, description="The part of the response that comes at once, from a high-pressure stage."
    )
    governor_lag_s: Annotated[Number, Field(ge=0.1, le=1e3)] = Field(
        8.0, description="The time constant of the rest, as of a reheater."
    )
    governor_withdrawal_s: Annotated[Number, Field(ge=1, le=1e6)] | None = Field(
        None, description="The time constant with which a plant takes that response back."
    )
    delay_s: _NotNegative | tuple[_NotNegative, _NotNegative] = Field(
        4.0, description="The dead time: how long a unit waits before it acts on a setpoint."
    )
    unit_lag_s: tuple[_NotNegative, _NotNegative] = Field(
        (10.0, 40.0), description="The time constant with which it then follows."
    )
    ramp_share: tuple[_Positive, _Positive] = Field(
        (1.0, 1.0), description="Its real ramp rate, as a share of the declared one."
    )
    setpoint_deadband_pct: Annotated[Number, Field(ge=0, le=100)] = Field(
        0.0, description="It ignores a smaller change of setpoint than this, of its rating."
    )
    neighbour_size: _NotNegative = Field(
        10.0,
        description="The rest of the interconnection ÷ the grid. 0: an island.",
    )
    load_noise_pct: _NotNegative = Field(0.0, description="The load's wander, rms.")
    load_noise_s: _Positive = Field(120.0, description="The correlation time of that wander.")
    frequency_noise_hz: _NotNegative = Field(0.0, description="The meter's error, rms.")
    interchange_noise_mw: _NotNegative = Field(0.0, description="The meters' error, rms.")
    unit_noise_pct: _NotNegative = Field(0.0, description="Each meter's error, rms, of the rating.")
    unit_meter_error_pct: tuple[_Error, _Error] = Field(
        (0.0, 0.0), description="How much too high each unit's meter reads, of its output."
    )
    unit_meters: bool = Field(True, description="False: samples have no `measured_p_mw`.")
    tie_delay_s: _NotNegative = Field(0.0, description="How late the interchange is metered.")

    @classmethod
    def preset(cls, plant: str, **changes: Any) -> Self:
        """Those of a `quick`, `thermal` or `island` plant, with any field changed."""
        if plant not in PLANTS:
            raise InvalidInputError(f"There is no plant {plant!r}. Use one of {listing(PLANTS)}.")
        return cls(**PLANTS[plant] | changes)
