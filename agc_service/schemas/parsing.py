"""Checks what users send, and words each fault with its field, value and remedy."""

import reprlib
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from agc_service.config import helpers
from agc_service.config.limits import MAX_ENTRIES, MAX_FAULTS, MAX_LINKS, MAX_VALIDATION_MIB
from agc_service.errors import Fault, InvalidInputError, listing, pointer, suggestion
from agc_service.schemas.communication import Communication, Protocol
from agc_service.schemas.control import ControlChange
from agc_service.schemas.event import EventRequest
from agc_service.schemas.unit import Bids, PiecewiseCost, PolynomialCost, UnitChange

Model = TypeVar("Model", bound=BaseModel)

# The tags of unions, which pydantic puts in an error's path and users never wrote.
_TAGS = {"<polynomial>", "<piecewise>", "<plain>", "<weighted>"}
_CONTAINERS = (dict, list, tuple)
_DEEPEST = 8  # no model reaches further, so whatever lies below is one fault
_LARGE_VALUES = 20_000
_short = reprlib.Repr()
_short.maxstring, _short.maxlevel = 80, 2


def parse(model: type[Model], data: object) -> Model:
    """Validate `data`, or raise InvalidInputError with every fault."""
    # Large input goes to a helper process: pydantic holds the GIL, and collects every fault.
    is_large = _count_values(data) > _LARGE_VALUES
    job = partial(_validated, model, data)
    return helpers.run(job, "Validating the input", when=is_large, most_mib=MAX_VALIDATION_MIB)


def _count_values(value: Any, path: tuple[str | int, ...] = ()) -> int:
    """How many values there are in all. Refuses a list or an object that is too long."""
    if not isinstance(value, _CONTAINERS) or len(path) > _DEEPEST:
        return 1
    most = MAX_LINKS if path[-2:-1] == ("graphs",) else MAX_ENTRIES
    if len(value) > most:
        field = ".".join(map(str, path))[:200] or "The input"
        detail = f"{field} has {len(value):,} entries, and may have {most:,}. Send fewer."
        raise InvalidInputError(Fault(detail, pointer(*path)))
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    nested = ((step, entry) for step, entry in entries if isinstance(entry, _CONTAINERS))
    return 1 + len(value) + sum(_count_values(entry, (*path, step)) - 1 for step, entry in nested)


def _validated(model: type[Model], data: object) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        items = error.errors(include_url=False, include_context=False)
    faults = [_fault(model, item) for item in items[:MAX_FAULTS]]
    if len(items) > MAX_FAULTS:
        faults.append(
            Fault(f"There are {len(items) - MAX_FAULTS:,} more faults. Mend these first.")
        )
    raise InvalidInputError(*faults)


def parse_event(data: object) -> EventRequest:
    """Validate an event's body, which must be an object that says something."""
    if not isinstance(data, Mapping):
        raise InvalidInputError(
            f'An event is an object such as {{"p_mis_mw": 250}}, not {_short.repr(data)}.'
        )
    if all(value is None for value in data.values()) and set(data) <= {*EventRequest.model_fields}:
        raise InvalidInputError('The event is empty. Say what changed, as in {"p_mis_mw": 250}.')
    return parse(EventRequest, data)


def _fault(model: type[BaseModel], error: Mapping[str, Any]) -> Fault:
    path = [part for part in error["loc"] if part not in _TAGS]
    field = ".".join(map(str, path)) or "The input"
    if error["type"] == "extra_forbidden":
        known = _fields_beside(model, path)
        remedy = suggestion(str(path[-1]), known) or f" Use one of: {listing(known, 20)}."
        return Fault(f"{field} is unknown.{remedy}", pointer(*path))
    if error["type"] == "missing":
        return Fault(f"{field} is missing. Add it.", pointer(*path))
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    reason = reason[0].lower() + reason[1:]
    return Fault(f"{field} is {_short.repr(error['input'])}: {reason}.", pointer(*path))


def _fields_beside(model: type[BaseModel], path: list[str | int]) -> list[str]:
    match path:
        case ["units", _, "cost", _]:
            return [*PolynomialCost.model_fields, *PiecewiseCost.model_fields]
        case ["units", _, "bids", _]:
            return [*Bids.model_fields]
        case ["units", _, _]:
            return [*UnitChange.model_fields]
        case ["control", _]:
            return [*ControlChange.model_fields]
        case ["communication", "protocol", _] | ["protocol", _]:
            return [*Protocol.model_fields]
        case ["communication", _]:
            return [*Communication.model_fields]
    return [field.alias or name for name, field in model.model_fields.items()]
