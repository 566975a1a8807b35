"""Shortens the first start: a second process compiles most of the methods into numba's cache.

Threads would not help, because numba compiles under one lock. If the process cannot start or
fails, nothing is lost: whatever is not in the cache is compiled on its first call.
"""

import gc
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from agc_service.dispatching.kernels.jit import is_missing_from_cache
from agc_service.dispatching.methods import method_named

log = logging.getLogger(__name__)

# These share most of their kernels, and take about as long as everything else that a start does.
SECOND_PROCESS_METHODS = ("central", "participation", "saturated")
_LONGEST_WAIT_S = 300
_ONE_AT_A_TIME = threading.RLock()  # so that the program's own thresholds are the ones restored


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Imports and numba make so many objects that collecting garbage takes a tenth of the time."""
    with _ONE_AT_A_TIME:
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)


@cache
def start_second_process() -> subprocess.Popen[bytes] | None:
    """Start it at most once, and only if it has work to do and a core to do it on."""
    has_work = any(is_missing_from_cache(method_named(m).loop) for m in SECOND_PROCESS_METHODS)
    if not has_work or _cores() < 2 or not _runs_in_python():
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.warming"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # a real fault shows again when this process compiles
        )
    except OSError as error:
        log.info("Compiling in one process, because a second could not start: %s", error)
        return None


def wait_for_second_process() -> None:
    if (process := start_second_process()) is None:
        return
    try:
        process.wait(_LONGEST_WAIT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _runs_in_python() -> bool:
    """False in a frozen or embedding program, where `sys.executable` would start that again."""
    return Path(sys.executable or "").name.lower().startswith("python")
