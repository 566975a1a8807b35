"""A request that has much to store does so in parts, and holds no lock between them."""

from datetime import datetime

import pytest

from agc_service.service.loop import sampling
from agc_service.service.loop.cycling import Sample
from agc_service.service.times import to_us
from tests.calling import Grid, at, ok, refused
from tests.databases import on_sqlite
from tests.loop.driving import Loop


@pytest.fixture
def loop(api):
    return Loop(api).put().start()


def samples(*times_s):
    return [{"at": at(t_s), "ace_mw": -t_s} for t_s in times_s]


def steps_of(loop, sent):
    parsed = [Sample(to_us(datetime.fromisoformat(each["at"])), each) for each in sent]
    posted = sampling.Posted(parsed, 0, is_list=True, own=None)
    return sampling.run_cycles(loop.api.app.state.runtime.store, "g", posted)


def queue(grid, events):
    ok(grid.api.post(f"{grid.path}/queue", json=events), 201)


def test_another_grid_takes_a_trip_between_the_queued_events_that_a_sample_passes(loop, api):
    other = Grid(api, "other").put()
    queue(loop, [{"at": at(k), "p_mis_mw": 1} for k in range(1, 6)])

    stored = []
    for k, _ in enumerate(steps_of(loop, samples(6))):
        other.post(at=at(k), trip=[f"gen:{k}"], horizon_s=4)
        stored.append(len(loop.events()) - 1)

    assert stored == [0, 1, 2, 3, 4, 5]
    assert len(loop.get("cycles")["items"]) == 1


@on_sqlite
def test_a_queued_event_is_the_same_whether_a_sample_or_an_event_passes_it(loop, api):
    twin = Loop(api, "twin").put().start()
    for grid in (loop, twin):
        queue(grid, [{"at": at(2), "p_mis_mw": 40, "counter_activation": True}])
    loop.sample(ace_mw=0)
    twin.change(4, note="Later")
    assert loop.get("events/2/schedule") == twin.get("events/2/schedule")


def test_a_list_that_was_cut_off_goes_on_when_it_is_sent_again(loop, api, monkeypatch):
    twin, sent = Loop(api, "twin").put().start(), samples(4, 8, 8, 12, 16, 20)
    for grid in (loop, twin):
        queue(grid, [{"at": at(14), "p_mis_mw": 9}])
    expected = ok(twin.offer(sent), 201)
    monkeypatch.setattr(sampling, "PART_S", -1)

    steps = steps_of(loop, sent)
    for _ in range(3):
        next(steps)
    steps.close()

    assert len(loop.get("cycles")["items"]) == 3
    assert ok(loop.offer(sent), 201) == expected
    assert loop.get("cycles") == twin.get("cycles")


@on_sqlite
def test_a_refused_list_stores_nothing_and_does_not_move_the_clock(loop, monkeypatch):
    monkeypatch.setattr(sampling, "PART_S", -1)
    queue(loop, [{"at": at(2), "p_mis_mw": 1}, {"at": at(10), "control": {"state": "off"}}])

    assert "is off" in refused(loop.offer(samples(4, 8, 12)), 409)[""]
    assert "before sample 1" in refused(loop.offer(samples(4, 8, 6)), 409)["/2/at"]

    assert (loop.get("cycles")["items"], len(loop.events())) == ([], 1)
    assert len(ok(loop.offer(samples(4, 8)), 201)) == 2
