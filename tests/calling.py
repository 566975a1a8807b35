"""Calls the API as a user does, and checks schedules with nothing but numpy."""

import asyncio
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import httpx
import numpy as np
import pytest
from anyio.from_thread import start_blocking_portal

from agc_service.api.app import create_app
from agc_service.config.settings import Settings

START = datetime(2026, 1, 5, 9, tzinfo=UTC)
TOLERANCE_MW = 1e-6


@contextmanager
def application(database, **settings):
    """The whole application in this process. Two on one database are like two workers."""
    app = create_app(Settings(database=database, **settings))
    with (
        start_blocking_portal(backend_options={"use_uvloop": True}) as portal,
        portal.wrap_async_context_manager(app.router.lifespan_context(app)),
    ):
        transport = _transport_to(app, portal.call(asyncio.get_running_loop))
        with httpx.Client(base_url="http://localhost", transport=transport) as api:
            api.app = app
            yield api


def _transport_to(app, loop):
    """It wakes the loop's thread once for a request. Starlette's client does so many times."""

    async def answer(request):
        response = await httpx.ASGITransport(app).handle_async_request(request)
        body = httpx.ByteStream(await response.aread())
        return httpx.Response(response.status_code, headers=response.headers, stream=body)

    return httpx.MockTransport(
        lambda request: asyncio.run_coroutine_threadsafe(answer(request), loop).result()
    )


def caller(server, **options):
    return httpx.Client(base_url=server.url, timeout=120, trust_env=False, verify=False, **options)


@pytest.fixture
def api(database):
    with application(database) as api:
        yield api


def at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def seconds_between(earlier, later):
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def ok(response, status=200):
    assert response.status_code == status, response.text[:2000]
    return response.json()


def refused(response, status):
    """The details of a problem response, by their pointers."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    assert problem["detail"].startswith(problem["errors"][0]["detail"])
    return {fault["pointer"]: fault["detail"] for fault in problem["errors"]}


class Grid:
    """One grid's routes."""

    def __init__(self, api, name="g"):
        self.api, self.path = api, f"/v1/grids/{name}"

    def put(self, content=None, **query):
        if content is None and "case" not in query:
            query.setdefault("sample", "ten_units")
        query = {"clock": "manual", "power_flow": "dc"} | query
        self.units = ok(self.api.put(self.path, params=query, content=content), 201)["units"]
        return self

    def send(self, headers=None, **event):
        return self.api.post(f"{self.path}/events", json=event, headers=headers)

    def post(self, **event):
        return ok(self.send(**event), 201)

    def ask(self, route="", **query):
        query = {name.rstrip("_"): value for name, value in query.items()}
        return self.api.get(f"{self.path}/{route}".rstrip("/"), params=query)

    def get(self, route="", **query):
        return ok(self.ask(route, **query))

    def p_mw(self, **query):
        return [unit["p_mw"] for unit in self.get("setpoints", **query)["units"]]

    def events(self):
        pages = [self.get("events", limit=1000)]
        while pages[-1]["next"]:
            pages.append(ok(self.api.get(pages[-1]["next"])))
        return [event for page in pages for event in page["items"]]

    def with_schedule(self, event):
        return event | {"schedule": self.get(f"events/{event['id']}/schedule")}


@pytest.fixture
def grid(api):
    """The paper's ten units, each at 200 MW with a band of 150 to 350 and a ramp of 1 MW/min."""
    return Grid(api).put()


def table(schedule):
    """The setpoints, with a row per point."""
    return np.array(list(schedule["p_mw"].values())).T


def where(schedule, t_s):
    return np.array([np.interp(t_s, schedule["t_s"], p_mw) for p_mw in schedule["p_mw"].values()])


def column(units, field):
    return np.array([unit[field] for unit in units], float)


def assert_ramps(units, schedule):
    minutes, moves_mw = np.diff(schedule["t_s"])[:, None] / 60, np.diff(table(schedule), axis=0)
    assert (moves_mw <= column(units, "ramp_up_mw_per_min") * minutes + TOLERANCE_MW).all()
    assert (-moves_mw <= column(units, "ramp_down_mw_per_min") * minutes + TOLERANCE_MW).all()


def assert_seam(earlier, later):
    """An event starts where the schedule before it had got to."""
    elapsed_s = seconds_between(earlier["at"], later["at"])
    assert elapsed_s >= 0
    expected_mw = where(earlier["schedule"], elapsed_s)
    np.testing.assert_allclose(table(later["schedule"])[0], expected_mw, rtol=0, atol=1e-9)


def assert_whole_history(grid, count):
    """Ids without gaps, each with its whole schedule, totals that add up, and no broken seam."""
    events = [grid.with_schedule(event) for event in grid.events()]
    assert [event["id"] for event in events] == list(range(1, count + 1))
    totals = np.cumsum([event["request"]["p_mis_mw"] for event in events])
    assert [event["total_mis_mw"] for event in events] == totals.tolist()
    for event in events:
        length_s = seconds_between(event["at"], event["ends_at"])
        assert event["schedule"]["t_s"][-1] == pytest.approx(length_s, abs=1e-6)
        assert_ramps(grid.units, event["schedule"])
    for earlier, later in pairwise(events):
        assert_seam(earlier, later)
    return events
