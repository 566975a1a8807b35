"""A database that freezes, and workers that die, against real processes."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from agc_service.database.engine import Database
from agc_service.errors import DatabaseUnavailableError
from tests.calling import Grid, caller, ok, refused
from tests.operations.streams import Stream, assert_each_counted_once, until
from tests.servers import START_S, forked_server, running_server, wait_for

pytestmark = pytest.mark.soak

TIMEOUT_S = 2


def test_a_frozen_postgresql_gives_503s_and_then_recovery(cluster):
    streams = [Stream(name) for name in range(30)]
    paths = ["/v1/grids/g/setpoints"] * 60 + ["/readyz", "/metrics", "/v1/grids/g/events"]
    with (
        forked_server(cluster.new_database(), database_timeout_s=TIMEOUT_S) as server,
        caller(server) as api,
        ThreadPoolExecutor(len(streams) + len(paths)) as pool,
    ):
        grid = Grid(api).put(clock="wall")
        ok(streams[0].post_next(api), 201)
        api.timeout = 25  # if each of these waited out a deadline of its own, the last would not do
        with cluster.frozen():
            answers = [pool.submit(stream.post_next, api) for stream in streams]
            answers += [pool.submit(api.get, path) for path in paths]
            for answer in answers:
                refused(answer.result(), 503)
            ok(api.get("/healthz"))

        api.timeout = START_S
        wait_for(f"{server.url}/readyz", server.process.is_alive)
        for stream in streams[:3]:
            ok(stream.post_next(api), 201)
        assert_each_counted_once(grid, streams)
        assert f"has not answered within {TIMEOUT_S} s" in server.log


def test_a_wait_for_a_lock_outlasts_the_deadline_unless_the_server_freezes(cluster):
    def wait_for_the_lock():
        with database.writing() as transaction:
            transaction.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")

    address = cluster.new_database()
    with (
        closing(Database(address, TIMEOUT_S)) as database,
        ThreadPoolExecutor(1) as pool,
        psycopg.connect(address) as holder,
    ):
        holder.execute("SELECT pg_advisory_xact_lock(1)")
        waiting = pool.submit(wait_for_the_lock)
        until(lambda: cluster.ask("SELECT 1 FROM pg_locks WHERE NOT granted"))
        time.sleep(1.5 * TIMEOUT_S)
        assert not waiting.done()
        with cluster.frozen(), pytest.raises(DatabaseUnavailableError, match="not answered"):
            waiting.result(30)


def test_a_worker_that_dies_while_the_database_is_down_is_replaced(cluster):
    def started():
        return re.findall(r'startup complete\.", "pid": (\d+)', server.log)

    key = "a-first-key-0123456789"
    args = ("--workers", 2, "--database", cluster.new_database())
    with (
        running_server(*args, env={"AGC_FIRST_KEY": key}, probe="/healthz") as server,
        caller(server, headers={"Host": "agc.example", "Connection": "close"}) as api,
    ):
        assert "warming up" in refused(api.get("/readyz"), 503)[""]
        until(lambda: api.get("/readyz").is_success)
        originals = started()
        cluster.stop()
        try:
            for pid in originals:
                os.kill(int(pid), signal.SIGKILL)
            until(lambda: len(started()) == 4 or server.process.poll() is not None)
            ok(api.get("/healthz"))
            refused(api.get("/readyz"), 503)
        finally:
            cluster.start()
        refused(api.get("/v1/grids"), 401)
        ok(api.get("/v1/grids", headers={"Authorization": f"Bearer {key}"}))
    assert server.process.returncode == 0
