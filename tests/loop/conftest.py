import pytest

from tests.calling import api
from tests.databases import cluster, database
from tests.loop.driving import Loop

__all__ = ["api", "cluster", "database"]


@pytest.fixture
def loop(api):
    """The paper's ten units, each at 200 MW with a band of 150 to 350. The loop is still off."""
    return Loop(api).put()
