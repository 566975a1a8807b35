from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from tests.calling import Grid, application, at, ok, refused


def test_an_event_that_has_missed_another_is_told_which(grid):
    assert (
        "none yet" in refused(grid.send(at=at(0), p_mis_mw=1, after_event=3), 409)["/after_event"]
    )
    grid.post(at=at(0), p_mis_mw=10, after_event=0)
    grid.post(at=at(1), trip=["gen:0"])

    for dry_run in (False, True):
        late = grid.send(at=at(2), total_mis_mw=20, after_event=1, dry_run=dry_run)
        assert f"event 2 at {at(1)} (trip)" in refused(late, 409)["/after_event"]
    assert grid.post(at=at(2), p_mis_mw=10, after_event=2)["total_mis_mw"] == 220


def test_a_repeat_gets_its_first_answer_although_events_have_come_since(grid):
    event = {"at": at(0), "p_mis_mw": 10, "after_event": 0}
    first = ok(grid.send({"Idempotency-Key": "k"}, **event), 201)
    grid.post(at=at(1), p_mis_mw=1)
    assert ok(grid.send({"Idempotency-Key": "k"}, **event), 201) == first


@pytest.mark.parametrize("clock", ["wall", "manual"])
def test_of_eight_racing_events_exactly_one_is_stored(database, api, clock):
    def race(k):
        start.wait()
        return workers[k % 2].send(p_mis_mw=300, after_event=latest, **when).status_code

    grid, start = Grid(api).put(clock=clock), Barrier(8)
    when = {"at": at(0)} if clock == "manual" else {}
    with application(database) as other_worker, ThreadPoolExecutor(8) as pool:
        workers = [grid, Grid(other_worker)]
        for latest in range(3):
            assert sorted(pool.map(race, range(8))) == [201] + [409] * 7
            assert grid.get("setpoints")["total_mis_mw"] == 300 * (latest + 1)
