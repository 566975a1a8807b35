import pytest

from agc_service import Client
from tests.changes.nets import MANUAL, triangle_file
from tests.databases import cluster
from tests.shared_service import api, database, services

__all__ = ["api", "cluster", "database", "services"]


@pytest.fixture(scope="package")
def agc():
    with Client.embedded() as client:
        yield client


@pytest.fixture
def name(request, agc):
    """A name for a grid of this test's own."""
    yield "g"
    for grid in agc.list_grids():
        agc.delete_grid(grid.name, force=True)


@pytest.fixture
def g(agc, name):
    """The name of a grid that is the triangle, on a manual clock."""
    agc.put_grid(name, triangle_file(), **MANUAL)
    return name
