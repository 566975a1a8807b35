import asyncio
from uuid import uuid4

import pytest

from agc_service import AsyncClient, Client


class Blocking:
    """An AsyncClient that waits for each call, so that one test serves both clients."""

    def __init__(self, client, runner):
        self.client, self.runner = client, runner

    def __getattr__(self, name):
        method = getattr(self.client, name)
        return lambda *args, **kwargs: self.runner.run(method(*args, **kwargs))


@pytest.fixture(scope="session")
def service():
    with Client.embedded() as client:
        yield client


@pytest.fixture(params=["Client", "AsyncClient"])
def connect(request):
    """Makes clients of one kind, and closes them after the test."""
    closers = []
    with asyncio.Runner() as runner:

        def make(url, **options):
            if request.param == "Client":
                client = Client(url, **options)
                closers.append(client.close)
            else:
                client = Blocking(AsyncClient(url, **options), runner)
                closers.append(client.aclose)
            return client

        yield make
        for close in closers:
            close()


@pytest.fixture
def name():
    return f"grid-{uuid4().hex}"


@pytest.fixture
def grid(service, name):
    """The name of a new grid of ten units, on a manual clock."""
    service.put_grid(name, sample="ten_units", clock="manual")
    return name
