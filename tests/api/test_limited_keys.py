"""Walks every route that the application has, with every role and every limit on a key."""

import re
from itertools import product

import pandapower as pp
import pytest
from fastapi.routing import APIRoute
from prometheus_client.parser import text_string_to_metric_families

from agc_service.config.resources import SAMPLE_GRIDS
from agc_service.errors import InvalidInputError
from tests.api.test_access import bearer, make_key
from tests.calling import Grid, application, at, ok, refused

# The key may use NORTH and UNBUILT. UNBUILT does not exist, and its name invites a suggestion.
NORTH, SOUTH, UNBUILT = "north", "secret-south", "secret-sout"
OWN_ID, OWN_NAME = "gen:1", "Our plant"
OTHER_UNITS = re.compile(r"gen:(?!1\b)\d+|ext_grid:\d|Rival|27\.1828|cost_per_h(?!.:\[\])")
COSTS = re.compile(r"cost|price|31\.4159")

LIMITS = [
    {},
    {"grids": [NORTH, UNBUILT]},
    {"grids": [NORTH, UNBUILT], "units": [OWN_ID]},
]
KEYS = [
    (role, limits)
    for role, limits in product(["operator", "viewer", "plant", "telemetry"], LIMITS)
    if role != "plant" or "units" in limits
]

# What docs/keys.md promises. A route that is not named here must be closed to these keys.
FOR_PLANTS = {"get_me", "get_setpoints"}
FOR_TELEMETRY = {"get_me", "post_telemetry", "get_handover"}
FOR_SOME_GRIDS = {"get_me", "get_metrics", "list_grids", "list_samples"}
FOR_SOME_UNITS = {
    *FOR_SOME_GRIDS,
    *FOR_PLANTS,
    *FOR_TELEMETRY,
    *("get_grid", "get_units", "get_schedule", "get_trajectory", "list_cycles"),
}
# Bodies that reach past the checks of syntax. The walk sends `{}` to other routes.
BODIES = {
    "post_telemetry": [
        {"at": at(8), "measured_p_mw": {OWN_NAME: 200}},  # gets the stored answer
        {"at": at(8), "measured_p_mw": {"Riva plant 2": 200}},
    ],
    "put_handover": [{"cycle": 1, "held_mw": {}}, {"cycle": 1, "held_mw": {"gen:11": 1}}],
    "post_event": [
        {"at": at(60), "trip": ["Our plan"]},
        {"at": at(60), "p_mis_mw": 1, "dry_run": True},
    ],
}
QUERIES = {
    "format": ["csv", "rows"],
    "unit": [OWN_ID, OWN_NAME, "Our plan", "gen:11", "Riva plant 2"],
    "limit": [1],
    "power_flow": ["dc"],
}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    database = str(tmp_path_factory.mktemp("keys") / "agc.db")
    net = pp.from_json(SAMPLE_GRIDS / "ten_units.json")
    net.gen["name"] = [OWN_NAME if k == 1 else f"Rival plant {k}" for k in net.gen.index]
    net.poly_cost["cp1_eur_per_mw"] = [
        31.4159 if k == 1 else 27.1828 for k in net.poly_cost.element
    ]
    with application(database) as api:
        for name in (NORTH, SOUTH):
            grid = Grid(api, name).put(pp.to_json(net).encode())
            grid.post(at=at(0), trip=["Rival plant 2"], p_mis_mw=5, horizon_s=20)
            grid.post(at=at(2), control={"state": "on", "mode": "ace"}, horizon_s=20)
            outputs = {"gen:1": -1e6, "gen:3": -1e6, "gen:4": 200}  # two raise an alarm
            samples = [{"at": at(t), "ace_mw": 3, "measured_p_mw": outputs} for t in (4, 8)]
            ok(api.post(f"{grid.path}/telemetry", json=samples), 201)
        yield api, database


@pytest.fixture(scope="module")
def routes(world):
    api, database = world
    make_key(database, "the first", "viewer")
    return list(keyed_routes(api))


def keyed_routes(api):
    """Each route with one of its methods and its queries, but for those that need no key."""
    described = ok(api.get("/openapi.json"))["paths"]
    routes = [route for route in api.app.routes if isinstance(route, APIRoute)]
    for route in routes:
        for method in route.methods:
            path = route.path_format.format_map(dict.fromkeys(route.param_convertors, 1))
            if api.request(method, path).status_code == 401:
                operation = described.get(route.path_format, {}).get(method.lower(), {})
                names = [parameter["name"] for parameter in operation.get("parameters", [])]
                queries = [{name: value} for name in names for value in QUERIES.get(name, [])]
                yield route, method, [{}, *queries]
            else:
                assert not route.path.startswith(("/v1", "/metrics"))


def may_use(role, limits, route, method):
    by_role = {
        "operator": True,
        "viewer": method == "GET",
        "plant": route.name in FOR_PLANTS,
        "telemetry": route.name in {*FOR_TELEMETRY, "put_handover"},
    }
    return (
        by_role[role]
        and ("units" not in limits or route.name in FOR_SOME_UNITS)
        and ("grids" not in limits or "{grid}" in route.path or route.name in FOR_SOME_GRIDS)
    )


@pytest.mark.parametrize(
    ("role", "limits"), KEYS, ids=lambda v: v if isinstance(v, str) else "+".join(v)
)
def test_no_answer_shows_another_grid_or_unit(world, routes, role, limits):
    api, database = world
    key = bearer(make_key(database, " ".join([role, *limits]), role, **limits))
    served, expected = set(), set()
    for route, method, queries in routes:
        is_allowed = may_use(role, limits, route, method)
        for grid in (NORTH, SOUTH, UNBUILT) if "{grid}" in route.path else (NORTH,):
            path = route.path_format.format_map(
                dict.fromkeys(route.param_convertors, 1) | {"grid": grid}
            )
            if "grids" in limits and grid == SOUTH:
                hidden, absent = (
                    api.request(method, path.replace(SOUTH, name), headers=key)
                    for name in (SOUTH, "nowhere")
                )
                refused(hidden, 404)
                assert hidden.text == absent.text.replace("nowhere", SOUTH)
                continue
            is_thorough = is_allowed and grid == NORTH and (limits or role == "telemetry")
            variants = product(queries, BODIES.get(route.name, [{}])) if is_thorough else [({}, {})]
            for query, body in variants:
                sent = {"json": body} if method in ("POST", "PUT") else {}
                answer = api.request(method, path, params=query, headers=key, **sent)
                seen = f"{method} {path} {query}: {answer.headers} {answer.text}"
                assert (answer.status_code != 403) == is_allowed, seen
                assert answer.status_code < 500, seen
                assert "grids" not in limits or SOUTH not in seen
                unasked = seen.replace("gen:11", "")
                assert "units" not in limits or not OTHER_UNITS.search(unasked), seen
                assert role not in ("plant", "telemetry") or not COSTS.search(answer.text), seen
                if answer.is_success:
                    served.add(route.name)
        if is_allowed and (method == "GET" or (route.name in BODIES and limits)):
            expected.add(route.name)
    assert served >= expected >= {"get_me"}


def test_the_walk_s_markers_are_there_to_be_found(world):
    api, database = world
    key = bearer(make_key(database, "markers", "viewer"))
    for path in (
        "",
        "/setpoints",
        "/trajectory",
        "/events",
        "/events/1/schedule",
        "/cycles",
        "/alarms",
    ):
        assert OTHER_UNITS.search(api.get(f"/v1/grids/{NORTH}{path}", headers=key).text)
    for path in ("/metrics", "/v1/grids", f"/v1/grids/{UNBUILT}"):
        assert SOUTH in api.get(path, headers=key).text
    guess = api.get(f"/v1/grids/{NORTH}/setpoints?unit=Riva plant 2", headers=key)
    assert "Did you mean 'Rival plant 2'" in guess.text


def test_a_plant_reads_its_own_setpoints_as_anyone_else_does(world):
    api, database = world
    viewer = bearer(make_key(database, "a viewer", "viewer"))
    plant = bearer(make_key(database, "a plant", "plant", grids=[NORTH], units=[OWN_ID, "gen:99"]))
    path = f"/v1/grids/{NORTH}/setpoints?at={at(10)}"
    whole = ok(api.get(path, headers=viewer))
    assert ok(api.get(path, headers=plant))["units"] == whole["units"][1:2]
    assert ok(api.get(f"{path}&unit={OWN_NAME}", headers=plant))["units"] == whole["units"][1:2]
    assert whole["added_load"] != ok(api.get(path, headers=plant))["added_load"] == []
    theirs, nobody_s = (api.get(f"{path}&unit={u}", headers=plant) for u in ("gen:2", "gen:77"))
    assert refused(theirs, 422)["/unit"] == refused(nobody_s, 422)["/unit"].replace("77", "2")
    assert ok(api.get("/v1/me", headers=plant))["units"] == [OWN_ID, "gen:99"]

    unbuilt = bearer(make_key(database, "not built yet", "plant", grids=[NORTH], units=["gen:99"]))
    assert ok(api.get(path, headers=unbuilt))["units"] == []
    assert "There is no unit" in refused(api.get(f"{path}&unit=New", headers=unbuilt), 422)["/unit"]


def test_a_key_for_one_unit_neither_sends_nor_sees_another_s_telemetry(world):
    api, database = world
    key = bearer(make_key(database, "a meter", "telemetry", grids=[NORTH], units=[OWN_ID]))

    def post(**fields):
        return api.post(f"/v1/grids/{NORTH}/telemetry", json={"at": at(8), **fields}, headers=key)

    cycle = ok(post(), 201)
    assert list(cycle["p_mw"]) == [OWN_ID]
    assert {"code": "bad_measurement", "units": [OWN_ID], "detail": ""} in cycle["alarms"]
    for field in ("measured_p_mw", "available_p_mw", "energy_mwh"):
        refused(post(**{field: {"gen:3": 1}}), 422)


@pytest.mark.parametrize("role", ["telemetry", "operator"])
def test_a_key_for_one_unit_cannot_steer_the_fleet(world, role):
    api, database = world
    key = bearer(make_key(database, f"steering {role}", role, grids=[NORTH], units=[OWN_ID]))
    viewer = bearer(make_key(database, f"watching {role}", "viewer"))
    for field in ("ace_mw", "frequency_hz", "interchange_mw", "signal_mw"):
        sample = {"at": at(900), field: 60, "measured_p_mw": {OWN_ID: 200}}
        for body in (sample, [{"at": at(896)}, sample]):
            answer = api.post(f"/v1/grids/{NORTH}/telemetry", json=body, headers=key)
            assert f"{field} would steer them all" in refused(answer, 403)[""]
    assert len(ok(api.get(f"/v1/grids/{NORTH}/cycles", headers=viewer))["items"]) == 2


def test_nor_a_unit_whose_id_is_its_own_unit_s_name(tmp_path):
    net, database = pp.from_json(SAMPLE_GRIDS / "ten_units.json"), str(tmp_path / "agc.db")
    net.gen.loc[1, "name"] = "gen:3"
    with application(database) as api:
        ok(api.put("/v1/grids/g?clock=manual", content=pp.to_json(net)), 201)
        control = {"state": "on", "mode": "ace"}
        ok(api.post("/v1/grids/g/events", json={"at": at(0), "control": control}), 201)
        key = bearer(make_key(database, "a meter", "telemetry", grids=["g"], units=[OWN_ID]))
        answer = api.post(
            "/v1/grids/g/telemetry", json={"available_p_mw": {"gen:3": 0}}, headers=key
        )
    assert "another unit's id" in refused(answer, 403)[""]


def test_head_is_a_get_without_the_body_and_a_request_without_a_route_is_refused(world):
    api, database = world
    viewer = bearer(make_key(database, "a prober", "viewer", grids=[NORTH]))
    plant = bearer(make_key(database, "a plant's prober", "plant", grids=[NORTH], units=[OWN_ID]))
    for key, (grid, status) in product([viewer, plant], [(NORTH, 200), (SOUTH, 404), ("no", 404)]):
        path = f"/v1/grids/{grid}/setpoints"
        head, get = api.head(path, headers=key), api.get(path, headers=key)
        assert (head.status_code, head.content) == (status, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
        refused(api.patch(path, headers=key), 403)
        refused(api.get(f"{path}/", headers=key), 403)
    assert api.head(f"/v1/grids/{NORTH}/events", headers=plant).status_code == 403


def test_a_limited_key_s_metrics_are_its_own_grids_alone(world):
    api, database = world
    key = bearer(make_key(database, "a scraper", "viewer", grids=[NORTH]))
    families = text_string_to_metric_families(api.get("/metrics", headers=key).text)
    assert {s.labels.get("grid") for family in families for s in family.samples} == {NORTH}


@pytest.mark.parametrize(
    ("role", "limits", "said"),
    [
        ("plant", {"grids": [NORTH]}, "needs its units"),
        ("plant", {"units": [OWN_NAME]}, "not a unit's id"),
        ("plant", {"units": [OWN_ID]}, "with --grid NAME"),
        ("viewer", {"units": [OWN_ID]}, "with --grid NAME"),
        ("viewer", {"grids": ["a,b"]}, "its own --grid"),
        ("viewer", {"grids": [""]}, "cannot name a grid"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(world, role, limits, said):
    with pytest.raises(InvalidInputError, match=said):
        make_key(world[1], "mistaken", role, **limits)
