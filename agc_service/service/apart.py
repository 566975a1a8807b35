"""Runs one call in a process of its own, which is this module.

On a network of some 100,000 rows, pandas and pandapower keep the interpreter's lock for tenths of
a second at a time. Only this package's own objects go through the pipes, never a file as pickle.
"""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from agc_service.config import helpers
from agc_service.errors import AgcError, UnavailableError

Result = TypeVar("Result")


def run_apart(function: Callable[..., Result], *args: Any) -> Result:
    """`function(*args)`, with its result or its refusal. Starting the process takes seconds."""
    helper = helpers.start("-m", __name__)
    assert helper.stdin is not None
    assert helper.stdout is not None
    try:
        pickle.dump((function, args), helper.stdin)
        helper.stdin.flush()
        result, error = pickle.load(helper.stdout)
    except (OSError, EOFError, pickle.UnpicklingError) as cause:
        raise UnavailableError(
            "The process that works on this large network was ended, perhaps for lack of memory. "
            "Nothing was stored. Try again, or give the service more memory."
        ) from cause
    finally:
        with suppress(OSError), helper:  # closes its pipes, and waits for it
            helper.kill()
    if error is not None:
        raise error
    return cast(Result, result)


def _answer() -> tuple[object, Exception | None]:
    try:
        function, args = pickle.load(sys.stdin.buffer)
        return function(*args), None
    except AgcError as error:
        return None, error
    except Exception:
        return None, RuntimeError(f"A helper process failed.\n{traceback.format_exc()}")


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # so that nothing that a library prints gets into the answer
        pickle.dump(_answer(), output)
