"""Applies wall-clock grids' queued events at their time. Every worker runs one timer."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from agc_service.api.posting import finish_event
from agc_service.api.runtime import Runtime
from agc_service.errors import DamagedError, NotFoundError, UnavailableError
from agc_service.service.events.model import RecordedEvent
from agc_service.service.queue.applying import apply_entry, next_due, waking_grids
from agc_service.service.times import now_us

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1.0  # one query, however many grids there are
_LOOK_AHEAD_US = 1_500_000
_NAP_US = 200_000
_EARLY_US = 100_000  # an event is planned this much ahead, to be in force at its very instant


class QueueTimer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._woken = asyncio.Event()
        self._serving: dict[str, asyncio.Task[None]] = {}  # by grid
        self._refining: set[asyncio.Task[RecordedEvent]] = set()

    def wake(self) -> None:
        """Check the queue now, since a new entry may be due before the next check."""
        self._woken.set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """What fell due while no worker ran is applied first, as soon as the service is warm."""
        looking = asyncio.create_task(self._keep_looking())
        try:
            yield
        finally:
            tasks = [looking, *self._serving.values(), *self._refining]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep_looking(self) -> None:
        while True:
            self._woken.clear()
            if self._runtime.why_not_ready() is None:
                await self._look()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._woken.wait()

    async def _look(self) -> None:
        runtime = self._runtime
        try:
            names = await runtime.pollers.run(
                waking_grids, runtime.store, now_us() + _LOOK_AHEAD_US
            )
        except UnavailableError:  # requests report that, and the next check tries again
            return
        except Exception:
            log.exception("The queues could not be read.")
            return
        self._serving = {name: task for name, task in self._serving.items() if not task.done()}
        for name in names - self._serving.keys():
            self._serving[name] = asyncio.create_task(self._serve(name))

    async def _serve(self, name: str) -> None:
        runtime = self._runtime
        try:
            while entry := await runtime.pollers.run(
                next_due, runtime.store, name, now_us() + _LOOK_AHEAD_US
            ):
                if (wait_us := entry.at_us - _EARLY_US - now_us()) > 0:
                    # In short sleeps, since an earlier event may be queued meanwhile.
                    await asyncio.sleep(min(wait_us, _NAP_US) / 1e6)
                    continue
                progress = await runtime.run_steps(name, apply_entry(runtime.store, name, entry))
                if progress is not None:  # a slow solve must not hold up the next entry
                    task = asyncio.create_task(finish_event(runtime, progress))
                    self._refining.add(task)
                    task.add_done_callback(self._refining.discard)
        except (UnavailableError, NotFoundError, DamagedError):  # the next check tries again
            return
        except Exception:
            log.exception("The queue of %s could not be applied.", name)
