import asyncio
import json
from contextlib import ExitStack, closing
from itertools import count

import pytest

from agc_service import AsyncClient, Client
from agc_service.gateway.field import Field
from agc_service.gateway.points import Point
from agc_service.gateway.running import Gateway
from tests.cli.conftest import run  # noqa: F401

HEADINGS = "link,address,quantity,of,type,scale,table\n"
POINTS = [
    Point("a", 0, "ace_mw", "", "float32"),
    Point("a", 0, "setpoint_mw", "G1", "float32"),
    Point("a", 0, "watchdog", "", "uint16"),
]


@pytest.fixture(scope="package")
def service():
    with Client.embedded() as client:
        yield client


@pytest.fixture
def agc(service):
    """The grid `g`: G1 to G10 at 200 MW, in mode `ace`."""
    units = service.put_grid("g", sample="ten_units").units
    ramps = {unit.id: {"ramp_mw_per_min": 60} for unit in units}
    service.post_event("g", units=ramps, control={"state": "on", "mode": "ace"})
    yield service
    service.delete_grid("g", force=True)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def write_files(tmp_path):
    numbers = count()

    def write(rows, url="http://127.0.0.1:1", **links):
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        lines = [f'url = "{url}"', 'grid = "g"']
        for name, entries in links.items():
            lines += [f"[links.{name}]", 'host = "127.0.0.1"']
            lines += [f"{key} = {json.dumps(value)}" for key, value in entries.items()]
        (folder / "gateway.toml").write_text("\n".join(lines))
        (folder / "points.csv").write_text(HEADINGS + "\n".join(rows))
        return folder / "gateway.toml"

    return write


class Stepped:
    """A gateway whose rounds the test calls."""

    def __init__(self, path, api_key=None):
        self._runner, field = asyncio.Runner(), Field(path)
        self.client = AsyncClient(field.settings.url, api_key=api_key, retries=0)
        self.gateway = Gateway(field, self.client)

    def round(self):
        return self._runner.run(self.gateway.round())

    def metric(self, name, link):
        return self.gateway.watch.registry.get_sample_value(f"agc_gateway_{name}", {"link": link})

    def close(self):
        async def close():
            self.gateway.field.close()
            await self.client.aclose()
            await asyncio.sleep(0.01)

        self._runner.run(close())
        self._runner.close()


@pytest.fixture
def gateway(agc, write_files, stack):
    def make(rows, url=agc.url, **links):
        return stack.enter_context(closing(Stepped(write_files(rows, url, **links))))

    return make


def latest(agc):
    """The latest cycle, with the usable values of its sample."""
    return agc.list_cycles("g")[-1]
