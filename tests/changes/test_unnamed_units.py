"""A unit without a name stays the same machine when rows or buses are renumbered."""

import pytest

from tests.calling import Grid, at, ok, refused
from tests.changes.cases import A, B, C, D, case, final_mw, out, send_model
from tests.databases import on_sqlite

E = (3, 30, 90, 1)  # at C's bus


pytestmark = on_sqlite


@pytest.fixture
def grid(api):
    return Grid(api)


@pytest.mark.parametrize(
    "model",
    [
        case(A, C, B, D, E),
        case(A, C, E, D, B),
        case(A, D, B, C, E),
        case(A, B, C, D, E, buses=(2, 3, 4, 5)),
        case(A, B, C, D, E, buses=(40, 30, 20, 10)),
    ],
    ids=["swapped", "moved", "rotated", "buses shifted", "buses renamed"],
)
def test_each_machine_keeps_its_setpoint_and_its_trip(grid, model):
    grid.put(case(A, B, C, D, E)).post(at=at(0), trip=["gen:0"])
    before_mw = final_mw(grid)
    event = ok(send_model(grid, model, 5000), 201)
    assert (event["added"], event["removed"], before_mw[300]) == ([], [], 0)
    assert final_mw(grid) == pytest.approx(before_mw)


@pytest.mark.parametrize(
    "model",
    [
        case(A, B, E, D, C),
        case(A, B, (3, 0, 70, 1), D, C, E),
        case(A, B, C, D, E, buses=(1, 4, 3, 2)),
    ],
    ids=["swapped at one bus", "inserted at one bus", "buses swapped"],
)
def test_a_model_whose_rows_buses_and_limits_disagree_is_refused(grid, model):
    grid.put(case(A, B, C, D, E))
    assert all("unique name" in why for why in refused(send_model(grid, model, 0), 409).values())


def test_a_unit_that_starts_at_the_bus_of_one_that_stops_is_not_taken_for_it(grid):
    twin = (3, 30, 400, 1)
    grid.put(case(A, B, C, out(twin))).post(at=at(0), trip=["gen:1"])
    assert "/units/gen:1" in refused(send_model(grid, case(A, B, out(C), twin), 5000), 409)


def test_a_lost_unit_that_returns_in_another_row_counts_once(grid):
    grid.put(case(A, B, C, D)).post(at=at(0), trip=["gen:1"])
    ok(send_model(grid, case(A, B, D), 5000), 201)
    ok(send_model(grid, case(A, B, D, C), 6000), 201)
    assert (final_mw(grid)[400], sum(final_mw(grid).values())) == pytest.approx((0, 600))


def entries(grid, status):
    return [entry["id"] for entry in grid.get("queue", status=status)["items"]]


@pytest.mark.parametrize("is_back", [True, False])
def test_a_queued_restore_waits_for_its_unit_or_fails(grid, is_back):
    grid.put(case(A, B, C, D)).post(at=at(0), trip=["gen:1"])
    bases = {"gen:1": {"base_p_mw": 240}, "gen:2": {"base_p_mw": 55}}
    queued = [{"at": at(7000), "restore": ["gen:1"]}, {"at": at(7100), "units": bases}]
    ok(grid.api.post(f"{grid.path}/queue", json=queued), 201)
    ok(send_model(grid, case(A, B, D), 5000), 201)
    ok(send_model(grid, case(A, B, D, C) if is_back else case(A, B, D), 6000), 201)
    grid.post(at=at(8000), p_mis_mw=0)
    if is_back:
        assert final_mw(grid) == pytest.approx({500: 200, 300: 100, 400: 240, 200: 55})
    else:
        assert (entries(grid, "failed"), entries(grid, "applied")) == ([1], [2])
        assert sum(final_mw(grid).values()) == pytest.approx(605)


@pytest.mark.parametrize(
    ("models", "outages"),
    [
        ([case(A, C, B, D)], [("gen:0", 0, 9000)]),
        ([case(A, B, D)], [("gen:1@2", 0, 9000)]),
        ([case(A, B, C, D), case(A, B, out(C), D)], [("gen:1", 0, 9000)]),
        # Without a name, it has two rows in the report's units too.
        ([case(A, B, D), case(A, B, D, C)], [("gen:1@2", 0, 6000), ("gen:2", 6000, 9000)]),
    ],
    ids=["renumbered", "dropped", "out of service", "back in another row"],
)
def test_a_reports_outages_have_the_ids_of_its_disturbances(grid, models, outages):
    grid.put(case(A, B, C, D)).post(at=at(0), trip=["gen:1"])
    for k, model in enumerate(models):
        ok(send_model(grid, model, 5000 + 1000 * k), 201)
    report = grid.get("report", to=at(9000))
    assert report["disturbances"][0]["units"] == [outages[0][0]]
    found = [(each["id"], each["start"], each["end"]) for each in report["outages"]]
    assert found == [(unit, at(start_s), at(end_s)) for unit, start_s, end_s in outages]
