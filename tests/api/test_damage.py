import pytest
from sqlalchemy import delete, update

from agc_service.database.tables import events, model_files, queue, schedule_chunks
from agc_service.database.upkeep import pruning
from agc_service.service.opening import open_database
from tests.calling import Grid, application, at, ok, refused, table
from tests.loop.driving import Loop

DAMAGE = {
    "garbled": update(schedule_chunks).filter_by(event_id=2).values(points=b"\x01garbage" * 9),
    "emptied": update(schedule_chunks).filter_by(event_id=2).values(points=b""),
    "missing": delete(schedule_chunks).filter_by(event_id=2),
    "its end": update(events).filter_by(id=2).values(final_p_mw=b"\x07"),
}


@pytest.mark.parametrize(
    ("damage", "clock"), [*((name, "manual") for name in DAMAGE), ("garbled", "wall")]
)
def test_a_damaged_schedule_is_contained_and_measurements_start_the_grid_again(
    database, api, damage, clock
):
    def when(seconds):
        return {"at": at(seconds)} if clock == "manual" else {}

    grid = Grid(api).put(clock=clock)
    Grid(api, "sound").put()
    first = grid.post(p_mis_mw=50, **when(0))
    grid.post(trip=["gen:0"], **when(60))
    with open_database(database) as opened, opened.writing() as transaction:
        transaction.execute(DAMAGE[damage])
    measured = {unit["name"]: 210.0 for unit in grid.units[1:]}

    with application(database) as restarted:
        grid = Grid(restarted)
        assert "measured_p_mw" in refused(grid.ask("setpoints"), 500)[""]
        assert (
            "measured_p_mw" in refused(grid.send(measured_p_mw={"gen:1": 9}, **when(90)), 500)[""]
        )
        metrics = restarted.get("/metrics").text
        assert 'agc_grid_damaged{grid="g"} 1.0' in metrics
        assert 'agc_grid_damaged{grid="sound"} 0.0' in metrics
        assert 'agc_total_mis_mw{grid="sound"}' in metrics

        event = grid.post(measured_p_mw=measured, **when(90))

        assert table(event["schedule"])[0].tolist() == [0] + [210] * 9
        assert (event["total_mis_mw"], event["status"]) == (250, "covered")
        assert grid.get("setpoints")["event"] == 3
        assert grid.with_schedule(grid.events()[0]) == first
    with open_database(database) as opened:
        assert pruning.prune(opened, 2**61).schedules >= 1


def test_a_damaged_queue_entry_fails_and_holds_up_neither_a_trip_nor_the_next(database, api):
    grid = Grid(api).put()
    entries = [{"at": at(10), "p_mis_mw": 100}, {"at": at(20), "p_mis_mw": 5}]
    ok(api.post(f"{grid.path}/queue", json=entries), 201)
    with open_database(database) as opened, opened.writing() as transaction:
        transaction.execute(update(queue).filter_by(id=1).values(request=b"garbage"))

    assert "cannot be read" in grid.get("queue")["items"][0]["detail"]
    event = grid.post(at=at(30), trip=["gen:0"])
    assert event["total_mis_mw"] == pytest.approx(5 + grid.units[0]["base_p_mw"])
    assert [entry["id"] for entry in grid.get("queue", status="failed")["items"]] == [1]
    assert "queue_failed" in [alarm["code"] for alarm in grid.get("alarms")["items"]]


def test_a_damaged_model_is_named_and_polls_go_on(database, api):
    Grid(api).put().post(at=at(0), p_mis_mw=50)
    with open_database(database) as opened, opened.writing() as transaction:
        transaction.execute(update(model_files).values(content=b"garbage"))

    with application(database) as restarted:
        grid = Grid(restarted)
        assert "stored network model cannot be read" in refused(grid.ask("flows"), 500)[""]
        assert grid.get("setpoints")["total_mis_mw"] == 50


def test_a_damaged_event_is_named_in_a_list_and_costs_no_sample_its_answer(api):
    loop = Loop(api).put().start(cycle_s=60)
    with api.app.state.runtime.database.writing() as transaction:
        transaction.execute(update(events).filter_by(id=1).values(document=b"garbage"))

    assert "stored event cannot be read" in refused(loop.ask("events"), 500)[""]
    # By the last of these a tally is due, which searches the events for trips.
    for minute in range(1, 15):
        assert loop.sample(60, ace_mw=0)["id"] == minute


def test_a_damaged_state_does_not_spoil_a_report_on_the_time_before_it(database, api):
    grid = Grid(api).put(clock="wall")
    to = grid.post(p_mis_mw=50)["at"]
    grid.post(trip=["gen:0"])
    report = grid.get("report", to=to)
    with open_database(database) as opened, opened.writing() as transaction:
        transaction.execute(update(events).filter_by(id=2).values(state=b"garbage"))

    with application(database) as restarted:
        assert Grid(restarted).get("report", to=to) == report
