"""A unit, and the table of its fields.

A field of `Unit` that is annotated with a `Setting` can be set by users. The event's `UnitChange`,
the columns of unit sheets and networks, the exported sheet and storage all follow from that line.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, create_model, field_validator

from agc_service.config.limits import MAX_COST_POINTS, MAX_ZONES
from agc_service.schemas.common import Input, Magnitude, Money, Number, Output, Power

Mode = Literal["auto", "manual", "isochronous", "off"]
# What a sheet's column holds. A share is of the unit's rating, or of its store's capacity.
Quantity = Literal[
    "word",
    "weight",
    "power",
    "power_or_share",
    "rate",
    "capacity",
    "energy_or_share",
    "efficiency",
    "ranges",
]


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


class Bids(Input):
    """Balancing energy around the base point, as [mw, price_per_mwh] in any order."""

    up: list[tuple[Magnitude, Money]] = Field(
        [], max_length=MAX_COST_POINTS, description="The provider is paid. The lowest goes first."
    )
    down: list[tuple[Magnitude, Money]] = Field(
        [], max_length=MAX_COST_POINTS, description="The provider pays. The highest goes first."
    )


@dataclass(frozen=True)
class Setting:
    """How users set a field of `Unit`."""

    accepts: Any  # the type that an event may send
    column: Quantity | None = None  # None if unit sheets have no column of this name
    in_network: bool = False  # pandapower's tables of elements may have a column of this name
    null_clears: bool = False  # otherwise an event's null changes nothing
    of_store: bool = False  # only a unit with `max_energy_mwh` has it


_LIMIT = Setting(Power, "power_or_share", in_network=True)
_RESERVE = Setting(Magnitude, "power_or_share", in_network=True, null_clears=True)
_RAMP = Setting(Magnitude, "rate", in_network=True)
_ENERGY = Setting(Magnitude, "energy_or_share", of_store=True)
_ZONES = Annotated[list[tuple[Power, Power]], Field(max_length=MAX_ZONES)]
_PER_CENT = Annotated[Number, Field(ge=1, le=100)]


class Unit(Output):
    """One dispatchable element. Generation is positive, whatever its kind."""

    id: str = Field(description="The pandapower table and index, such as `gen:3`.")
    name: str | None = None
    bus: int
    mode: Annotated[str, Setting(Mode, "word")] = Field(
        "auto",
        description="`auto`, `manual`, `isochronous` or `off`. The loop also sets `held`. "
        "More may appear.",
    )
    base_p_mw: Annotated[float, Setting(Power, "power_or_share")]
    base_source: Literal["file", "event"] = Field(
        "file", description="While `file`, the loop uses any `available_p_mw` as the base point."
    )
    min_p_mw: Annotated[float, _LIMIT] = 0.0
    max_p_mw: Annotated[float | None, Setting(Power, "power", in_network=True)] = Field(
        description="A unit in `auto` needs one."
    )
    reserve_up_mw: Annotated[float | None, _RESERVE] = Field(
        None, description="Null: all the room up to the limit."
    )
    reserve_down_mw: Annotated[float | None, _RESERVE] = Field(
        None, description="Null: all the room down to the limit."
    )
    ramp_up_mw_per_min: Annotated[float, _RAMP]
    ramp_down_mw_per_min: Annotated[float, _RAMP]
    ramp_source: Literal["given", "assumed"] = "given"
    assumed_ramp: Literal["up", "down"] | None = Field(
        None, description="The direction, if only one of its ramp rates is assumed."
    )
    cost: Annotated[Cost, Setting(Cost)] = PolynomialCost()
    source_row: int | None = Field(None, description="The row of `mpc.gen`, counted from 1.")
    held_p_mw: float | None = Field(None, description="In mode `held`, the output that it keeps.")
    participation: Annotated[
        float | None, Setting(Magnitude, "weight", in_network=True, null_clears=True)
    ] = Field(None, description="Its weight in the loop's regulation. Null: its ramp rate.")
    min_energy_mwh: Annotated[float | None, _ENERGY] = Field(
        None, description="The least that its store may hold."
    )
    max_energy_mwh: Annotated[
        float | None, Setting(Magnitude, "capacity", null_clears=True, of_store=True)
    ] = Field(None, description="Null: the unit is not a store.")
    energy_mwh: Annotated[float | None, _ENERGY] = Field(None, description="What its store holds.")
    efficiency_pct: Annotated[float | None, Setting(_PER_CENT, "efficiency", of_store=True)] = (
        Field(None, description="Its store's round-trip efficiency.")
    )
    prohibited_zones_mw: Annotated[
        list[tuple[float, float]] | None, Setting(_ZONES, "ranges", null_clears=True)
    ] = Field(None, description="Ranges [low, high] that it may cross, but must not stay in.")
    target_energy_mwh: Annotated[
        float | None, Setting(Magnitude, "energy_or_share", null_clears=True, of_store=True)
    ] = Field(None, description="The charge that the loop returns it to. Null: halfway.")
    bids: Annotated[Bids | None, Setting(Bids, null_clears=True)] = Field(
        None, description="For the loop's `merit_order`. Null: none."
    )


SETTINGS = {
    name: mark
    for name, field in Unit.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Setting)
}
STORE_FIELDS = tuple(name for name, setting in SETTINGS.items() if setting.of_store)
CLEARED_BY_NULL = {name for name, setting in SETTINGS.items() if setting.null_clears}
RAMPS = ("ramp_up_mw_per_min", "ramp_down_mw_per_min")
_WAYS = dict(zip(RAMPS, ("up", "down"), strict=True))


def _optional_settings() -> Any:
    fields: dict[str, Any] = {
        name: (setting.accepts | None, Field(None, description=Unit.model_fields[name].description))
        for name, setting in SETTINGS.items()
    }
    return create_model("OptionalSettings", __base__=Input, **fields)


class UnitChange(_optional_settings()):  # type: ignore[misc]
    """Lasting changes to one unit. Fields that are left out stay as they are."""

    ramp_mw_per_min: Magnitude | None = Field(None, description="Both ways, unless one is given.")


def with_both_ramps(fields: dict[str, Any]) -> dict[str, Any]:
    """Replace `ramp_mw_per_min` by a ramp up and a ramp down, unless those are given."""
    rest = dict(fields)
    both_ways = rest.pop("ramp_mw_per_min", None)
    return rest if both_ways is None else dict.fromkeys(RAMPS, both_ways) | rest


def assumed_ramps(unit: Unit) -> list[str]:
    """The names of the unit's ramp fields that nobody has given."""
    if unit.ramp_source != "assumed":
        return []
    return [ramp for ramp, way in _WAYS.items() if unit.assumed_ramp in (None, way)]


def ramp_sources(assumed: list[str]) -> dict[str, Any]:
    """The fields of a unit that say that these ramps are assumed."""
    return {
        "ramp_source": "assumed" if assumed else "given",
        "assumed_ramp": _WAYS[assumed[0]] if len(assumed) == 1 else None,
    }
