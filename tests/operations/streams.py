"""Callers that keep posting through a failure, and the check that nothing was lost."""

import random
import time
from contextlib import suppress

import httpx

from tests.calling import Grid, assert_whole_history, caller, ok
from tests.servers import START_S


class Stream:
    """A caller that posts numbered events, and repeats each one until it is acknowledged."""

    def __init__(self, name):
        self.name, self.answers, self.replays = name, [], 0

    def post_next(self, api):
        key = f"{self.name}-{len(self.answers)}"
        p_mis_mw = random.Random(key).randint(-40, 40)
        answer = Grid(api).send({"Idempotency-Key": key}, p_mis_mw=p_mis_mw, note=key)
        if answer.status_code == 201:
            self.answers.append(answer.json())
            self.replays += "idempotent-replayed" in answer.headers
        return answer

    def post_until_cut_off(self, server, started):
        with caller(server) as api, suppress(httpx.TransportError):
            while True:
                ok(self.post_next(api), 201)
                started.set()


def assert_each_counted_once(grid, streams):
    acknowledged = sorted((a for s in streams for a in s.answers), key=lambda event: event["id"])
    assert assert_whole_history(grid, len(acknowledged)) == acknowledged
    assert len({event["request"]["note"] for event in acknowledged}) == len(acknowledged)


def until(condition):
    deadline = time.monotonic() + START_S
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result
