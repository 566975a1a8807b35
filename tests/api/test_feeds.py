"""Filters, rows for dashboards, and answers that are written in pieces."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pytest
from starlette.responses import StreamingResponse

from agc_service import Client
from agc_service.api.http import answers, timelines
from agc_service.api.http.timelines import Table, as_columns, as_csv, as_rows
from agc_service.database.rows.schedules import ChunkedSchedule, encode_schedule
from agc_service.dispatching.model.timeline import Timeline
from agc_service.service import history
from tests.calling import Grid, application, at, ok, refused


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with application(str(tmp_path_factory.mktemp("feeds") / "agc.db")) as api:
        grid = Grid(api).put()
        grid.name_of_2 = grid.units[2]["name"]
        events = [
            {"p_mis_mw": 0},
            {"trip": [grid.name_of_2], "note": "Boiler"},
            {"units": {"gen:3": {"mode": "manual"}}, "trip": []},
            {"total_mis_mw": 20, "method": "central"},
            {"units": {"gen:2": {"mode": "auto"}}, "measured_p_mw": {"gen:0": 200}},
        ]
        for k, event in enumerate(events):
            grid.post(at=at(10 * k), horizon_s=600, **event)
        yield grid


def test_setpoints_and_trajectories_of_some_units_are_parts_of_the_whole(grid):
    some = ["gen:5", grid.name_of_2, "gen:5"]
    whole = grid.get("setpoints", at=at(25))
    part = whole | {"units": [whole["units"][2], whole["units"][5]]}
    assert grid.get("setpoints", at=at(25), unit=some) == part
    whole = grid.get("trajectory", from_=at(0))
    part = whole | {"p_mw": {name: whole["p_mw"][name] for name in ("gen:2", "gen:5")}}
    assert grid.get("trajectory", from_=at(0), unit=some) == part
    table = grid.ask("trajectory", unit=some, format="csv").text
    assert table.startswith("t_s,gen:2,gen:5,uncovered_mw,cost_per_h\n")
    for route in ("setpoints", "trajectory", "events"):
        assert "no unit 'gen:77'" in refused(grid.ask(route, unit="gen:77"), 422)["/unit"]


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ({"kind": "trip"}, [2]),
        ({"kind": "mismatch"}, [1, 4]),
        ({"kind": ["units", "options"]}, [3, 4, 5]),
        ({"kind": ["units", "trip"], "order": "desc"}, [5, 3, 2]),
        ({"kind": "control"}, []),
        ({"unit": "gen:2"}, [2, 5]),
        ({"unit": ["gen:0", "gen:3"]}, [3, 5]),
        ({"unit": "gen:2", "kind": "units"}, [5]),
        ({"unit": "gen:2", "to": at(40)}, [2]),
    ],
)
@pytest.mark.parametrize(("limit", "searched"), [(100, 100), (1, 100), (100, 2)])
def test_events_by_kind_and_unit(grid, monkeypatch, query, ids, limit, searched):
    monkeypatch.setattr(history, "MAX_SEARCHED_EVENTS", searched)
    pages = [grid.get("events", limit=limit, **query)]
    while pages[-1]["next"]:
        pages.append(ok(grid.api.get(pages[-1]["next"])))
    assert [event["id"] for page in pages for event in page["items"]] == ids


def test_an_unknown_kind_lists_the_known(grid):
    assert "'trip'" in refused(grid.ask("events", kind="trips"), 422)["/kind/0"]


def test_rows_hold_the_trajectory_with_a_time_in_each(grid):
    span = {"from_": at(0), "to": at(41), "step_s": 0.7}
    columns, rows = grid.get("trajectory", **span), grid.get("trajectory", format="rows", **span)
    assert [row.pop("at") for row in rows] == [at(t_s) for t_s in columns["t_s"]]
    del columns["start"]
    assert {name: [row[name] for row in rows] for name in rows[0]} == columns.pop("p_mw") | columns


def test_the_client_keeps_its_filters_from_page_to_page(monkeypatch):
    monkeypatch.setattr(history, "MAX_SEARCHED_EVENTS", 1)
    with Client.embedded() as agc:
        agc.put_grid("g", sample="ten_units", clock="manual", power_flow="dc")
        for k in range(4):
            agc.post_event("g", at=at(k), trip=[f"gen:{k}"], horizon_s=8)
        found = agc.list_events("g", kind="trip", unit=["gen:1", "gen:3"])
        assert [event.id for event in found] == [2, 4]
        assert [unit.id for unit in agc.setpoints("g", unit="gen:7").units] == ["gen:7"]
        rows = agc.trajectory_rows("g", unit=["gen:7"])
        assert [row["gen:7"] for row in rows] == agc.trajectory("g", unit="gen:7").p_mw["gen:7"]


def test_a_streamed_answer_is_the_same_to_the_last_byte(grid, monkeypatch):
    def ask_all():
        return [
            grid.send(at=at(50), p_mis_mw=90, dry_run=True),
            *(grid.ask("events/2/schedule", format=form) for form in ("json", "csv")),
            *(grid.ask("trajectory", format=form) for form in ("json", "csv", "rows")),
        ]

    whole = ask_all()
    monkeypatch.setattr(answers, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr(timelines, "PIECE_VALUES", 30)
    monkeypatch.setattr(timelines, "HELD_VALUES", 500)
    for one, streamed in zip(whole, ask_all(), strict=True):
        assert "content-length" in one.headers
        assert "content-length" not in streamed.headers
        assert one.text.rpartition('"schedule"')[2] == streamed.text.rpartition('"schedule"')[2]


def random_table(points, units):
    chance = np.random.default_rng(points)
    p_mw, uncovered_mw, cost_per_h = (chance.normal(size=(points, *s)) for s in [[units], [], []])
    timeline = Timeline(np.arange(float(points)), p_mw, uncovered_mw, cost_per_h)
    ids = [f"gen:{k}" for k in range(units)]
    return timeline, Table(ids, ChunkedSchedule(encode_schedule(timeline)))


@pytest.mark.parametrize("points", [1, 2, 65, 66, 200])
@pytest.mark.parametrize("positions", [[], [0, 2, 3, 4]])
def test_every_form_reads_back_to_the_last_digit(monkeypatch, points, positions):
    monkeypatch.setattr(timelines, "PIECE_VALUES", 16)
    monkeypatch.setattr(timelines, "HELD_VALUES", 200)
    timeline, table = random_table(points, 5)
    table = table._replace(positions=positions)
    p_mw = {f"gen:{k}": timeline.p_mw[:, k].tolist() for k in positions}
    others = {name: getattr(timeline, name).tolist() for name in ("t_s", *table.totals)}

    assert json.loads(b"".join(as_columns(table))) == others | {"p_mw": p_mw}
    from_csv = list(csv.DictReader(io.StringIO(b"".join(as_csv(table)).decode())))
    for rows in (from_csv, json.loads(b"".join(as_rows(table, 0)))):
        assert {
            name: [float(row[name]) for row in rows] for name in table.headings
        } == others | p_mw


@pytest.mark.parametrize("write", [as_columns, as_csv])
def test_a_stored_schedule_is_never_held_whole(monkeypatch, write):
    monkeypatch.setattr(timelines, "HELD_VALUES", 100_000)
    timeline, table = random_table(2_000, 250)
    assert isinstance(answers.streamed_answer(write(table)), StreamingResponse)
    tracemalloc.start()
    size_bytes = sum(map(len, write(table)))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < timeline.p_mw.nbytes / 2 < size_bytes / 4
