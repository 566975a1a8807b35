"""Starts helper processes, for work that would keep the interpreter's lock from a worker's polls.

Only a worker allows them. A program that uses the library does such work itself.
"""

import os
import subprocess
import sys
import threading

allowed = threading.Event()


def start(*arguments: str) -> subprocess.Popen[bytes]:
    """Python with these arguments, and with pipes for its input and output."""
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # the worker logs what went wrong
    )
