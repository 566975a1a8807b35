"""The pool of helper processes, for work that could stall polls, fill the memory or crash.

A helper starts when one is first needed, serves one job at a time, and ends when it has been idle
for a while or its parent has ended. loky starts it without importing the caller's script, so that
script needs no `__main__` guard. Only this package's objects are pickled, never a user's file.
"""

import mmap
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

from agc_service.config import limits
from agc_service.errors import TooLargeError

Result = TypeVar("Result")

_REMEDY = "Nothing was stored. Send a smaller one."
_IDLE_S = 300
_CHECK_S = 0.5
_LEAST_BYTES = 2**20  # the heap grows by this much at a time
# Each thread of a numerical library reserves memory that would count against the limit.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}

# Each helper is an executor of one process, since a death fails every job of its executor.
_idle: list[Any] = []
_busy: set[Any] = set()
_is_helper = False
_may_move = ContextVar("may_move", default=False)  # in a job that `run` has begun in this thread
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)


class HelperDiedError(TooLargeError):
    """A helper process died, as when compiled code runs out of memory or reads a damaged file."""


class _Moved(BaseException):
    """Leaves a job that starts again in a helper. No reader may take it for a fault of its file."""


def run(
    job: Callable[[], Result],
    what: str,
    *,
    when: bool = True,
    most_mib: int = limits.MAX_HELPER_MIB,
    most_s: float = limits.MAX_HELPER_S,
) -> Result:
    """Run `job` in a helper if `when`, or else here until it calls `move`. Errors name `what`."""
    # A daemonic process, as in multiprocessing.Pool, may have no children.
    if multiprocessing.current_process().daemon:
        return job()
    if not when:
        before = _may_move.set(True)
        try:
            with suppress(_Moved):
                return job()
        finally:
            _may_move.reset(before)
    capped = partial(_capped, job, what, most_mib)
    if _is_helper:
        return capped()
    from loky.process_executor import BrokenProcessPool, ShutdownExecutorError

    unfit = BrokenProcessPool | ShutdownExecutorError | TooLargeError | MemoryError
    helper, pid, future = _submit(capped)
    deadline_s = time.monotonic() + most_s
    _busy.add(helper)
    try:
        while not wait([future], min(_CHECK_S, most_s)).done:
            if time.monotonic() > deadline_s:
                raise _past_limit(what, f"{most_s:g} s")
            if pid.done() and _is_at_its_cap(pid.result()):
                raise _past_limit(what, f"{most_mib:,} MiB")
        return cast(Result, future.result())
    except BrokenProcessPool as error:
        detail = f"{what} ended its process, which may use {most_mib:,} MiB of memory. {_REMEDY}"
        raise HelperDiedError(detail) from error
    finally:
        _busy.discard(helper)
        if future.done() and not isinstance(future.exception(), unfit):
            _idle.append(helper)
        else:  # it is dead, still at work, or holds the memory of too large an input
            helper.shutdown(wait=False, kill_workers=True)


def may_move() -> bool:
    return _may_move.get()


def move() -> None:
    """Start the present job of `run` again in a helper, as it has turned out to be large."""
    if may_move():
        raise _Moved


def end_busy() -> None:
    """End the helpers that are at work, so that a stopping worker's threads can finish."""
    for helper in list(_busy):
        helper.shutdown(wait=False, kill_workers=True)


def _submit(job: Callable[[], object]) -> tuple[Any, Future[int], Future[Any]]:
    """The executor, the id of its process, and the job's result."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    with suppress(IndexError):
        while helper := _idle.pop():
            with suppress(BrokenProcessPool):  # it has died since its last job
                return helper, helper.submit(os.getpid), helper.submit(job)
    _end_idle_at_exit(os.getpid())
    helper = ProcessPoolExecutor(
        1,
        timeout=_IDLE_S,
        initializer=_become_helper,
        initargs=(os.getpid(),),
        env=_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    return helper, helper.submit(os.getpid), helper.submit(job)


@cache
def _end_idle_at_exit(pid: int) -> None:
    """End idle helpers at exit. Otherwise multiprocessing would wait for them before loky acts."""

    def end_idle() -> None:
        while _idle:
            _idle.pop().shutdown()

    multiprocessing.util.Finalize(None, end_idle, exitpriority=20)  # before its queues close


def _become_helper(parent_pid: int) -> None:
    global _is_helper
    _is_helper = True
    # Ctrl+C and a group's SIGTERM are for the worker, which finishes its requests first.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with Path(os.devnull).open("wb") as nowhere:  # the worker reports what went wrong
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    if sys.platform != "win32":  # where the parent's id never changes
        threading.Thread(target=_end_with, args=(parent_pid,), daemon=True).start()


def _end_with(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(_CHECK_S)
    os._exit(1)


def _capped(job: Callable[[], Result], what: str, most_mib: int) -> Result:
    """Run `job` with a cap on the memory that it may add. Only Linux can enforce that."""
    if sys.platform != "linux":
        return job()
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    most = _held_bytes(os.getpid()) + most_mib * 2**20
    if soft == resource.RLIM_INFINITY or most < soft:
        resource.setrlimit(resource.RLIMIT_DATA, (most, hard))
    try:
        return job()
    except MemoryError:
        pass  # leaving this block frees what the job held
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
    raise _past_limit(what, f"{most_mib:,} MiB")


def _is_at_its_cap(pid: int) -> bool:
    """With no memory left to handle its MemoryError, CPython tries that again for ever."""
    if sys.platform != "linux":
        return False
    import resource

    with suppress(OSError):  # it has just died
        return 0 < resource.prlimit(pid, resource.RLIMIT_DATA)[0] < _held_bytes(pid) + _LEAST_BYTES
    return False


def _held_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[5]) * mmap.PAGESIZE


def _past_limit(what: str, limit: str) -> TooLargeError:
    return TooLargeError(f"{what} takes more than the limit of {limit}. {_REMEDY}")
