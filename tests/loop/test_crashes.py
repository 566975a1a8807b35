"""Cycles through SIGKILLs of two real workers."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import sin

import httpx
import pytest

from tests.calling import at, caller, ok
from tests.databases import on_both
from tests.loop.driving import Loop
from tests.servers import forked_server

pytestmark = pytest.mark.soak


def sample(k):
    return {"at": at(4 * k), "ace_mw": 40 * sin(k / 7), "measured_p_mw": {"gen:0": 1e6 * (k % 5)}}


@on_both
def test_no_acknowledged_cycle_is_lost_or_counted_twice(database, api):
    """Each sample goes to both workers at once, and again after a kill if neither answered."""
    loop, twin = (Loop(api, name).put() for name in ("g", "twin"))
    for grid in (loop, twin):
        grid.start(600, not_following_after_s=86_400)
    acknowledged, chance = [], random.Random(4)

    def offer(http, k):
        with suppress(httpx.TransportError):
            return ok(Loop(http).offer(sample(k)), 201)
        return None

    def post_until_cut_off(servers, started):
        with caller(servers[0]) as one, caller(servers[1]) as other, ThreadPoolExecutor(2) as pool:
            while True:
                answers = [*pool.map(offer, (one, other), [len(acknowledged) + 1] * 2)]
                if not (given := [answer for answer in answers if answer]):
                    return
                assert given[0] == given[-1]
                acknowledged.append(given[0])
                started.set()

    for _ in range(8):
        started = threading.Event()
        with ThreadPoolExecutor(1) as pool, forked_server(database) as first:
            with forked_server(database) as second:
                posting = pool.submit(post_until_cut_off, (first, second), started)
                assert started.wait(120)
                time.sleep(chance.uniform(0, 0.15))
            time.sleep(chance.uniform(0, 0.05))
        posting.result()
    acknowledged.append(ok(loop.offer(sample(len(acknowledged) + 1)), 201))  # its fate was unknown

    assert acknowledged == ok(twin.offer([sample(k + 1) for k in range(len(acknowledged))]), 201)
    assert loop.get("cycles", limit=1000) == twin.get("cycles", limit=1000)
    assert loop.spans() == twin.spans()
