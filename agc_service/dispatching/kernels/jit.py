"""How the kernels are compiled: without the GIL, and cached on disk where that is possible.

numba compiles each function anew with all that it calls, and spells out every array of every
argument. So the first start is quickest if few kernels can be called from Python, those that only
pass their arguments on are `pasted`, and the rest take just the arrays that they use.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_kernels: dict[int, object] = {}  # by id


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function without reference counting. It must not create or return arrays.

    Counting references to every array in every named tuple makes an event 3 to 9 times as slow.
    numba names this option only in `register_jitable`. An option that it does not know is an error.
    """
    return _compiled(function, _nrt=False)


def inner(function: Function, **options: bool) -> Function:
    """A lean kernel for other kernels alone. A call from Python runs it as plain Python."""
    _kernels[id(function)] = _renamed(function)
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """An inner kernel that is compiled into its callers, for the few that run once per unit."""
    return inner(function, forceinline=True)


def pasted(function: Function) -> Function:
    """Paste a function's body into the kernels that call it, before they are compiled."""
    return _compiled(function, inline="always")


def specialised(function: Function, **kernels: Callable[..., Any]) -> Function:
    """Compile a copy of a function in which the given global names call the given kernels.

    numba cannot cache a function that takes another as an argument, or closes over one.
    """
    copy = FunctionType(function.__code__, function.__globals__ | kernels, function.__name__)
    names = "".join(f"{used.__module__}.{used.__qualname__}" for used in kernels.values())
    copy.__qualname__ += f"_{hashlib.sha256(names.encode()).hexdigest()[:8]}"
    return cast(Function, lean_kernel(copy))


def was_added_to_cache(kernel: Any) -> bool:
    """Whether this process had to compile a kernel, and had a cache in which to keep it."""
    return bool(kernel.stats.cache_path and kernel.stats.cache_misses)


@cache
def _digest(module_name: str) -> str:
    """A hash of a module's source, and of every kernel, constant and tuple that it imports."""
    module = sys.modules[module_name]
    parts = [Path(str(module.__file__)).read_text(encoding="utf-8"), repr(_OPTIONS)]
    for name, value in sorted(vars(module).items()):
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if _is_constant(value):
            parts.append(f"{name}={value!r}")
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append(f"{home}.{name}{getattr(value, '_fields', '')}")
        elif home != module_name and _is_compiled(value):
            parts.append(_digest(home))
        elif isinstance(value, ModuleType) and _package(home) == _package(module_name):
            parts += [f"{key}={item!r}" for key, item in vars(value).items() if _is_constant(item)]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:8]


def _package(module_name: str) -> str:
    return module_name.partition(".")[0]


def _is_constant(value: object) -> bool:
    """Whether this is a number or a tuple of numbers, which numba compiles in by value."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float)


def _is_compiled(value: object) -> bool:
    """Whether this is a kernel, or a module that has one."""
    members = vars(value).values() if isinstance(value, ModuleType) else [value]
    return any(id(member) in _kernels for member in members)


@cache
def _writable_cache() -> tempfile.TemporaryDirectory[str] | None:
    """numba reads no cache that it cannot write, as in a container with a read-only root.

    So such a NUMBA_CACHE_DIR is copied to a temporary folder, which lasts as long as this process.
    """
    given = Path(numba.config.CACHE_DIR)
    if not numba.config.CACHE_DIR or not given.is_dir() or os.access(given, os.W_OK):
        return None
    try:
        folder = tempfile.TemporaryDirectory(prefix="agc-kernels-", ignore_cleanup_errors=True)
        for file in given.glob("*/*.nb[ic]"):
            (copy := Path(folder.name, file.relative_to(given))).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)
    except OSError:  # nowhere to put it, so the kernels are compiled
        return None
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = folder.name
    return folder


def _renamed(function: Function) -> Function:
    # numba's cache notices a change in a kernel's own file, but not in the kernels that it calls.
    # Cache files are named after the function, so a hash of all those sources goes into its name.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return function


def _compiled(function: Function, **options: bool | str) -> Function:
    _renamed(function)
    _writable_cache()
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder is writable, so every start compiles
        compiled = numba.njit(**_OPTIONS, **options)(function)
    _kernels[id(compiled)] = compiled
    return cast(Function, compiled)
