"""What one worker's sessions share: the database, the cache and the clocks."""

from collections.abc import Iterable

from agc_service.config.settings import CACHE_MIB
from agc_service.database.engine import Database
from agc_service.errors import NotFoundError, suggestion
from agc_service.service.cache import Cache
from agc_service.service.clock import Clock, ManualClock, WallClock


class NoSuchGridError(NotFoundError):
    """Suggests the nearest name in `others`. For a limited key, the API drops that hint."""

    def __init__(self, name: str, others: Iterable[str] = ()) -> None:
        hint = suggestion(name, others) or " GET /v1/grids lists them."
        super().__init__(f"There is no grid {name[:80]!r}.{hint}")
        self.name = name


class Store:
    """One for each worker. It is thread-safe."""

    def __init__(self, database: Database, cache_mib: int = CACHE_MIB) -> None:
        self.database = database
        self.cache = Cache(cache_mib * 2**20)
        self.clocks: dict[str, Clock] = {"wall": WallClock(), "manual": ManualClock()}
