"""Runs each slice of an event's work on the threads that are meant for it."""

import asyncio
import time

import orjson
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.answers import json_answer, streamed_answer, with_schedule
from agc_service.api.headers import prefers_minimal
from agc_service.api.runtime import Runtime, runtime_of
from agc_service.api.workers import while_connected
from agc_service.service.events.model import RecordedEvent, Submission
from agc_service.service.events.recording import begin_event


async def submit_event(request: Request, submission: Submission) -> RecordedEvent:
    """The event once it is final and in force, or the plan of a dry run."""
    runtime, began_s = runtime_of(request), time.perf_counter()
    if submission.request.dry_run:
        with runtime.studies.place(submission.grid):
            event = await while_connected(request, _preview(runtime, submission))
    else:  # It goes on if its caller leaves: the grid has changed whether or not anyone listens.
        event = await _record(runtime, submission)
    if not event.is_repeat:
        method = orjson.loads(event.document)["options"]["method"]
        runtime.metrics.count_solve(method, time.perf_counter() - began_s)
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
        progress = await runtime.studies.run(begin_event, runtime.store, submission)
        while not isinstance(progress, RecordedEvent):
            progress = await runtime.studies.run(progress.advance)
    return progress


async def _record(runtime: Runtime, submission: Submission) -> RecordedEvent:
    solvers, long_solves = runtime.solvers, runtime.long_solves
    with solvers.place(submission.grid):
        async with solvers.turn(submission.grid):
            progress = await solvers.run(begin_event, runtime.store, submission)
            while not isinstance(progress, RecordedEvent) and not progress.is_stored:
                progress = await long_solves.run(progress.advance)
    while not isinstance(progress, RecordedEvent):
        await asyncio.sleep(progress.wait_s)
        progress = await long_solves.run(progress.advance)
    if progress.wait_s:
        await asyncio.sleep(progress.wait_s)
    return progress
