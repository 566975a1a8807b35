"""Keys, filters and trajectories follow a machine when a new model gives it another id."""

from itertools import pairwise

import pandapower as pp
import pytest

from tests.api.test_access import bearer, make_key
from tests.calling import Grid, application, at, ok, refused
from tests.changes.nets import renumbered, triangle, triangle_file
from tests.changes.test_models import next_morning


class World:
    """At 110 s North goes from gen:0 to gen:1, and Hydro gets the id of West, which is gone."""

    def __init__(self, api, database):
        self.api, self.database = api, database
        self.keys = {}
        self.make_key("North", "gen:0")  # before the grid is there
        api.headers.update(bearer(make_key(database, "operator", "operator")))
        self.grid = Grid(api).put(triangle_file())
        self.make_key("West", "gen:2")
        self.grid.post(at=at(0), units={"gen:0": {"reserve_up_mw": 90}})
        self.grid.post(at=at(10), trip=["West"])
        self.grid.post(at=at(100), control={"state": "monitor", "mode": "ace"})
        ok(self.sample(104, {"gen:0": 131, "gen:1": 71}), 201)
        self.put_model(next_morning(), 110)
        self.repeated = ok(self.sample(104, {}, "North"), 201)
        ok(self.sample(114, {"gen:1": 132, "gen:0": 72}), 201)
        self.make_key("Hydro", "gen:2")
        self.make_key("North, anew", "gen:1")

    def make_key(self, name, unit, role="operator"):
        self.keys[name] = bearer(make_key(self.database, name, role, grids=["g"], units=[unit]))

    def put_model(self, net, t_s):
        path = f"{self.grid.path}/network"
        ok(self.api.put(path, params={"at": at(t_s)}, content=pp.to_json(net)), 201)

    def sample(self, t_s, measured, key=None):
        body = {"at": at(t_s), "ace_mw": None if key else 0, "measured_p_mw": measured}
        return self.api.post(f"{self.grid.path}/telemetry", json=body, headers=self.keys.get(key))

    def get(self, key, route, **query):
        path = f"{self.grid.path}/{route}".removesuffix("/")
        return ok(self.api.get(path, params=query, headers=self.keys.get(key)))


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    database = str(tmp_path_factory.mktemp("renumbering") / "agc.db")
    with application(database) as api:
        yield World(api, database)


@pytest.mark.parametrize(
    ("key", "before", "after"),
    [
        ("North", ["gen:0"], ["gen:1"]),
        ("North, anew", ["gen:0"], ["gen:1"]),
        ("West", ["gen:2"], []),
        ("Hydro", [], ["gen:2"]),
    ],
)
def test_a_key_reads_its_own_machine_on_both_sides_of_a_new_model(world, key, before, after):
    for t_s, event, ids in ((109, 3, before), (111, 4, after)):
        everyone = world.get(None, "setpoints", at=at(t_s))["units"]
        own = [unit for unit in everyone if unit["id"] in ids]
        assert world.get(key, "setpoints", at=at(t_s))["units"] == own
        assert world.get(key, "setpoints", at=at(t_s))["units"] == own  # now from the cache
        units = world.get(key, "", at=at(t_s))["units"]
        assert units == world.get(key, "units", at=at(t_s))["items"]
        assert [unit["name"] for unit in units] == [key.split(",")[0]] * len(ids)
        assert list(world.get(key, f"events/{event}/schedule")["p_mw"]) == ids
        assert list(world.get(key, "trajectory", **{"from": at(0), "to": at(t_s)})["p_mw"]) == ids


def test_cycles_and_samples_follow_the_machine(world):
    for key, query in (("North", {}), (None, {"unit": "North"}), (None, {"unit": "gen:1"})):
        found = world.get(key, "cycles", **query)["items"]
        assert [c["sample"]["measured_p_mw"] for c in found] == [{"gen:0": 131}, {"gen:1": 132}]
        assert [list(cycle["p_mw"]) for cycle in found] == [["gen:0"], ["gen:1"]]
    (earlier,) = world.get(None, "cycles", unit="gen:1", to=at(110))["items"]
    assert earlier["sample"]["measured_p_mw"] == {"gen:1": 71}
    assert list(world.repeated["p_mw"]) == ["gen:1"]  # the setpoints in force, under the new id
    refused(world.sample(114, {"gen:0": 1}, "North"), 422)
    assert list(ok(world.sample(114, {"gen:1": 1}, "North"), 201)["p_mw"]) == ["gen:1"]


def test_each_column_of_a_trajectory_is_one_machine(world):
    span = {"from": at(0), "to": at(160), "step_s": 1}
    p_mw = world.get(None, "trajectory", **span)["p_mw"]
    assert {unit: values[0] for unit, values in p_mw.items()} == {
        "gen:0": 60,
        "gen:1": 100,
        "gen:2": 0,
        "gen:2@4": 40,
    }
    for unit in ("gen:0", "gen:1"):
        assert max(abs(b - a) for a, b in pairwise(p_mw[unit])) <= 1 + 1e-6
    assert world.get("North", "trajectory", **span)["p_mw"] == {"gen:1": p_mw["gen:1"]}


def test_a_unit_s_events_are_found_under_its_earlier_id(world):
    def ids(**query):
        return [event["id"] for event in world.get(None, "events", **query)["items"]]

    assert (ids(unit="North"), ids(unit="East")) == ([1, 4], [4])
    assert ids(unit="West", to=at(110)) == [2]


def test_a_plant_keeps_a_unit_that_is_idle_in_one_model(api, database):
    api.headers.update(bearer(make_key(database, "operator", "operator")))
    plant = bearer(make_key(database, "plant", "plant", grids=["g"], units=["gen:2"]))
    grid = Grid(api).put(triangle_file())
    grid.post(at=at(0), trip=["West"])
    idle = triangle()
    idle.gen.loc[2, "in_service"] = False
    models = {10: renumbered(idle, "gen", {1: 2, 2: 1}), 20: renumbered(triangle(), "gen", {2: 7})}
    found = []
    for t_s, net in models.items():
        ok(api.put(f"{grid.path}/network", params={"at": at(t_s)}, content=pp.to_json(net)), 201)
        found.append(
            [u["id"] for u in ok(api.get(f"{grid.path}/setpoints", headers=plant))["units"]]
        )
    assert found == [[], ["gen:7"]]


def test_a_plant_reads_only_its_own_machine_on_a_grid_that_is_added_again(api, database):
    def read_after_adding(net, key):
        grid = Grid(api).put(pp.to_json(net).encode())
        grid.post(at=at(0), p_mis_mw=1)
        routes = "setpoints", "", "trajectory", "events/1/schedule"
        polled, described, *tables = (
            ok(api.get(f"{grid.path}/{route}".rstrip("/"), headers=key)) for route in routes
        )
        for ids in ([unit["id"] for unit in polled["units"]], *(list(t["p_mw"]) for t in tables)):
            assert ids == [unit["id"] for unit in described["units"]]
        assert api.delete(grid.path, params={"force": True}).status_code == 204
        return [unit["name"] for unit in described["units"]]

    api.headers.update(bearer(make_key(database, "operator", "operator")))
    west = bearer(make_key(database, "west", "viewer", grids=["g"], units=["gen:2"]))
    swapped = renumbered(triangle(), "gen", {1: 2, 2: 1})
    assert read_after_adding(triangle(), west) == ["West"]
    assert read_after_adding(swapped, west) == []
    assert read_after_adding(triangle(), west) == ["West"]
    anew = bearer(make_key(database, "west anew", "viewer", grids=["g"], units=["gen:1"]))
    assert read_after_adding(swapped, anew) == ["West"]


def test_a_grid_that_is_added_again_has_nothing_of_the_old_one(api):
    file = triangle_file()
    grid = Grid(api).put(file)
    queued = [{"at": at(5), "restore": ["NE"]}, {"at": at(50), "p_mis_mw": 9}]
    grid.post(at=at(0), p_mis_mw=1e4, outage=["NE"], control={"state": "on", "mode": "ace"})
    ok(api.post(f"{grid.path}/queue", json=queued), 201)
    grid.post(at=at(1), restore=["NE"])
    ok(api.post(f"{grid.path}/telemetry", json={"at": at(8), "ace_mw": 3}), 201)
    assert 'agc_alarms_active{code="queue_failed",grid="g"} 1.0' in api.get("/metrics").text

    assert api.delete(grid.path, params={"force": True}).status_code == 204
    assert 'grid="g"' not in api.get("/metrics").text
    grid.put(file)
    assert [grid.get(route)["items"] for route in ("queue", "alarms", "cycles")] == [[], [], []]
    assert grid.post(at=at(60), p_mis_mw=1)["total_mis_mw"] == 1
    assert 'agc_alarms_active{code="queue_failed",grid="g"} 0.0' in api.get("/metrics").text
