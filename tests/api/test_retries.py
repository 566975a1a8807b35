from concurrent.futures import ThreadPoolExecutor

from tests.calling import Grid, application, at, ok, refused

KEY = {"Idempotency-Key": "5b0e3f"}


def test_a_retry_gets_the_first_answer_on_any_worker(database, grid):
    first = grid.send(KEY, at=at(0), p_mis_mw=25)
    grid.post(at=at(60), p_mis_mw=1)
    with application(database) as other_worker:
        again = Grid(other_worker).send(KEY, p_mis_mw=25.0, at="2026-01-05T10:00:00+01:00")

    assert (again.status_code, again.content) == (201, first.content)
    assert again.headers["location"] == first.headers["location"]
    assert again.headers["idempotent-replayed"] == "true"
    assert "idempotent-replayed" not in first.headers
    assert grid.get("setpoints")["total_mis_mw"] == 26


def test_racing_retries_count_once(database, api):
    grid = Grid(api).put(clock="wall")
    with application(database) as other_worker, ThreadPoolExecutor(8) as pool:
        workers = [grid, Grid(other_worker)] * 4
        answers = list(pool.map(lambda worker: worker.send(KEY, p_mis_mw=25), workers))
    assert len({(answer.status_code, answer.content) for answer in answers}) == 1
    assert [event["total_mis_mw"] for event in grid.events()] == [25]


def test_the_same_key_with_another_body_is_refused(grid):
    grid.post(headers=KEY, at=at(0), p_mis_mw=25)
    assert "event 1" in refused(grid.send(KEY, at=at(0), p_mis_mw=26), 422)[""]
    assert len(grid.events()) == 1


def test_only_a_stored_event_uses_up_its_key_and_only_in_its_grid(api, grid):
    refused(grid.send(KEY, at=at(0), trip=["nobody"]), 422)
    ok(grid.send(KEY, at=at(0), p_mis_mw=1, dry_run=True))
    assert grid.post(headers=KEY, at=at(0), p_mis_mw=2)["total_mis_mw"] == 2
    assert Grid(api, "other").put().post(headers=KEY, at=at(0), p_mis_mw=3)["total_mis_mw"] == 3


def test_an_unusable_key_is_refused_along_with_the_body_s_faults(grid):
    for key in ("", "k" * 256):
        faults = refused(grid.send({"Idempotency-Key": key}, at=at(0), p_mis_mw="x"), 422)
        assert "UUID" in faults[""]
        assert "/p_mis_mw" in faults
