from tests.calling import grid
from tests.databases import cluster
from tests.shared_service import api, database, services

__all__ = ["api", "cluster", "database", "grid", "services"]
