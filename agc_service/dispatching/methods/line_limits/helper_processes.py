"""Solves large quadratic programs in another process, with the same code and the same result.

PIQP keeps the interpreter's lock while it solves, which with hundreds of binding branches would
stop a worker's polls for seconds.
"""

import logging
import pickle
import subprocess
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from agc_service.config import helpers
from agc_service.dispatching.methods.line_limits import interior_point
from agc_service.dispatching.model.arrays import Floats

log = logging.getLogger(__name__)

_LARGE_ENTRIES = 5_000  # a program with fewer takes a few milliseconds
_idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()


def solve(program: dict[str, Any]) -> Floats | None:
    """`interior_point.solve`. If a helper fails, this process does the work."""
    if helpers.allowed.is_set() and program["A"].nnz + program["G"].nnz > _LARGE_ENTRIES:
        try:
            return _solve_in_helper(program)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            log.warning("A helper process failed, so this worker solves its program: %r", error)
    return interior_point.solve(program)


def _solve_in_helper(program: dict[str, Any]) -> Floats | None:
    try:
        helper = _idle.get_nowait()
    except Empty:
        helper = helpers.start(interior_point.__file__)
    assert helper.stdin is not None
    assert helper.stdout is not None
    try:
        pickle.dump(program, helper.stdin)
        helper.stdin.flush()
        x: Floats | None = pickle.load(helper.stdout)
    except BaseException:
        with suppress(OSError), helper:  # closes its pipes, and waits for it
            helper.kill()
        raise
    _idle.put(helper)
    return x
