"""Crashes and crowds, against real processes."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.calling import Grid, application, caller, ok, refused
from tests.databases import PASSWORD, on_both, running_cluster
from tests.operations.streams import Stream, assert_each_counted_once
from tests.servers import forked_server, running_server

pytestmark = pytest.mark.soak


@on_both
def test_fifty_rounds_of_sigkill_lose_nothing_and_count_nothing_twice(database, api):
    kill_while_posting(database, api, rounds=50)


def test_sigkill_loses_nothing_while_postgresql_waits_for_its_disk(syncing_cluster):
    database = syncing_cluster.new_database()
    with application(database) as api:
        kill_while_posting(database, api, rounds=10)


def kill_while_posting(database, api, rounds):
    grid, streams, chance = (
        Grid(api).put(clock="wall"),
        [Stream("a"), Stream("b")],
        random.Random(6),
    )
    for _ in range(rounds):
        started = threading.Event()
        with ThreadPoolExecutor(2) as pool, forked_server(database) as server:
            posting = [pool.submit(s.post_until_cut_off, server, started) for s in streams]
            assert started.wait(120)
            time.sleep(chance.uniform(0, 0.08))
        for future in posting:
            future.result()
    for stream in streams:
        ok(stream.post_next(api), 201)  # the one whose fate is unknown
    assert_each_counted_once(grid, streams)


@on_both
def test_sixteen_clients_through_two_workers(database):
    def post_ten(stream):
        for _ in range(10):
            with caller(server) as api:  # a new connection may reach either worker
                event = ok(stream.post_next(api), 201)
            with caller(server) as api:
                assert Grid(api).get("setpoints")["event"] >= event["id"]

    streams = [Stream(name) for name in range(16)]
    with running_server("--workers", 2, "--database", database) as server, caller(server) as api:
        grid = Grid(api).put(clock="wall")
        while server.log.count("Application startup complete") < 2:
            assert server.process.poll() is None
            time.sleep(0.2)
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(post_ten, streams))

        assert_each_counted_once(grid, streams)
        assert len(grid.events()) == 160
        posts = [line for line in server.log.splitlines() if '"POST"' in line]
        assert len({line.rpartition("pid")[2] for line in posts}) == 2
        families = text_string_to_metric_families(api.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
    assert [s.value for s in samples if s.name == "agc_solve_seconds_count"] == [160]
    posted = [s for s in samples if s.name == "agc_requests_total" and "POST" in s.labels.values()]
    assert [sample.value for sample in posted] == [160]
    assert server.process.returncode == 0


@pytest.fixture(scope="module")
def syncing_cluster():
    with running_cluster(fsync=True) as cluster:
        assert cluster.ask("SHOW fsync") == ("on",)
        yield cluster


@pytest.mark.parametrize(
    ("kind", "mode"),
    [("cluster", "fast"), ("cluster", "immediate"), ("syncing_cluster", "immediate")],
)
def test_restarting_postgresql_under_load_gives_only_503s_and_then_recovery(request, kind, mode):
    cluster = request.getfixturevalue(kind)
    streams, statuses, done = [Stream(name) for name in range(4)], [], threading.Event()

    def load(stream):
        with caller(server) as api:
            for turn in count():
                answer = Grid(api).ask("setpoints") if turn % 2 else stream.post_next(api)
                statuses.append(answer.status_code)
                if answer.is_error:
                    assert "127.0.0.1" not in refused(answer, 503)[""]
                    time.sleep(0.02)
                elif done.is_set() and answer.status_code == 201:
                    return

    def until_twenty_more(status):
        wanted = Counter(statuses)[status] + 20
        while Counter(statuses)[status] < wanted:
            assert not any(future.done() for future in loads), [f.exception(0) for f in loads]
            time.sleep(0.02)

    with ThreadPoolExecutor(4) as pool, forked_server(cluster.new_database()) as server:
        api = caller(server)
        grid = Grid(api).put(clock="wall")
        loads = [pool.submit(load, stream) for stream in streams]
        until_twenty_more(201)
        cluster.stop(mode)
        try:
            until_twenty_more(503)
            refused(api.get("/readyz"), 503)
            ok(api.get("/healthz"))
            refused(api.get("/metrics"), 503)
        finally:
            cluster.start()
        until_twenty_more(201)
        done.set()
        for future in loads:
            future.result()

        ok(api.get("/readyz"))
        assert set(statuses) == {200, 201, 503}
        assert_each_counted_once(grid, streams)
        assert "cannot be used" in server.log
        assert PASSWORD not in server.log
