"""The ways to share a mismatch among the units. `schemas.methods` lists them."""

from functools import cache
from importlib import import_module
from typing import cast

from agc_service.dispatching.methods.stepping import StepMethod


@cache
def method_named(name: str) -> StepMethod:
    return cast(StepMethod, import_module(f"{__name__}.{name}").METHOD)
