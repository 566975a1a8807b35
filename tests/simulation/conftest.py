import pytest

from agc_service import Client


@pytest.fixture(scope="package")
def service():
    with Client.embedded() as client:
        yield client


@pytest.fixture
def agc(service):
    """One service for all these tests, emptied after each."""
    yield service
    for grid in service.list_grids():
        service.delete_grid(grid.name, force=True)
