"""Grids and their units."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator

from agc_service.config.limits import MAX_COST_POINTS
from agc_service.schemas.common import Input, Instant, Money, Notice, Output, Power

GRID_NAME_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"
_GRID_NAME = re.compile(GRID_NAME_PATTERN)

Clock = Literal["wall", "manual"]
Mode = Literal["auto", "manual", "off"]
PowerFlow = Literal["ac", "dc"]


def is_grid_name(name: str) -> bool:
    # A client drops "." and ".." from a path, so such a grid could not be reached.
    return _GRID_NAME.fullmatch(name) is not None and name not in (".", "..")


class PolynomialCost(Input):
    """cp0 + cp1·P + cp2·P² per hour, with P in MW and generation positive."""

    cp0: Money = 0.0
    cp1: Money = 0.0
    cp2: Money = 0.0


class PiecewiseCost(Input):
    """Straight lines through [p_mw, cost_per_h] points. The end pieces extend beyond them."""

    points: list[tuple[Power, Money]] = Field(min_length=2, max_length=MAX_COST_POINTS)

    @field_validator("points")
    @classmethod
    def _power_rises(cls, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if any(right[0] - left[0] < 1e-9 for left, right in pairwise(points)):
            raise ValueError("p_mw must rise from each point to the next; sort the points")
        return points


def _cost_kind(cost: Any) -> str:
    piecewise = "points" in cost if isinstance(cost, dict) else isinstance(cost, PiecewiseCost)
    return "<piecewise>" if piecewise else "<polynomial>"


Cost = Annotated[
    Annotated[PolynomialCost, Tag("<polynomial>")] | Annotated[PiecewiseCost, Tag("<piecewise>")],
    Discriminator(_cost_kind),
]


class Unit(Output):
    """One dispatchable element. Generation is positive, whatever its kind."""

    id: str = Field(description="The pandapower table and index, such as `gen:3`.")
    name: str | None = None
    bus: int
    mode: str = Field("auto", description="`auto`, `manual`, `off` or `held`. More may appear.")
    base_p_mw: float
    min_p_mw: float = 0.0
    max_p_mw: float | None = Field(description="Null only for a unit that is not in `auto`.")
    reserve_up_mw: float | None = Field(None, description="Null: all the room up to the limit.")
    reserve_down_mw: float | None = Field(None, description="Null: all the room down to the limit.")
    ramp_up_mw_per_min: float
    ramp_down_mw_per_min: float
    ramp_source: Literal["given", "assumed"] = "given"
    assumed_ramp: Literal["up", "down"] | None = Field(
        None, description="If only one way's ramp is assumed, which."
    )
    cost: Cost = PolynomialCost()
    source_row: int | None = Field(None, description="The row of `mpc.gen`, counted from 1.")
    held_p_mw: float | None = Field(None, description="In mode `held`, the output that it keeps.")
    participation: float | None = Field(
        None, description="Its weight in the loop's fast regulation. Null: its ramp rate."
    )
    min_energy_mwh: float | None = Field(None, description="Null for a unit with no store.")
    max_energy_mwh: float | None = Field(None, description="Null for a unit with no store.")
    energy_mwh: float | None = Field(None, description="What its store holds.")
    efficiency_pct: float | None = Field(None, description="Of its store, over a round trip.")


class Excluded(Output):
    """A generating element of the file that is not a unit."""

    id: str
    reason: str
    name: str | None = None
    bus: int | None = Field(None, description="Null in a grid that release 0.1.0 stored.")
    source_row: int | None = Field(None, description="The row of `mpc.gen`, counted from 1.")


class Tie(Output):
    """A branch between a control area and the rest of its network."""

    id: str
    name: str | None = None
    bus: int = Field(description="Its end in this area.")
    far_bus: int | None = Field(description="Null for an `ext_grid`.")
    far_area: str | None
    base_export_mw: float = Field(description="What it carries out of the area at the base points.")


def area_text(area: object) -> str:
    """Files and callers write area 1 as 1, 1.0 or "1"."""
    return str(area).strip().removesuffix(".0")


class GridOptions(Input):
    """How a network file is read."""

    clock: Clock = Field("wall", description="`manual`: every event carries its own time.")
    island_of_bus: int | None = Field(
        None, ge=0, lt=2**63, description="Picks the island of this bus."
    )
    area: Annotated[str, BeforeValidator(area_text), Field(max_length=200)] | None = Field(
        None, description="Takes one control area, by `bus.zone` or MATPOWER's `BUS_AREA`."
    )
    power_flow: PowerFlow = Field("ac", description="How the slack's base point is found.")
    base_point: Literal["network", "economic"] = Field(
        "network", description="`economic` moves the base points to the least-cost dispatch."
    )
    default_ramp_pct_per_min: float = Field(
        2.0,
        gt=0,
        le=10_000,
        allow_inf_nan=False,
        description="For units without ramp data, as a share of their rating.",
    )


class GridSummary(Output):
    name: str
    clock: Clock
    created_at: Instant


class Grid(GridSummary):
    units: list[Unit]
    excluded: list[Excluded]
    warnings: list[Notice]
    outages: list[str] = Field([], description="The branches that events have taken out.")
    area: str | None = Field(None, description="Null if the grid is its whole network.")
    ties: list[Tie] = Field([], description="The branches that leave the area.")
    base_interchange_mw: float | None = Field(None, description="The ties' export, in all.")


class Sample(Output):
    name: str
    description: str
