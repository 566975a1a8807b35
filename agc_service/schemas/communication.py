"""The event field `communication`: who talks to whom, and over what kind of link."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    StrictInt,
    Tag,
    field_validator,
    model_validator,
)

from agc_service.config import limits
from agc_service.schemas.common import Input, Number, optional

Topology = Literal["expander", "ring", "complete"]
ProtocolName = Literal[
    "saturation",
    "linear",
    "signed_power",
    "finite_time",
    "fixed_time",
    "uniform_quantizer",
    "log_quantizer",
    "robust_sign",
    "dead_zone",
]
# The names and the order are those of `agc_service.allocation.protocols`.
PROTOCOL_PARAMETERS: dict[ProtocolName, tuple[str, ...]] = {
    "saturation": ("kappa",),
    "linear": (),
    "signed_power": ("mu",),
    "finite_time": ("mu1", "mu2"),
    "fixed_time": ("mu1", "mu2"),
    "uniform_quantizer": ("delta",),
    "log_quantizer": ("delta",),
    "robust_sign": ("epsilon",),
    "dead_zone": ("epsilon", "d"),
}

_Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]
_Fraction = Annotated[Number, Field(gt=0, lt=1)]
Seconds = Annotated[Number, Field(ge=1e-3, le=limits.MAX_HORIZON_S)]
PriceScale = Annotated[Number, Field(ge=1e-9, le=limits.MAX_COST_SIZE)]


def _link_kind(link: Any) -> str:
    return "<weighted>" if isinstance(link, list | tuple) and len(link) > 2 else "<plain>"


Link = Annotated[
    Annotated[tuple[str, str], Tag("<plain>")]
    | Annotated[tuple[str, str, _Positive], Tag("<weighted>")],
    Discriminator(_link_kind),
]


class Protocol(Input):
    """One of the paper's nonlinearities g. It acts on price gaps ÷ `price_scale_per_mwh`."""

    name: ProtocolName
    kappa: _Positive | None = optional("Where `saturation` clips. Default 1.")
    mu: Annotated[Number, Field(ge=0, le=1e6)] | None = optional()
    mu1: _Fraction | None = optional()
    mu2: _Positive | None = optional("Below 1 for `finite_time`, above 1 for `fixed_time`.")
    delta: _Positive | None = optional()
    epsilon: _Fraction | None = optional()
    d: _Positive | None = optional()

    @property
    def parameters(self) -> list[float]:
        if self.name == "saturation":
            return [self.kappa or 1.0]
        return [getattr(self, name) for name in PROTOCOL_PARAMETERS[self.name]]

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        wanted = PROTOCOL_PARAMETERS[self.name]
        given = {name for name, value in self if value is not None} - {"name"}
        if given - set(wanted) or None in self.parameters:
            raise ValueError(f"{self.name} takes {' and '.join(wanted) or 'no parameters'}")
        if self.name == "finite_time" and self.parameters[1] >= 1:
            raise ValueError("finite_time needs mu2 below 1; lower it, or use fixed_time")
        if self.name == "fixed_time" and self.parameters[1] <= 1:
            raise ValueError("fixed_time needs mu2 above 1; raise it, or use finite_time")
        return self


ProtocolOrName = Annotated[
    Protocol,
    BeforeValidator(
        lambda value: {"name": value} if isinstance(value, str) else value,
        json_schema_input_type=Protocol | ProtocolName,
    ),
]


class Communication(Input):
    """Who trades with whom: a topology, or graphs that are up in turn.

    `saturated` and `distributed` use the links. The other entries are for `distributed` alone.
    """

    topology: Topology | None = optional()
    graphs: list[list[Link]] | None = optional(min_length=1, max_length=limits.MAX_GRAPHS)
    switch_every_s: Seconds | None = optional()
    round_s: Seconds | None = optional("The time between an agent's messages. Default 0.04.")
    loss: Annotated[Number, Field(ge=0, le=1)] | None = optional(
        "The chance that a message is lost, each way on its own. Default 0."
    )
    delay_s: Annotated[Number, Field(ge=0, le=limits.MAX_HORIZON_S)] | None = optional(
        "The longest delay of a message. Default 0."
    )
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] | None = optional(
        "Draws the losses and delays. Default 0."
    )
    protocol: ProtocolOrName | None = optional("Shapes the trade. Default `saturation`.")
    price_scale_per_mwh: PriceScale | None = optional(
        "The price gap that a protocol sees as 1. Default: from the fleet's prices."
    )

    @field_validator("graphs", mode="before")
    @classmethod
    def _not_one_bare_graph(cls, graphs: object) -> object:
        match graphs:
            case [[str(), *_], *_]:
                raise ValueError("it must be a list of graphs; put one more [ ] around the links")
        return graphs

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        is_empty = all(value is None for _, value in self)
        if is_empty or (self.topology is not None and self.graphs is not None):
            raise ValueError("give either topology or graphs")
        if self.graphs is None:
            if self.switch_every_s is not None:
                raise ValueError("a topology does not switch; leave switch_every_s out")
        elif len(self.graphs) > 1 and self.switch_every_s is None:
            raise ValueError("several graphs need switch_every_s, the time for which each is up")
        elif sum(map(len, self.graphs)) > limits.MAX_LINKS:
            raise ValueError(f"the graphs may hold {limits.MAX_LINKS:,} links in all; use fewer")
        return self
