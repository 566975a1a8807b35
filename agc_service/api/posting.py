"""Runs each slice of an event's work on the threads that are meant for it."""

import asyncio
import time

from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, streamed_answer, with_schedule
from agc_service.api.http.headers import prefers_minimal
from agc_service.api.runtime import Runtime, runtime_of
from agc_service.api.worker.threads import while_connected
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.events.pending import Progress
from agc_service.service.events.recording import begin_event
from agc_service.service.queue import applying
from agc_service.service.queue.passing import passes_queue, previewing
from agc_service.service.times import to_us


async def submit_event(request: Request, submission: Submission) -> RecordedEvent:
    """The event once it is final and in force, or the plan of a dry run."""
    runtime, began_s = runtime_of(request), time.perf_counter()
    if submission.request.dry_run:
        with runtime.studies.place(submission.grid):
            event = await while_connected(request, _preview(runtime, submission))
    else:  # It goes on if its caller leaves: the grid has changed whether or not anyone listens.
        event = await _record(runtime, submission)
    if not event.is_repeat:
        runtime.metrics.count_solve(event.method, time.perf_counter() - began_s)
    return event


async def answer_event(request: Request, grid: str, event: RecordedEvent) -> Response:
    is_minimal = prefers_minimal(request.headers.getlist("prefer"))
    status, headers = 200, {"Preference-Applied": "return=minimal"} if is_minimal else {}
    if event.id is not None:
        status, headers["Location"] = 201, f"/v1/grids/{grid}/events/{event.id}"
    if event.is_repeat:
        headers["Idempotent-Replayed"] = "true"
    if is_minimal or event.timeline is None:
        return json_answer(event.document, status, headers)
    pieces = with_schedule(event.document, event.unit_ids, event.timeline)
    return await runtime_of(request).readers.run(streamed_answer, pieces, status, headers)


async def _preview(runtime: Runtime, submission: Submission) -> RecordedEvent:
    # One preview per grid is under way at a time, since each may hold a large schedule.
    async with runtime.studies.turn(submission.grid):
        submission = previewing(runtime.store, submission)
        progress = await runtime.studies.run(begin_event, runtime.store, submission)
        while not isinstance(progress, RecordedEvent):
            progress = await runtime.studies.run(progress.advance)
    return progress


async def _record(runtime: Runtime, submission: Submission) -> RecordedEvent:
    solvers, at = runtime.solvers, submission.request.at
    with solvers.place(submission.grid):
        async with solvers.turn(submission.grid):
            if at is not None and await solvers.run(passes_queue, runtime.store, submission):
                passed = await _apply_queue(runtime, submission.grid, to_us(at))
                submission = submission._replace(passed=passed)
            progress = await _store(runtime, submission)
    return await finish_event(runtime, progress)


async def _apply_queue(runtime: Runtime, grid: str, until_us: int) -> int:
    """Apply a manual clock's queued events up to an instant, and count them."""
    applied = 0
    while entry := await runtime.solvers.run(applying.next_due, runtime.store, grid, until_us):
        applied += await store_queued(runtime, grid, entry) is not None
    return applied


async def store_queued(runtime: Runtime, grid: str, entry: applying.QueueRow) -> Progress | None:
    """Make an event of a queued one, in the grid's turn. None if it failed, or no longer waits."""
    try:
        return await _store(runtime, applying.submission_of(grid, entry))
    except Exception as error:
        await runtime.solvers.run(applying.after_error, runtime.store, grid, entry, error)
        return None


async def _store(runtime: Runtime, submission: Submission) -> Progress:
    progress = await runtime.solvers.run(begin_event, runtime.store, submission)
    while not isinstance(progress, RecordedEvent) and not progress.is_stored:
        progress = await runtime.long_solves.run(progress.advance)
    return progress


async def finish_event(runtime: Runtime, progress: Progress) -> RecordedEvent:
    """A stored event once it is final and in force. The grid's later events need not wait."""
    while not isinstance(progress, RecordedEvent):
        await asyncio.sleep(progress.wait_s)
        progress = await runtime.long_solves.run(progress.advance)
    if progress.wait_s:
        await asyncio.sleep(progress.wait_s)
    return progress
