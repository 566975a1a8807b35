import re

import pytest

from agc_service import dashboard
from agc_service.errors import ForbiddenError
from agc_service.service import keys
from agc_service.service.opening import open_database
from tests.calling import application, at, ok, refused
from tests.databases import on_sqlite

FIRST_KEY = "0123456789abcdef0123"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def make_key(address, name, role, **limits):
    with open_database(address, create=True) as database:
        return keys.create_key(database, name, role, **limits)


def revoke(address, name):
    with open_database(address) as database:
        keys.revoke_key(database, name)


def test_every_route_with_no_key_a_revoked_key_and_a_viewer_s_key(database, api, grid):
    grid.post(at=at(0), p_mis_mw=1)
    viewer, revoked = make_key(database, "wall", "viewer"), make_key(database, "old", "operator")
    ok(api.get("/v1/me", headers=bearer(revoked)))
    revoke(database, "old")

    opened = []
    for template, operations in ok(api.get("/openapi.json"))["paths"].items():
        path = template.format(grid="g", id=1)
        for method, operation in operations.items():
            if not operation["security"]:
                opened.append(path)
                assert api.request(method, path).status_code != 401
                continue
            for headers in ({}, bearer(revoked), bearer(""), {"Authorization": f"Basic {viewer}"}):
                answer = api.request(method, path, headers=headers)
                refused(answer, 401)
                assert answer.headers["www-authenticate"] == "Bearer"
                assert revoked not in answer.text
            answer = api.request(method, path, headers=bearer(viewer))
            assert answer.status_code == (200 if method == "get" else 403), (method, path)
    assert opened == ["/healthz", "/readyz"]


@on_sqlite
def test_the_pages_and_all_that_they_load_need_no_key_and_no_internet(database, api):
    make_key(database, "ems", "operator")
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2
    for path in [*links, *dashboard.FILES]:
        assert path.startswith("/")
        assert api.get(path).status_code == 200
    assert api.get("/").headers["content-security-policy"] == dashboard.CONTENT_SECURITY_POLICY
    refused(api.get("/anything/else"), 401)


def test_an_event_records_the_name_of_its_key(database, api, grid):
    assert ok(api.get("/v1/me")) == {"name": None, "role": "operator"}
    assert grid.post(at=at(0), p_mis_mw=1)["actor"] is None
    api.headers.update(bearer(make_key(database, "ems-1", "operator")))
    grid.post(at=at(1), p_mis_mw=1)
    assert [event["actor"] for event in grid.events()] == [None, "ems-1"]
    assert ok(api.get("/v1/me")) == {"name": "ems-1", "role": "operator"}


def test_revoking_the_last_key_does_not_open_the_service(database):
    make_key(database, "ems", "operator")
    revoke(database, "ems")
    with application(database) as api:
        refused(api.get("/v1/grids"), 401)


@on_sqlite
def test_without_keys_a_foreign_page_or_a_proxy_is_refused(database, api, grid):
    foreign = [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example:8000"},
        {"Host": "x.example@localhost"},
        {"Host": "["},
        {"Origin": "https://evil.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"X-Forwarded-For": "192.0.2.1"},
        {"Forwarded": "for=192.0.2.1"},
    ]
    for headers in foreign:
        refused(grid.send(headers, at=at(0), p_mis_mw=1), 403)
        refused(api.get("/", headers=headers), 403)
    assert grid.events() == []
    for host in ("localhost:8000", "127.0.0.1", "[::1]:8000"):
        ok(api.get("/v1/grids", headers={"Host": host, "Origin": f"http://{host}"}))

    key = make_key(database, "ems", "viewer")
    ok(api.get("/healthz", headers={"Host": "agc.example"}))
    ok(api.get("/v1/grids", headers={"Host": "agc.example"} | bearer(key)))


@on_sqlite
def test_cors_is_off_but_for_the_configured_origins(database, api):
    def preflight(api, origin):
        headers = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization, content-type, idempotency-key",
        }
        answer = api.options("/v1/grids/g/events", headers=headers)
        return answer.is_success and answer.headers["access-control-allow-origin"] == origin

    assert not preflight(api, "https://ems.example")
    with application(database, cors_origins="https://ems.example/, http://b:1") as trusting:
        ok(trusting.get("/v1/grids", headers={"Origin": "https://ems.example"}))
        lost = trusting.get("/v1/grids/none/setpoints", headers={"Origin": "https://ems.example"})
        assert lost.status_code == 404
        assert lost.headers["access-control-allow-origin"] == "https://ems.example"
        make_key(database, "ems", "viewer")
        assert preflight(trusting, "https://ems.example")
        assert not preflight(trusting, "https://evil.example")


def test_a_network_address_needs_a_key_which_a_variable_can_give(database):
    with pytest.raises(ForbiddenError, match="keys create"), application(database, host="0.0.0.0"):
        pass
    with application(database, host="0.0.0.0", first_key=FIRST_KEY) as api:
        refused(api.get("/v1/me"), 401)
        assert ok(api.get("/v1/me", headers=bearer(FIRST_KEY)))["role"] == "operator"
    revoke(database, "first")
    for key in (FIRST_KEY, FIRST_KEY[::-1]):
        with application(database, first_key=key) as api:
            refused(api.get("/v1/me", headers=bearer(key)), 401)
