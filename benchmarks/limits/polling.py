"""Polls a small grid from another process."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from math import inf
from multiprocessing.connection import Connection

from benchmarks.limits.requests import SMALL

POLL_EVERY_S = 0.025


@contextmanager
def polling(url: str) -> Iterator[Callable[[], list[float]]]:
    """Gives a function that returns how long each poll has taken since it was last called."""
    ours, theirs = multiprocessing.Pipe()
    poller = multiprocessing.Process(target=_poll, args=(url, theirs), daemon=True)
    poller.start()

    def waits_s() -> list[float]:
        ours.send("report")
        return ours.recv()

    try:
        yield waits_s
    finally:
        poller.kill()
        poller.join()


def _poll(url: str, pipe: Connection) -> None:
    """A poll that could not be sent on time counts from when it was due, as others' would."""
    connection = HTTPConnection(url.removeprefix("http://"))
    waits_s, due_s = [], time.perf_counter()
    while True:
        due_s += POLL_EVERY_S
        if (early_s := due_s - time.perf_counter()) > 0:
            if pipe.poll():
                pipe.recv()
                pipe.send(waits_s)
                waits_s = []
            time.sleep(early_s)
            due_s = time.perf_counter()
        connection.request("GET", f"{SMALL}/setpoints")
        answer = connection.getresponse()
        answer.read()
        waits_s.append(time.perf_counter() - due_s if answer.status == 200 else inf)
