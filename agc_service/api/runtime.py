"""What the requests of one worker share, and how it starts and stops."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import cache, partial, wraps
from ipaddress import ip_address
from typing import Any, cast

from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.metrics import Metrics
from agc_service.api.worker.peers import Peers
from agc_service.api.worker.threads import (
    LOOKUP_THREADS,
    Arguments,
    Lane,
    Result,
    Threads,
    while_connected,
)
from agc_service.config import helpers
from agc_service.config.settings import Settings
from agc_service.dispatching import warming
from agc_service.errors import AgcError, ForbiddenError, UnavailableError
from agc_service.service.grids import preload_grids
from agc_service.service.keys import adopt_first_key, has_keys
from agc_service.service.opening import configured_database, open_database
from agc_service.service.steps import Steps
from agc_service.service.store import Store

log = logging.getLogger(__name__)


class Runtime:
    def __init__(
        self, settings: Settings, when_warm: Callable[[], None], peers: Peers | None
    ) -> None:
        self.settings, self._when_warm, self._peers = settings, when_warm, peers
        self.database = configured_database(settings)
        self.store = Store(self.database, settings.cache_mib)
        self.metrics = Metrics(self.store, settings.database_limit_gb)
        # Events and cycles have threads of their own, and hold them only briefly.
        self.solvers = Lane("events", settings.solver_threads, settings.queue_size)
        # Slow work gets fewer, since each busy thread competes with polls for the interpreter.
        fewer = (settings.solver_threads + 1) // 2
        self.long_solves = Lane("long solves", fewer, settings.queue_size)
        self.slow_work = Lane("previews, uploads and studies", fewer, settings.queue_size)
        self.readers = Threads("reader", LOOKUP_THREADS)
        self.pollers = Threads("poller", LOOKUP_THREADS)
        self.has_keys = False  # once true, always true
        self._not_ready: AgcError | None = UnavailableError("The service is warming up.")

    def why_not_ready(self) -> AgcError | None:
        """Any worker may get `/readyz`, so none is ready until all have warmed up."""
        if self._not_ready is None and self._peers and not self._peers.have_all_warmed_up():
            return UnavailableError("Another worker is warming up.")
        return self._not_ready

    async def run_query(
        self, job: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Run one small query. SQLite answers sooner than a thread could be woken to ask it."""
        if self.database.file is not None:
            return job(*args, **kwargs)
        return await self.pollers.run(job, *args, **kwargs)

    async def run_steps(self, grid: str, steps: Steps[Result]) -> Result:
        """Run an event or a cycle, after the grid's earlier ones."""
        with self.solvers.place(grid):
            return await self.solvers.run_steps(grid, steps, self.long_solves)

    async def run_slow(self, request: Request, grid: str, job: Callable[[], Result]) -> Result:
        """Run slow work, such as an upload. It is dropped if its caller hangs up while it waits."""
        with self.slow_work.place(grid):
            return await while_connected(request, self.slow_work.run_in_turn(grid, job))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        peers = self._peers
        if peers is None:
            self.has_keys = await self.readers.run(prepare_database, self.settings)
        else:  # The supervisor has prepared the database, so this worker can start without it.
            self.has_keys = peers.are_keys_needed()
        is_replacement = peers is not None and peers.have_all_warmed_up()
        warmed = asyncio.ensure_future(self._warm_up())
        try:
            if is_replacement:  # the warm workers take the traffic meanwhile
                await warmed
            yield
        finally:
            await warmed
            lanes = self.solvers, self.long_solves, self.slow_work
            if not all(lane.is_empty for lane in lanes):
                helpers.end_busy()  # their jobs have outlasted the time allowed for shutting down
            for threads in (*lanes, self.readers, self.pollers):
                threads.close()
            self.database.close()

    async def _warm_up(self) -> None:
        try:
            await self.readers.run(_warm_up)
            await self.readers.run(preload_grids, self.store)
        except Exception:
            log.exception("The warm-up failed, so this worker will not report itself ready.")
            self._not_ready = AgcError("The warm-up failed. The service's log has the cause.")
        else:
            self._when_warm()
            self._not_ready = None
            if self._peers is not None:
                self._peers.mark_warm()


def runtime_of(request: Request) -> Runtime:
    return cast(Runtime, request.app.state.runtime)


def store_of(request: Request) -> Store:
    return runtime_of(request).store


def on_reader(endpoint: Callable[..., Response]) -> Callable[..., Awaitable[Response]]:
    """Run a route's function on a reader thread."""

    @wraps(endpoint)
    async def route(request: Request, **given: Any) -> Response:
        return await runtime_of(request).readers.run(endpoint, request, **given)

    return route


def as_slow_work(endpoint: Callable[..., Response]) -> Callable[..., Awaitable[Response]]:
    """Run a route's function as slow work on its grid: see `Runtime.run_slow`."""

    @wraps(endpoint)
    async def route(request: Request, grid: str, **given: Any) -> Response:
        job = partial(endpoint, request, grid, **given)
        return await runtime_of(request).run_slow(request, grid, job)

    return route


def prepare_database(settings: Settings) -> bool:
    """Migrate, and refuse to listen beyond loopback without keys. True if callers need keys."""
    with open_database(settings, create=True) as database:
        first_key = settings.first_key
        if first_key and not adopt_first_key(database, first_key.get_secret_value()):
            log.warning("AGC_FIRST_KEY is ignored: it counts only until a key has been made.")
        needs_keys = has_keys(database)
    if not needs_keys and not is_loopback(settings.host):
        raise ForbiddenError(
            f"With no key, anyone who reaches {settings.host} could move generators. Make one with "
            "`agc-service keys create NAME --role operator` and the same --database, or set "
            "AGC_FIRST_KEY. Without keys the service listens on 127.0.0.1 only."
        )
    return needs_keys


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@cache
def _warm_up() -> None:
    """Load the solvers. pandapower is imported later, since it would double a restart's time."""
    warming.warm_up()
