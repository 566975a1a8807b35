"""How the kernels are compiled: without the GIL, and cached on disk where that is possible."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that makes and returns no arrays, and so need not count references.

    Counting them, for each array of each named tuple passed on, would take most of a step's time.
    """
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, for the few that run once per unit."""
    return _compiled(function, _nrt=False, forceinline=True)


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"dispatching.jit" in s)).hexdigest()[:8]


def _compiled(function: Function, **options: bool) -> Function:
    # numba checks only a kernel's own file, and so would keep outdated copies of those it calls
    # after an upgrade. It names its cache files after the function.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no folder is writable, so every start compiles
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
