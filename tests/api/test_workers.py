import asyncio
import threading
from contextlib import ExitStack, closing

import pytest
from starlette.requests import ClientDisconnect, Request

from agc_service.api.worker.threads import Lane, while_connected
from agc_service.errors import UnavailableError


def test_grids_alternate_however_many_jobs_each_has_sent():
    done, sent = [], threading.Event()

    def job(grid):
        sent.wait(60)
        done.append(grid)

    async def main():
        jobs = [asyncio.ensure_future(lane.run_in_turn(grid, job, grid)) for grid in "aaaab"]
        await asyncio.sleep(0)
        sent.set()
        await asyncio.gather(*jobs)

    with closing(Lane("jobs", 1, 9)) as lane:
        asyncio.run(main())
    assert done == list("abaaa")


def test_a_grid_that_fills_the_queue_shuts_no_other_out_and_the_queue_is_bounded():
    with closing(Lane("jobs", 1, 1)) as lane:
        with ExitStack() as places:
            for grid in "aa":
                places.enter_context(lane.place(grid))
            with pytest.raises(UnavailableError):
                places.enter_context(lane.place("a"))
            for grid in "bc":
                places.enter_context(lane.place(grid))
            with pytest.raises(UnavailableError):
                places.enter_context(lane.place("d"))
        with lane.place("a"), lane.place("a"):
            pass


def test_work_for_a_caller_that_has_gone_is_dropped():
    done, gone = [], threading.Event()

    async def hang_up():
        return {"type": "http.disconnect"}

    async def main():
        ahead = asyncio.ensure_future(lane.run_in_turn("a", gone.wait, 60))
        await asyncio.sleep(0)
        for grid in "ab":  # one waits for its grid's turn, and one for a thread
            work = lane.run_in_turn(grid, done.append, "dropped")
            with pytest.raises(ClientDisconnect):
                await while_connected(Request({"type": "http"}, hang_up), work)
        gone.set()
        await ahead
        await lane.run_in_turn("a", done.append, "wanted")

    with closing(Lane("jobs", 1, 9)) as lane:
        asyncio.run(main())
    assert done == ["wanted"]
