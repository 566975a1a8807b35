"""Runs an event's work on the worker's threads, a slice at a time."""

import asyncio
import time

from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, streamed_answer, with_schedule
from agc_service.api.http.headers import prefers_minimal
from agc_service.api.runtime import Runtime, runtime_of
from agc_service.api.worker.threads import while_connected
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.events.recording import preview_event
from agc_service.service.events.refining import Progress
from agc_service.service.queue.passing import previewing, store_after_queue


async def submit_event(request: Request, submission: Submission) -> RecordedEvent:
    """The event once it is final and in force, or the plan of a dry run."""
    runtime, began_s = runtime_of(request), time.perf_counter()
    if submission.request.dry_run:
        # One preview per grid is under way at a time, since each may hold a large schedule.
        lane, preview = runtime.slow_work, preview_event(runtime.store, previewing(submission))
        with lane.place(submission.grid):
            event = await while_connected(request, lane.run_steps(submission.grid, preview, lane))
    else:  # Not cancelled if the caller hangs up: the change to the grid has still happened.
        steps = store_after_queue(runtime.store, submission)
        event = await finish_event(runtime, await runtime.run_steps(submission.grid, steps))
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


async def finish_event(runtime: Runtime, progress: Progress) -> RecordedEvent:
    """Wait until a stored event is final and in force, without holding up later events."""
    while not isinstance(progress, RecordedEvent):
        await asyncio.sleep(progress.wait_s)
        progress = await runtime.long_solves.run(progress.advance)
    if progress.wait_s:
        await asyncio.sleep(progress.wait_s)
    return progress
