"""Helper processes, for work that would keep the interpreter's lock from a worker's polls.

Only a worker allows them. A program that uses the library does such work itself.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakSet

allowed = threading.Event()
_started: WeakSet[subprocess.Popen[bytes]] = WeakSet()


def start(*arguments: str) -> subprocess.Popen[bytes]:
    """Python with these arguments, and with pipes for its input and output."""
    with _shielding() as flags:
        helper = subprocess.Popen(
            [sys.executable, "-P", *arguments],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # the worker logs what went wrong
            creationflags=flags,
        )
    _started.add(helper)
    return helper


def end_all() -> None:
    """For a worker that has stopped answering. A thread that waits for a helper then goes on."""
    for helper in list(_started):
        helper.kill()


@contextmanager
def _shielding() -> Iterator[int]:
    """Keeps Ctrl+C and a group's SIGTERM from a new process, so that its request is finished."""
    if sys.platform == "win32":
        yield subprocess.CREATE_NEW_PROCESS_GROUP
        return
    # A process inherits the signals that the thread which starts it has blocked.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield 0
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
