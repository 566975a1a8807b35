"""The threads that do a worker's slow work, so that its event loop is always free for polls."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from typing import ParamSpec, TypeVar
from weakref import WeakValueDictionary

from agc_service.errors import UnavailableError

LOOKUP_THREADS = 4

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Threads:
    def __init__(self, name: str, count: int) -> None:
        self._executor = ThreadPoolExecutor(count, name)

    async def run(
        self, job: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return await asyncio.wrap_future(self._executor.submit(job, *args, **kwargs))

    def close(self) -> None:
        self._executor.shutdown()


class Solvers(Threads):
    """Threads for solves, uploads and power flows, with a bounded queue before them."""

    def __init__(self, count: int, queue_size: int) -> None:
        super().__init__("solver", count)
        self._places = count + queue_size
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place, in the queue and then at work, or be refused at once."""
        if not self._places:
            raise UnavailableError(
                "Too many solves and uploads are waiting. Nothing was stored. Try again shortly."
            )
        self._places -= 1
        try:
            yield
        finally:
            self._places += 1

    @asynccontextmanager
    async def turn(self, grid: str) -> AsyncIterator[None]:
        """Wait for the grid's earlier events, without taking a thread from other grids."""
        async with self._turns.setdefault(grid, asyncio.Lock()):
            yield
