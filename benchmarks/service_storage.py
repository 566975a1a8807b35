"""What a day of events every 4 s takes on disk, whole and pruned.

Run with `python -m benchmarks.service_storage`. The day is scaled from the growth of SQLite's
pages in use, indexes included, over half an hour of events.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryDirectory

import numpy as np

from agc_service.database.engine import Database
from agc_service.database.upkeep.pruning import prune
from agc_service.schemas import EventRequest, GridOptions
from agc_service.service.events.model import Submission
from agc_service.service.events.recording import store_event
from agc_service.service.networks import add_grid
from agc_service.service.opening import open_database
from agc_service.service.sources import Source, read_sample
from agc_service.service.store import Store
from agc_service.service.times import to_us

EVERY_S = 4
EVENTS = 450


def mb_per_day(sample: str, change_mw: float) -> tuple[float, float]:
    with TemporaryDirectory() as folder, open_database(f"{folder}/agc.db", create=True) as database:
        store, at = Store(database), datetime(2026, 1, 5, tzinfo=UTC)
        add_grid(store, "g", Source(read_sample(sample)), GridOptions(clock="manual"))
        empty_bytes = _bytes_in_use(database)
        for k, total_mw in enumerate(_totals_mw(change_mw)):
            at += timedelta(seconds=EVERY_S)
            request = EventRequest(at=at, total_mis_mw=total_mw)
            list(store_event(store, Submission("g", request, "ems", f"{k:036}")))
        whole_bytes = _bytes_in_use(database) - empty_bytes
        prune(database, to_us(at) + 1)
        pruned_bytes = _bytes_in_use(database) - empty_bytes
    scale = 86_400 / EVERY_S / EVENTS / 1e6
    return whole_bytes * scale, pruned_bytes * scale


def _totals_mw(change_mw: float) -> Iterator[float]:
    """A random walk that is drawn back to zero, and strays about three of its steps from it."""
    total_mw = 0.0
    for step_mw in np.random.default_rng(0).normal(0, change_mw, EVENTS).tolist():
        total_mw = 0.95 * total_mw + step_mw
        yield total_mw


def _bytes_in_use(database: Database) -> int:
    with database.connect() as connection:
        pages, free, page_bytes = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_count", "freelist_count", "page_size")
        )
    return int((pages - free) * page_bytes)


if __name__ == "__main__":
    for sample in ("ieee39", "ieee118"):
        for change_mw in (5, 100):
            whole, pruned = mb_per_day(sample, change_mw)
            print(f"{sample}, changes of {change_mw} MW: {whole:.0f} MB a day, {pruned:.0f} pruned")
