"""How a simulated area behaves, beyond what a network file says."""

from typing import Annotated

from pydantic import Field

from agc_service.schemas.common import Input, Number

_Positive = Annotated[Number, Field(gt=0, le=1e6)]
_NotNegative = Annotated[Number, Field(ge=0, le=1e6)]


class Dynamics(Input):
    """The defaults are a thermal system with a steady load and exact meters."""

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
    unit_lag_s: tuple[_NotNegative, _NotNegative] = Field(
        (10.0, 40.0), description="Each unit follows its setpoint with a lag from this range."
    )
    delay_s: _NotNegative = Field(4.0, description="How long a setpoint takes to reach its unit.")
    load_noise_pct: _NotNegative = Field(0.0, description="The load's wander, rms.")
    load_noise_s: _Positive = Field(120.0, description="The correlation time of that wander.")
    frequency_noise_hz: _NotNegative = Field(0.0, description="The meter's error, rms.")
    interchange_noise_mw: _NotNegative = Field(0.0, description="The meters' error, rms.")
    unit_noise_pct: _NotNegative = Field(0.0, description="Each meter's error, rms, of the rating.")
