"""Sheets through the service: a sheet alone as a grid or a new model, and the queue's sheets."""

import pytest

from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.errors import InvalidInputError, NotFoundError
from tests.calling import ok
from tests.changes.nets import MANUAL, triangle_file
from tests.series.test_bids import day_of_bids


def test_a_sheet_alone_is_a_grid_and_a_new_model(agc, name):
    agc.put_grid(name, b"Name,Max,Output\nA,9,4\nB,5,2", clock="manual")
    agc.post_event(name, at="2026-01-05T09:00Z", trip=["A"])
    sheet = b"Name,Max,Output\nC,3,0\nA,9,4\nB,7,2"
    event = agc.put_network(name, sheet, at="2026-01-05T10:00Z")
    assert (event.added, event.renumbered) == (["gen:0"], {"gen:0": "gen:1", "gen:1": "gen:2"})
    assert sum(u.p_mw for u in agc.setpoints(name, at="2026-01-05T12:00Z").units) == pytest.approx(
        6
    )


def test_a_sheet_without_a_maximum_stores_nothing(agc, name):
    with pytest.raises(InvalidInputError, match="no unit's maximum"):
        agc.put_grid(name, b"Name,Min\nA,1")
    with pytest.raises(NotFoundError):
        agc.get_grid(name)


def test_bids_are_queued_all_or_none_and_applied_through_the_repeated_hour(agc, name):
    agc.put_grid(name, triangle_file(), **MANUAL)
    times, sheet = day_of_bids("2026-10-25", unit="East")
    with pytest.raises(InvalidInputError, match="Row 301 of the bid sheet"):
        agc.queue_sheet(name, f"{sheet}x".encode(), timezone="Europe/Berlin")
    assert agc.list_queue(name) == []

    options = {"timezone": "Europe/Berlin", "idempotency_key": "autumn"}
    entries = agc.queue_sheet(name, sheet.encode(), **options)
    assert [entry.at for entry in entries] == times
    assert entries.read_as[0] == "Times are from 'start', 'end'; zone Europe/Berlin."
    assert agc.queue_sheet(name, sheet.encode(), **options).read_as == entries.read_as
    for k in (9, 13):  # both are 02:15
        agc.post_event(name, at=times[k], note="Now")
        (bids,) = (unit.bids for unit in agc.get_grid(name).units if unit.name == "East")
        assert bids.down == [(30, k)]


def test_the_end_of_a_sheet_leaves_the_next_ones_bids_though_they_came_first(agc, name):
    agc.put_grid(name, triangle_file(), **MANUAL)
    for start, end in ((10, 11), (9, 10)):
        row = f"2026-02-01T{start:02}:00Z,2026-02-01T{end}:00Z,East,up,5,{start}"
        agc.queue_sheet(name, f"start,end,unit,direction,volume,price\n{row}".encode())
    agc.post_event(name, at="2026-02-01T10:30Z", note="Now")
    assert [unit.bids.up for unit in agc.get_grid(name).units if unit.bids] == [[(5, 10)]]


def test_the_samples_are_queued_as_they_are(agc, name):
    agc.put_grid(name, sample="ieee39", clock="manual")
    assert len(agc.queue_sheet(name, SAMPLE_GRIDS / "schedule.csv")) == 4
    assert len(agc.queue_sheet(name, SAMPLE_GRIDS / "bids.csv")) == 97


def test_a_form_may_hold_the_unit_sheet_alone(api):
    grid = ok(api.put("/v1/grids/g", files={"units": b"Name,Max\nA,9"}), 201)
    assert [(unit["name"], unit["max_p_mw"]) for unit in grid["units"]] == [("A", 9)]
