"""With retention set, the old record goes, and nothing within the retained span changes."""

from contextlib import closing
from math import inf, sin

import pandapower as pp
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import func, select

from agc_service.api import upkeep_timer
from agc_service.config.settings import load_settings
from agc_service.database.engine import Database
from agc_service.database.tables import metadata
from agc_service.errors import InvalidInputError
from agc_service.service import maintenance
from agc_service.service.keys import create_key
from agc_service.service.opening import open_database
from agc_service.service.upkeep.disk import disk_use, note_size
from agc_service.service.upkeep.retention import apply_retention
from tests.api.slow_solves import WallClock, wait_until
from tests.calling import Grid, application, at, ok, refused
from tests.changes.nets import triangle
from tests.databases import on_sqlite
from tests.loop.driving import Loop

HOUR_S, CYCLE_S = 3_600, 120
SLOW_LOOP = {"cycle_s": CYCLE_S, "trend_s": 600, "suspend_after_s": 900}


def run_an_hour(loop):
    """After two idle hours: cycles, a trip and its return, a queued change, and an alarm."""
    loop.change(2 * HOUR_S, control={"state": "on"})
    queued = {"at": at(loop.t_s + 10), "units": {"gen:2": {"participation": 1 + loop.t_s}}}
    ok(loop.api.post(f"{loop.path}/queue", json=queued), 201)
    for event in ({"trip": ["gen:0"]}, {"restore": ["gen:0"]}, {"p_mis_mw": 1}):
        times_s = [loop.t_s + CYCLE_S * k for k in range(1, 11)]
        samples = [{"at": at(t_s), "ace_mw": 30 * sin(t_s)} for t_s in times_s]
        samples[3]["ace_mw"] = "bad"
        ok(loop.offer(samples), 201)
        loop.t_s = times_s[-1]
        loop.change(horizon_s=40, **event)


def expire(loop, retention_s=HOUR_S):
    return len(list(apply_retention(loop.api.app.state.runtime.store, retention_s)))


def row_counts(database):
    with closing(Database(database)) as opened, opened.reading() as transaction:
        return {
            name: transaction.scalar(select(func.count()).select_from(table))
            for name, table in metadata.tables.items()
        }


def readings(loop, from_s):
    span = {"from": at(from_s), "to": at(loop.t_s)}
    return [
        loop.get("report", **span),
        loop.get("trajectory", step_s=45, **span),
        loop.get("setpoints", at=span["from"]),
        *(loop.get(route, limit=1000, **span) for route in ("events", "cycles", "alarms")),
    ]


@pytest.fixture
def loop(api):
    loop = Loop(api).put().start(**SLOW_LOOP)
    for _ in range(4):
        run_an_hour(loop)
    return loop


def test_the_retained_span_reads_as_before_and_the_rest_is_gone(loop, database):
    before = readings(loop, loop.t_s - HOUR_S)
    loop.get("setpoints", at=at(1))

    assert expire(loop) > 0

    with application(database) as fresh:  # with nothing cached
        again = Loop(fresh)
        again.t_s = loop.t_s
        assert readings(again, loop.t_s - HOUR_S) == before
    assert f"whole from {at(11 * HOUR_S)[:19]}" in refused(loop.ask("setpoints", at=at(1)), 410)[""]
    for route, query in ("events/1", {}), ("report", {"from": at(0)}), ("events", {"to": at(9)}):
        refused(loop.ask(route, **query), 410)
    assert loop.events()[0]["id"] == 6
    assert loop.get("cycles")["items"][0]["id"] == 31
    assert loop.get("cycles", **{"from": at(0)}) == loop.get("cycles")
    assert len(loop.spans()) >= 9
    assert loop.get("report")["start"] == before[0]["start"]
    assert expire(loop) == 0

    assert maintenance.thin_cycles(database, at(loop.t_s - HOUR_S)).cycles > 40
    maintenance.prune_schedules(database, at(loop.t_s))
    assert loop.get("report", **{"from": at(loop.t_s - HOUR_S), "to": at(loop.t_s)}) == before[0]
    assert maintenance.verify_database(database).faults == []


@on_sqlite
def test_the_size_levels_off(loop, database, monkeypatch):
    monkeypatch.setattr("agc_service.database.rows.fleets.MAX_DELTAS", 2)
    counts, sizes = [], []
    for _ in range(8):
        run_an_hour(loop)
        expire(loop)
        counts.append(row_counts(database) | {"schedule_chunks": "as long as the schedules"})
        sizes.append(disk_use(loop.api.app.state.runtime.store, None).used_bytes)
    assert counts[-1] == counts[-4]
    assert max(sizes[-3:]) <= 1.05 * max(sizes[-6:-3])


@on_sqlite
def test_a_run_that_was_cut_off_leaves_a_whole_record_and_the_next_finishes_it(loop, database):
    next(apply_retention(loop.api.app.state.runtime.store, HOUR_S))
    assert maintenance.verify_database(database).faults == []
    loop.change(300, note="Later")
    expire(loop)
    assert row_counts(database)["events"] == len(loop.events()) + 2  # event 0, and the last cycle's


@on_sqlite
@pytest.mark.parametrize(
    ("state", "table", "rows"), [("suspended", "cycles", 13), ("off", "events", 13)]
)
def test_a_loop_that_has_long_been_idle_keeps_its_setpoints(api, database, state, table, rows):
    """Of 14 hours 11 stay, and what the last cycle that steered rests on."""
    loop = Loop(api).put().start(**SLOW_LOOP)
    loop.sample(CYCLE_S, ace_mw=-10)
    loop.sample(CYCLE_S, ace_mw=-20)
    for _ in range(14):
        if state == "off":
            loop.change(HOUR_S, control={"state": "off"})
        else:
            loop.sample(HOUR_S, ace_mw=None)
    held_mw = loop.p_mw()

    expire(loop)

    assert row_counts(database)[table] == rows
    assert maintenance.verify_database(database).faults == []
    with application(database) as loop.api:
        assert loop.p_mw() == held_mw
        for route in ("overview", "trajectory", "report", "control"):
            loop.get(route)
        loop.change(control={"state": "on"})
        assert loop.sample(CYCLE_S, ace_mw=0)["state"] == "on"


def test_a_run_that_a_later_one_has_overtaken_deletes_nothing_more(api, database):
    def post(hours):
        for hour in hours:
            grid.post(at=at(hour * HOUR_S), units={"gen:2": {"participation": 1 + hour}})

    grid = Grid(api).put()
    post(range(12))
    next(slow := apply_retention(api.app.state.runtime.store, HOUR_S))
    post([12, 13])
    assert expire(grid)

    assert list(slow) == []
    assert maintenance.verify_database(database).faults == []


@on_sqlite
def test_a_sender_is_not_told_of_setpoints_that_a_deleted_event_had_voided(api):
    loop = Loop(api).put().start(**SLOW_LOOP)
    loop.sample(CYCLE_S, ace_mw=-20)
    assert None not in [unit["sent_mw"] for unit in loop.get("handover")["units"]]
    loop.change(10, control={"state": "off"})
    for _ in range(3):
        loop.change(86_400, p_mis_mw=50)

    assert expire(loop)

    assert {unit["sent_mw"] for unit in loop.get("handover")["units"]} == {None}


def put_model(grid, t_s, net):
    ok(grid.api.put(f"{grid.path}/network?at={at(t_s)}", content=pp.to_json(net).encode()), 201)


def key_of(database, name, *limits):
    with open_database(database) as opened:
        key = create_key(opened, name, "plant" if limits else "operator", *limits)
    return {"Authorization": f"Bearer {key}"}


def test_old_models_go_and_keys_of_any_age_still_follow_their_machines(api, database):
    grid = Grid(api).put(pp.to_json(net := triangle()).encode(), power_flow="dc")
    api.headers.update(operator := key_of(database, "ems"))
    plants, counts, name = [], [], net.gen.name[1]
    for day in range(1, 9):
        if day in (1, 3):
            plants.append(key_of(database, f"p{day}", ["g"], [f"gen:{net.gen.index[1]}"]))
        net.gen.index += 10
        put_model(grid, day * 86_400, net)
        grid.post(at=at(day * 86_400 + 60), p_mis_mw=(-1) ** day)
        expire(grid)
        counts.append(row_counts(database))
    plants.append(key_of(database, "latest", ["g"], ["gen:81"]))

    growth = {table: counts[-1][table] - counts[-3][table] for table in counts[-1]}
    assert {table: rows for table, rows in growth.items() if rows} == {"model_files": 2}  # new ids
    assert maintenance.verify_database(database).faults == []
    with application(database) as api:
        api.headers.update(operator)
        grid = Grid(api)
        for plant in plants:
            polled = ok(api.get(f"{grid.path}/setpoints", headers=plant))
            assert [(unit["id"], unit["name"]) for unit in polled["units"]] == [("gen:81", name)]
        earlier = api.get(f"{grid.path}/network?at={at(8 * 86_400 - HOUR_S)}").text
        assert pp.from_json_string(earlier).gen.name[71] == name
        put_model(grid, 9 * 86_400, net)
        assert [event["id"] for event in grid.events()] == [14, 15, 16, 17]

        # Deleting the grid notes each key's machine, by the ids of the key's day.
        assert api.delete(f"{grid.path}?force=true").status_code == 204
        grid.put(pp.to_json(triangle()).encode(), power_flow="dc")
        assert ok(api.get(f"{grid.path}/setpoints", headers=plants[0]))["units"][0]["name"] == name


@on_sqlite
def test_a_report_names_a_unit_that_lost_its_id_as_it_did_before_older_models_went(api):
    grid = Grid(api).put(pp.to_json(net := triangle()).encode(), power_flow="dc")
    for day in range(1, 5):
        grid.post(at=at(day * 86_400 - 60), trip=["gen:1"])
        net.gen.loc[1, ["name", "bus"]] = f"Built on day {day}", day % 3
        put_model(grid, day * 86_400, net)
    grid.post(at=at(4 * 86_400 + 600), p_mis_mw=1)
    span = {"from": at(4 * 86_400 - 600), "to": at(4 * 86_400 + 600)}
    before = grid.get("report", **span)

    assert expire(grid)

    assert grid.get("report", **span) == before
    assert {unit["id"]: unit["name"] for unit in before["units"]}["gen:1@8"] == "Built on day 3"


@on_sqlite
def test_the_service_applies_the_setting_by_itself_and_only_if_it_is_set(database, monkeypatch):
    monkeypatch.setattr(upkeep_timer, "EVERY_S", 0.01)
    monkeypatch.setattr(upkeep_timer, "_NOTE_EVERY", 1)
    with application(database) as api:
        grid = Grid(api).put()
        for day in range(4):
            grid.post(at=at(day * 86_400), p_mis_mw=1)
        with api.app.state.runtime.database.writing() as transaction:
            transaction.exec_driver_sql("DELETE FROM sizes")
        wait_until(lambda: row_counts(database)["sizes"])  # a round has been run since
        assert len(grid.events()) == 4
    with application(database, retention="1d") as api:
        wait_until(lambda: row_counts(database)["events"] == 4)
        assert [event["id"] for event in Grid(api).events()] == [2, 3, 4]


@pytest.mark.parametrize("age", ["6m", "0d", "90", "-1d", "1 year"])
def test_a_retention_that_may_be_a_slip_is_refused(age):
    with pytest.raises(InvalidInputError, match=r"AGC_RETENTION.*such as 90d"):
        load_settings(retention=age)


def test_the_days_left_are_the_room_over_the_last_day_s_growth(database, monkeypatch):
    def gauge(name):
        families = text_string_to_metric_families(api.get("/metrics").text)
        return [s.value for family in families for s in family.samples if s.name == name]

    clock = WallClock(monkeypatch)
    with application(database, database_limit_gb=0.05) as api:
        (first_bytes,) = gauge("agc_database_bytes")
        note_size(api.app.state.runtime.store)
        assert gauge("agc_disk_days_left") == []
        clock.tick(6 * HOUR_S)
        Grid(api).put().post(at=at(0), p_mis_mw=300, counter_activation=True)

        (used_bytes,) = gauge("agc_database_bytes")
        days = (50e6 - used_bytes) / (4 * (used_bytes - first_bytes))
        assert gauge("agc_disk_days_left") == [pytest.approx(days)]

        clock.tick(30 * HOUR_S)  # that growth is then forgotten
        note_size(api.app.state.runtime.store)
        clock.tick(HOUR_S)
        assert gauge("agc_disk_days_left") == [inf]
