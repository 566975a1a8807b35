"""Events that wait for their time, on both clocks."""

import time
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from agc_service.config import limits
from agc_service.errors import ConflictError, InvalidInputError, NotFoundError, TooLargeError
from tests.calling import Grid, application, at, ok, refused, seconds_between
from tests.changes.nets import codes, p_mw, triangle_file


def base(**base_mw):
    return {unit: {"base_p_mw": mw} for unit, mw in base_mw.items()}


def test_tomorrows_schedule_does_not_hold_up_todays_trip(agc, g):
    (entry,) = agc.queue_events(g, {"at": at(86_400), "units": base(East=80)})
    assert agc.post_event(g, at=at(0), trip=["West"]).id == 1
    assert agc.list_queue(g) == [entry]

    assert agc.post_event(g, at=at(90_000), note="Later").id == 3
    applied = agc.get_event(g, 2)
    assert (applied.at, applied.request, applied.queued) == (entry.at, entry.request, entry.id)
    assert agc.list_queue(g) == []
    assert [e.event for e in agc.list_queue(g, status="applied")] == [2]


def test_a_dry_run_sees_the_queue_and_a_refused_event_does_not_move_the_clock(agc, g):
    agc.queue_events(g, [{"at": at(10), "p_mis_mw": 90}, {"at": at(20), "trip": ["West"]}])
    preview = agc.post_event(g, at=at(30), restore=["West"], dry_run=True)
    with pytest.raises(InvalidInputError, match="not tripped"):
        agc.post_event(g, at=at(30), restore=["East"])
    assert (agc.list_events(g), len(agc.list_queue(g))) == ([], 2)
    assert (
        agc.post_event(g, at=at(30), restore=["West"], after_event=0).schedule == preview.schedule
    )


def test_each_is_checked_against_the_grid_as_it_will_be(agc, g):
    agc.queue_events(g, {"at": at(100), "outage": ["NE"]})
    agc.queue_events(g, {"at": at(200), "restore": ["NE"]})
    wrong = [
        {"at": at(300), "p_mis_mw": 1},
        {"at": at(50), "restore": ["NE"]},
        {"at": at(150), "outage": ["EW"]},
    ]
    with pytest.raises(InvalidInputError) as refusal:
        agc.queue_events(g, wrong)
    assert [fault.pointer for fault in refusal.value.faults] == ["/1/restore/0", "/2/outage"]
    assert len(agc.list_queue(g)) == 2


@pytest.mark.parametrize(
    ("fields", "error", "words"),
    [
        ({"p_mis_mw": 1}, InvalidInputError, "at is missing"),
        ({"at": at(0), "p_mis_mw": 1}, ConflictError, "still to come"),
        ({"at": at(9), "p_mis_mw": 1, "dry_run": True}, InvalidInputError, "A dry run cannot"),
        ({"at": at(9), "measured_p_mw": {"East": 1}}, InvalidInputError, "ahead of its time"),
    ],
)
def test_what_cannot_wait_is_refused(agc, g, fields, error, words):
    agc.post_event(g, at=at(0), note="Now")
    with pytest.raises(error, match=words):
        agc.queue_events(g, fields)


def test_the_queue_has_a_limit(agc, g, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUEUED_EVENTS", 3)
    agc.queue_events(g, [{"at": at(k), "p_mis_mw": 1} for k in range(3)])
    with pytest.raises(TooLargeError, match="3 waiting events"):
        agc.queue_events(g, {"at": at(9), "p_mis_mw": 1})


def test_cancelling(agc, g):
    first, second = agc.queue_events(g, [{"at": at(k), "p_mis_mw": 10**k} for k in (1, 2)])
    agc.cancel_queued(g, second.id)
    assert agc.post_event(g, at=at(9), note="Later").total_mis_mw == 10
    with pytest.raises(ConflictError, match="as event 1"):
        agc.cancel_queued(g, first.id)
    with pytest.raises(NotFoundError):
        agc.cancel_queued(g, second.id)


def test_one_that_can_no_longer_be_applied_raises_an_alarm_and_the_next_goes_on(agc, g):
    agc.post_event(g, at=at(0), trip=["West"])
    agc.queue_events(g, [{"at": at(100), "restore": ["West"]}, {"at": at(200), "p_mis_mw": 5}])
    agc.post_event(g, at=at(50), restore=["West"])
    agc.post_event(g, at=at(150), note="Past the first")
    (failed,) = agc.list_queue(g, status="failed")
    (alarm,) = [alarm for alarm in agc.list_alarms(g, active=True) if alarm.code == "queue_failed"]
    assert alarm.raised_at == failed.at
    assert "not tripped" in failed.detail
    assert failed.detail in alarm.detail
    assert agc.post_event(g, at=at(250), note="Past the second").total_mis_mw == 5
    assert "queue_failed" not in [alarm.code for alarm in agc.list_alarms(g, active=True)]


def test_an_entry_for_the_same_instant_does_not_end_the_alarm_of_one_that_failed(agc, g):
    agc.post_event(g, at=at(0), trip=["West"])
    agc.queue_events(g, [{"at": at(100), "restore": ["West"]}, {"at": at(100), "p_mis_mw": 5}])
    agc.post_event(g, at=at(50), restore=["West"])
    assert agc.post_event(g, at=at(150), note="Past both").total_mis_mw == 5
    assert "queue_failed" in [alarm.code for alarm in agc.list_alarms(g, active=True)]


def test_a_tripped_units_scheduled_base_point_does_not_count_twice(agc, g):
    frame = pd.DataFrame({"East": [70, 80], "West": [50, 30]}, pd.to_datetime([at(300), at(600)]))
    agc.queue_sheet(g, frame, ramp_s=60)
    agc.post_event(g, at=at(0), trip=["West"])
    agc.post_event(g, at=at(900), restore=["West"])
    assert "scheduled_while_tripped" in codes(agc.get_event(g, 2))
    sums_mw = [sum(p_mw(agc, g, at(t_s)).values()) for t_s in (299, 330, 599, 899)]
    assert sums_mw == pytest.approx([200, 210, 220, 210])
    assert p_mw(agc, g, at(2000)) == pytest.approx({"gen:0": 100, "gen:1": 80, "gen:2": 30})


def test_a_queued_mode_never_brings_a_tripped_unit_back(agc, g):
    agc.post_event(g, at=at(0), units={"West": {"mode": "manual"}})
    agc.queue_events(g, {"at": at(100), "units": {"West": {"mode": "auto"}}})
    trip = agc.post_event(g, at=at(50), trip=["West"])
    by_hand = {"at": at(200), "units": {"West": {"mode": "auto", "base_p_mw": 40}}, "p_mis_mw": -40}
    with pytest.raises(InvalidInputError, match="only restore brings it back"):
        agc.queue_events(g, by_hand)

    assert agc.post_event(g, at=at(900), note="Later").total_mis_mw == trip.total_mis_mw
    assert "scheduled_while_tripped" in codes(agc.get_event(g, 3))
    assert p_mw(agc, g, at(900))["gen:2"] == 0
    assert agc.post_event(g, at=at(900), restore=["West"]).total_mis_mw == 0
    assert agc.setpoints(g, unit="West").units[0].mode == "auto"


def test_a_manual_unit_is_restored_only_up_to_its_limit(agc, g):
    agc.post_event(g, at=at(0), units={"West": {"mode": "manual"}})
    agc.post_event(g, at=at(0), trip=["West"])
    agc.post_event(g, at=at(0), units={"West": {"min_p_mw": 0, "max_p_mw": 10}})
    back = agc.post_event(g, at=at(0), restore=["West"])
    assert back.schedule.p_mw["gen:2"][-1] == pytest.approx(10)


def test_a_sheet_never_starts_a_unit(agc, g):
    sheet = f"time,East,Spare\n{at(100)},61,0\n{at(300)},62,25\n".encode()
    with pytest.raises(InvalidInputError, match=r"Row 3 .* not a unit then"):
        agc.queue_sheet(g, sheet)
    agc.queue_events(g, {"at": at(200), "units": {"gen:3": {}}})
    assert [entry.request["units"] for entry in agc.queue_sheet(g, sheet)] == [
        base(East=61),
        base(East=62, Spare=25),
    ]
    assert agc.post_event(g, at=at(900), note="Later").schedule.p_mw["gen:3"] == [25]


def test_a_sample_passes_the_queue_too(agc, g):
    control = {"state": "on", "mode": "flat_tie_line"}
    agc.post_event(g, at=at(0), control=control)
    agc.queue_events(g, {"at": at(6), "control": {"scheduled_interchange_mw": 30}})
    cycles = agc.post_samples(g, [{"at": at(t_s), "interchange_mw": 0} for t_s in (4, 8)])
    assert [cycle.ace_mw for cycle in cycles] == [0, -30]
    assert agc.get_event(g, 2).at == datetime.fromisoformat(at(6))


def test_over_http_on_each_database(api):
    grid = Grid(api).put()
    path, key = f"{grid.path}/queue", {"Idempotency-Key": "day-1"}
    sheet = f"time,gen:0\n{at(30)},203\n{at(10)},201\n{at(20)},202\n".encode()
    first = api.post(path, files={"sheet": sheet}, headers=key)
    again = api.post(path, content=sheet, headers=key)
    assert (ok(again, 201), again.headers["Idempotent-Replayed"]) == (ok(first, 201), "true")
    assert "another body" in refused(api.post(path, content=sheet + b"\n", headers=key), 422)[""]
    assert ok(api.post(path, json={"at": at(20), "p_mis_mw": 1}), 201)["id"] == 4

    page = grid.get("queue", limit=2)
    assert [entry["id"] for entry in page["items"] + ok(api.get(page["next"]))["items"]] == [
        2,
        3,
        4,
        1,
    ]
    grid.post(at=at(30), note="Passes them all")
    assert [event.get("queued") for event in grid.events()] == [2, 3, 4, 1, None]
    assert api.delete(grid.path, params={"force": True}).status_code == 204


def wait_until_applied(grid):
    deadline = time.monotonic() + 120
    while grid.get("queue")["items"]:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def soon(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def queue_soon(grid, events_by_offset_s):
    """Queue events a moment ahead. On a busy machine that moment has to be longer."""
    for ahead_s in (0.5, 2, 8, 30):
        events = [fields | {"at": soon(ahead_s + s)} for s, fields in events_by_offset_s.items()]
        if (response := grid.api.post(f"{grid.path}/queue", json=events)).status_code != 409:
            break
    return ok(response, 201)["items"]


def test_on_a_wall_clock_two_workers_apply_each_once_and_never_early(api, database):
    grid = Grid(api).put(clock="wall")
    with application(database) as other:
        entries = queue_soon(Grid(other), {k / 5: {"p_mis_mw": 2**k} for k in range(6)})
        wait_until_applied(grid)
    events = grid.events()
    assert [event["total_mis_mw"] for event in events] == [1, 3, 7, 15, 31, 63]
    assert all(seconds_between(q["at"], e["at"]) >= 0 for q, e in zip(entries, events, strict=True))


def test_what_fell_due_while_the_service_was_down_is_applied_at_the_start(database, monkeypatch):
    with application(database) as api:
        grid = Grid(api).put(triangle_file(), clock="wall")
        ok(
            api.post(f"{grid.path}/queue", json={"at": soon(600), "p_mis_mw": 9, "ramp_s": 900}),
            201,
        )
    real_ns = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + 1_000 * 10**9)
    with application(database) as api:
        wait_until_applied(grid := Grid(api))
        (event,) = grid.events()
    assert "applied_late" in [warning["code"] for warning in event["warnings"]]
    assert seconds_between(event["request"]["at"], event["at"]) > 400
    assert seconds_between(event["request"]["at"], event["ends_at"]) == pytest.approx(900, abs=4)
