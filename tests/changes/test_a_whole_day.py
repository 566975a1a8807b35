"""A day's schedule as one sheet, through two server processes, one of which is killed."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import httpx
import numpy as np
import pytest

from tests.calling import (
    START,
    TOLERANCE_MW,
    Grid,
    assert_ramps,
    assert_seam,
    at,
    caller,
    column,
    ok,
    seconds_between,
    table,
)
from tests.databases import on_sqlite
from tests.servers import forked_server

pytestmark = pytest.mark.soak

TIMES_S = 300 * np.arange(1, 289)
HOURS_S = 3600 * np.arange(1, 25) - 600  # each ramp runs from ten minutes before the hour
TRIP_S, TRIPPED = 43_333, 3


def day(units):
    """The base points for each five minutes, the interchange for each hour, and their sheet."""
    rng = np.random.default_rng(14)
    swing = 1 - 0.1 * np.sin(np.pi * TIMES_S / 86_400)[:, None] ** 2
    base_mw = (column(units, "base_p_mw") * swing + rng.uniform(-4, 0, (288, len(units)))).round(2)
    interchange_mw = rng.integers(-8, 8, 24) * 10.0
    rows = [(t_s, [*row, "", "", 300]) for t_s, row in zip(TIMES_S, base_mw, strict=True)]
    blank = [""] * len(units)
    changes_mw = np.diff(interchange_mw, prepend=0.0)
    for t_s, export_mw, change_mw in zip(HOURS_S, interchange_mw, changes_mw, strict=True):
        rows.append((t_s, [*blank, export_mw, change_mw, 1200]))
    headings = ["time", *(unit["id"] for unit in units), "interchange", "p_mis_mw", "ramp_s"]
    return base_mw, interchange_mw, headings, sorted(rows, key=lambda row: row[0])


def sheet(headings, rows, start, speed=1):
    lines = [",".join(headings)]
    for t_s, (*cells, ramp_s) in rows:
        due = start + timedelta(seconds=float(t_s) / speed)
        lines.append(",".join(map(str, [due.isoformat(), *cells, ramp_s / speed])))
    return "\n".join(lines).encode()


def line(t_s, starts_s, ramp_s, values, first):
    """Straight lines from each value to the next, beginning at `starts_s`."""
    steps = np.diff(values, prepend=first)
    return first + ((t_s[:, None] - starts_s) / ramp_s).clip(0, 1) @ steps


def applied(grid):
    return [event["queued"] for event in grid.events() if "queued" in event]


def wait_for_event(grid, event_id):
    deadline = time.monotonic() + 300
    while (grid.get("setpoints")["event"] or 0) < event_id:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@on_sqlite
def test_on_a_manual_clock_every_point_is_on_the_line(database):
    with (
        forked_server(database) as doomed,
        forked_server(database) as survivor,
        caller(doomed) as one,
        caller(survivor) as other,
        ThreadPoolExecutor(2) as threads,
    ):
        units = Grid(one).put(sample="ieee39").units
        grid, (base_mw, interchange_mw, headings, rows) = Grid(other), day(units)
        grid.post(at=at(0), step_s=20)
        queued = ok(one.post(f"{grid.path}/queue", content=sheet(headings, rows, START)), 201)

        # Both workers take the clock to noon at once, and one dies on the way.
        noon = [threads.submit(Grid(api).send, at=at(43_200), note="Noon") for api in (one, other)]
        wait_for_event(grid, 60)
        doomed.process.kill()
        assert isinstance(noon[0].exception(), httpx.TransportError)
        ok(noon[1].result(), 201)
        trip = grid.post(at=at(TRIP_S), trip=[units[TRIPPED]["id"]])
        assert (trip["at"], table(trip["schedule"])[0, TRIPPED]) == (at(TRIP_S), 0)
        grid.post(at=at(90_000), note="Next day")

        assert applied(grid) == [entry["id"] for entry in queued["items"]] == list(range(1, 313))
        events = [grid.with_schedule(event) for event in grid.events()]
        for t_s in (3000, 3300, 4199, 50_000, 86_000):
            (expected_mw,) = line(np.array([t_s]), HOURS_S, 1200, interchange_mw, 0.0)
            found_mw = grid.get("control", at=at(t_s))["scheduled_interchange_mw"]
            assert found_mw == pytest.approx(expected_mw, abs=TOLERANCE_MW)

    points = 0
    for event, following in pairwise(events):
        schedule, from_s = event["schedule"], seconds_between(at(0), event["at"])
        t_s, p_mw = from_s + np.array(schedule["t_s"]), table(schedule)
        own = t_s <= seconds_between(at(0), following["at"])
        first_mw = column(units, "base_p_mw").sum()
        target_mw = line(t_s, TIMES_S, 300, base_mw.sum(axis=1), first_mw)
        target_mw += line(t_s, HOURS_S, 1200, interchange_mw, 0.0)
        uncovered_mw = (target_mw - p_mw.sum(axis=1))[own]
        assert np.array(schedule["uncovered_mw"])[own] == pytest.approx(uncovered_mw, abs=1e-6)
        assert_ramps(units, schedule)
        assert (p_mw <= column(units, "max_p_mw") + TOLERANCE_MW).all()
        assert (p_mw >= column(units, "min_p_mw") - TOLERANCE_MW).all()
        if from_s >= TRIP_S:
            assert not p_mw[:, TRIPPED].any()
        if not TRIP_S <= from_s < TRIP_S + 900:  # the trip takes minutes to cover
            assert np.abs(uncovered_mw).max() <= TOLERANCE_MW
        if following["id"] != trip["id"]:
            assert_seam(event, following)
        points += own.sum()
    assert points > 86_400 / 20


def test_on_a_wall_clock_three_hours_pass_in_seconds(database):
    with (
        forked_server(database) as doomed,
        forked_server(database) as survivor,
        caller(doomed) as one,
        caller(survivor) as other,
    ):
        units = Grid(one).put(sample="ieee39", clock="wall").units
        grid, (base_mw, interchange_mw, headings, rows) = Grid(other), day(units)
        rows = [row for row in rows if row[0] <= 3 * 3600]
        grid.post(step_s=20)
        for ahead_s in (3, 30):  # a busy machine needs longer to queue it
            start = datetime.now(UTC) + timedelta(seconds=ahead_s)
            sent = one.post(f"{grid.path}/queue", content=sheet(headings, rows, start, 1500))
            if sent.status_code != 409:
                break
        ok(sent, 201)
        wait_for_event(grid, 10)
        doomed.process.kill()
        trip = grid.post(trip=[units[TRIPPED]["id"]])
        wait_for_event(grid, 41)

        assert applied(grid) == list(range(1, 40))
        assert table(trip["schedule"])[0, TRIPPED] == 0
        events = [event for event in grid.events() if "queued" in event]
        late_s = [seconds_between(event["request"]["at"], event["at"]) for event in events]
        assert min(late_s) >= 0
        end = grid.get("setpoints", at=(start + timedelta(hours=9)).isoformat())
        given_mw = sum(unit["p_mw"] for unit in end["units"]) + end["uncovered_mw"]
        assert given_mw == pytest.approx(base_mw[35].sum() + interchange_mw[2], abs=TOLERANCE_MW)
