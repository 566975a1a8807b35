"""A real primary is lost under a stream of events and cycles, and its standby takes over."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from agc_service.service.maintenance import verify_database
from tests.calling import Grid, caller, ok, refused
from tests.databases import running_cluster
from tests.operations.streams import Stream, until
from tests.servers import forked_server

pytestmark = pytest.mark.soak


class Samples:
    """A caller that posts telemetry, and repeats each sample until it is acknowledged."""

    def __init__(self):
        self.answers, self._sample = [], None

    def post_next(self, api):
        now = datetime.now(UTC).isoformat()
        self._sample = self._sample or {"at": now, "ace_mw": len(self.answers) % 7 - 3.0}
        answer = api.post("/v1/grids/g/telemetry", json=self._sample)
        if answer.status_code == 201:
            self.answers.append(answer.json())
            self._sample = None
        return answer


@pytest.mark.parametrize("failure", ["crash", "freeze"])
def test_a_failover_to_a_synchronous_standby_loses_nothing(failure):
    events, samples = [Stream("a"), Stream("b")], Samples()
    streams, refusals, done = [*events, samples], [], threading.Event()

    def load(stream):
        with caller(server) as api:
            while (answer := stream.post_next(api)).is_error or not done.is_set():
                if answer.is_error:
                    refusals.append(refused(answer, 503))
                time.sleep(0.02)

    def until_each_has_more(count):
        wanted = [len(stream.answers) + count for stream in streams]
        for stream, length in zip(streams, wanted, strict=True):
            until(lambda s=stream, n=length: len(s.answers) >= n or any(f.done() for f in loads))

    with ExitStack() as stack:
        primary = stack.enter_context(running_cluster(fsync=True))
        standby = stack.enter_context(running_cluster(primary=primary, fsync=True))
        primary.ask("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.ask("SELECT pg_reload_conf()")
        until(lambda: primary.ask("SELECT sync_state FROM pg_stat_replication") == ("sync",))
        address = standby.url("postgres").replace("@", f"@127.0.0.1:{primary.port},")
        pool = stack.enter_context(ThreadPoolExecutor(len(streams)))
        server = stack.enter_context(forked_server(address, database_timeout_s=2))
        grid = Grid(stack.enter_context(caller(server))).put(clock="wall")
        turned_on = grid.post(control={"state": "on", "mode": "ace"}, horizon_s=4)

        loads = [pool.submit(load, stream) for stream in streams]
        until_each_has_more(10)
        if failure == "crash":
            primary.stop("immediate")
        else:
            stack.enter_context(primary.frozen())
        until(lambda: len(refusals) >= 10)
        refused(grid.ask("setpoints"), 503)  # the standby could answer, but might be behind
        standby.promote()
        until_each_has_more(10)
        done.set()
        for future in loads:
            future.result()

        acknowledged = sorted((a for s in events for a in s.answers), key=lambda event: event["id"])
        assert list(map(grid.with_schedule, grid.events())) == [turned_on, *acknowledged]
        stored = grid.get("cycles", limit=1000)["items"]
        assert [
            {name: cycle[name] for name in samples.answers[0]} for cycle in stored
        ] == samples.answers
        ok(grid.api.get("/readyz"))
        assert verify_database(standby.url("postgres")).faults == []
