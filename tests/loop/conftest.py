import pytest

from tests.databases import cluster
from tests.loop.driving import Loop
from tests.shared_service import api, database, services

__all__ = ["api", "cluster", "database", "services"]


@pytest.fixture
def loop(api):
    """The paper's ten units, each at 200 MW with a band of 150 to 350. The loop is still off."""
    return Loop(api).put()
