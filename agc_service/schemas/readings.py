"""What is in force at an instant, or over a span."""

from pydantic import Field

from agc_service.schemas.common import Instant, Output, optional
from agc_service.schemas.event import Schedule


class AddedLoad(Output):
    """Part of the change in the target since the grid was loaded, and where it sits."""

    bus: int | None = Field(description="Null: on all loads, pro rata.")
    p_mw: float


class UnitSetpoint(Output):
    id: str
    name: str | None = None
    mode: str
    p_mw: float
    deviation_mw: float = Field(description="The setpoint less the base point.")
    final_p_mw: float = Field(description="Where the schedule in force ends.")
    energy_mwh: float | None = optional("What a store holds at this instant.")


class Setpoints(Output):
    grid: str
    at: Instant
    event: int | None = Field(description="The event in force, or null before the first.")
    total_mis_mw: float
    uncovered_mw: float
    shortfall_mw: float = Field(description="What the reserves cannot give, with its sign.")
    remaining_reserve_up_mw: float
    remaining_reserve_down_mw: float
    added_load: list[AddedLoad]
    outages: list[str] = Field([], description="The branches that events have taken out.")
    area: str | None = Field(None, description="The control area, whose loads take `added_load`.")
    units: list[UnitSetpoint]


class Trajectory(Schedule):
    """What was in force over a span, across events. `t_s` counts from `start`."""

    start: Instant


class BranchFlow(Output):
    id: str
    p_from_mw: float | None
    loading_pct: float | None
    name: str | None = None
    in_service: bool = True


class BusVoltage(Output):
    id: int
    vm_pu: float | None
    va_degree: float | None


class Flows(Output):
    """A power flow at one instant. The lists are empty if it did not converge."""

    converged: bool
    power_flow: str
    losses_mw: float | None
    interchange_mw: float | None = Field(None, description="A control area's export.")
    branches: list[BranchFlow]
    buses: list[BusVoltage]
