"""Applies retention and notes the database's size. Each worker has one timer."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import count

from agc_service.api.runtime import Runtime
from agc_service.errors import UnavailableError
from agc_service.service.upkeep.disk import note_size
from agc_service.service.upkeep.retention import apply_retention

log = logging.getLogger(__name__)

EVERY_S = 60.0
_NOTE_EVERY = 10  # rounds, so that no hour is missed


@asynccontextmanager
async def upkeep_running(runtime: Runtime) -> AsyncIterator[None]:
    task = asyncio.create_task(_run_upkeep(runtime))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def _run_upkeep(runtime: Runtime) -> None:
    retention_s, threads = runtime.settings.retention_s, runtime.slow_work
    for round_ in count():
        await asyncio.sleep(EVERY_S)
        try:
            if retention_s is not None:
                steps = apply_retention(runtime.store, retention_s)
                while await threads.run(next, steps, None):
                    pass
            if round_ % _NOTE_EVERY == 0:
                await threads.run(note_size, runtime.store)
        except UnavailableError:  # requests report that, and the next round tries again
            continue
        except Exception:
            log.exception("The database's upkeep failed.")
