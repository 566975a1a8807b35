"""What goes over NATS, and under which subjects."""

import re
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field, StrictInt

from agc_service.errors import InvalidInputError
from agc_service.schemas.common import Instant, Number, Power

# One token of a subject, so no dots, spaces or wildcards.
Token = Annotated[str, Field(pattern=r"^[A-Za-z0-9_:-]{1,64}$")]
_NOT_IN_A_TOKEN = re.compile(r"[^A-Za-z0-9_:-]")
_Bounded = Annotated[Number, Field(ge=-1e30, le=1e30)]  # so that no sum overflows


class Subjects(NamedTuple):
    """One fleet's subjects. Give `*` for a unit to subscribe to them all."""

    fleet: str

    @property
    def total(self) -> str:
        return f"agc.{self.fleet}.total"

    def link(self, to: str, sender: str) -> str:
        return f"agc.{self.fleet}.links.{to}.{sender}"

    def setpoint(self, unit: str) -> str:
        return f"agc.{self.fleet}.setpoints.{unit}"

    def status(self, unit: str) -> str:
        return f"agc.{self.fleet}.status.{unit}"


def last_token(subject: str) -> str:
    return subject.rpartition(".")[2]


def fleet_name(given: str | None, default: str) -> str:
    """The name that was given, checked, or else the default made fit for a subject."""
    name = _NOT_IN_A_TOKEN.sub("_", default if given is None else given)[:64]
    if not name or (given is not None and name != given):
        raise InvalidInputError(
            f"--fleet is {given!r}, which cannot be part of a NATS subject. Use up to 64 letters, "
            "digits, - and _."
        )
    return name


class Total(BaseModel):
    total_mis_mw: Power


class LinkMessage(BaseModel):
    n: Annotated[StrictInt, Field(ge=0, lt=2**63)]  # rises with each round, also across a restart
    q: tuple[_Bounded, _Bounded, _Bounded, _Bounded]


class Setpoint(BaseModel):
    id: str
    at: Instant
    p_mw: Power


class Status(BaseModel):
    id: str
    base_p_mw: Power
    holding: bool
    silent: list[str]  # neighbours
    dropped: dict[str, int]  # messages since the start, by reason
