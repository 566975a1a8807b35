import pytest

from agc_service.database.backends.sqlite import SqliteFile
from tests.calling import api, grid
from tests.databases import cluster, database

__all__ = ["api", "cluster", "database", "grid"]


@pytest.fixture(autouse=True)
def _commits_reach_the_disk(monkeypatch):
    """Undoes `sharing._commits_without_waiting`."""
    monkeypatch.setattr(SqliteFile, "_configure", SqliteFile._configure.__wrapped__)
