"""The threads that do a worker's slow work, so that its event loop is always free for polls."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from starlette.requests import ClientDisconnect, Request

from agc_service.errors import UnavailableError
from agc_service.service.steps import Steps

LOOKUP_THREADS = 4

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Threads:
    def __init__(self, name: str, count: int) -> None:
        self._executor = ThreadPoolExecutor(count, name)

    async def run(
        self, job: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Run a job on a thread. It is dropped if the caller is cancelled before it begins."""
        future = self._executor.submit(job, *args, **kwargs)
        try:
            return await asyncio.wrap_future(future)
        except asyncio.CancelledError:
            # A thread cannot be stopped, so its caller keeps its place and its turn until the end.
            if not future.cancel():
                await asyncio.gather(asyncio.wrap_future(future), return_exceptions=True)
            raise
        finally:
            del future  # or it, its error and this frame form a cycle that keeps the job's data

    def close(self) -> None:
        self._executor.shutdown()


class Lane(Threads):
    """Threads for one kind of work, with a bounded queue that the grids share fairly.

    A grid that waits for its `turn` has one job at a time in the threads' queue, so the grids
    alternate however many requests each has sent.
    """

    def __init__(self, work: str, count: int, queue_size: int) -> None:
        super().__init__(work, count)
        self._work, self._places = work, count + queue_size
        self._taken = Counter[str]()
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @property
    def is_empty(self) -> bool:
        return not self._taken

    @contextmanager
    def place(self, grid: str) -> Iterator[None]:
        """Reserve a place in the queue until the job ends. A full queue is a 503.

        A grid with nothing waiting may exceed the queue's size, up to twice, so that one busy grid
        cannot shut the others out.
        """
        if self._taken.total() >= self._places * (1 if grid in self._taken else 2):
            raise UnavailableError(
                f"Too many {self._work} are waiting. Nothing was stored. Try again shortly."
            )
        self._taken[grid] += 1
        try:
            yield
        finally:
            self._taken[grid] -= 1
            if not self._taken[grid]:
                del self._taken[grid]

    def turn(self, grid: str) -> asyncio.Lock:
        """Hold this to wait for the grid's earlier jobs, without taking a thread from others."""
        return self._turns.setdefault(grid, asyncio.Lock())

    async def run_in_turn(
        self,
        grid: str,
        job: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        async with self.turn(grid):
            return await self.run(job, *args, **kwargs)

    async def run_steps(self, grid: str, steps: Steps[Result], long_solves: Threads) -> Result:
        """Run `steps` in the grid's turn. Other grids get the threads between its slices."""

        def advance() -> str | tuple[Result]:
            try:
                return next(steps)
            except StopIteration as end:  # an asyncio future cannot carry StopIteration
                return (end.value,)

        async with self.turn(grid):
            threads: Threads = self
            while isinstance(step := await threads.run(advance), str):
                threads = long_solves if step == "long" else self
        return step[0]


async def while_connected(request: Request, work: Coroutine[Any, Any, Result]) -> Result:
    """Do the work unless its caller hangs up first. The request's body must have been read."""
    working, leaving = asyncio.ensure_future(work), asyncio.ensure_future(_disconnect(request))
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        leaving.cancel()
        working.cancel()
        await asyncio.gather(working, leaving, return_exceptions=True)
    if working.cancelled():
        raise ClientDisconnect
    return working.result()


async def _disconnect(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
