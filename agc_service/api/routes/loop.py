"""The closed loop: post telemetry, and look up its state, cycles and alarms."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import orjson
from fastapi import Path, Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import json_answer, model_answer, page_answer, streamed_csv
from agc_service.api.http.bodies import decode_json, read_body
from agc_service.api.http.parameters import GridName
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.middleware.permissions import admits
from agc_service.api.runtime import on_reader, runtime_of, store_of
from agc_service.control.step import Sample
from agc_service.errors import Fault, InvalidInputError, TooLargeError
from agc_service.exports.cycles import cycles_csv
from agc_service.schemas import (
    Alarm,
    Control,
    Cycle,
    Handover,
    Held,
    Page,
    RecordedCycle,
    Telemetry,
    parse,
)
from agc_service.schemas.common import Input
from agc_service.service import handover, limits
from agc_service.service.alarms import listing
from agc_service.service.loop import history
from agc_service.service.loop.sampling import Posted, run_cycles
from agc_service.service.queries import AlarmsQuery, AtQuery, CyclesQuery
from agc_service.service.steps import Steps
from agc_service.service.times import now_us, to_us

router = keyed_router("Closed loop")

_SMALL_BODY_BYTES = 256_000
_EXAMPLE = '{"frequency_hz": 59.98, "interchange_mw": -31.0}'
_SAMPLE = {"$ref": "#/components/schemas/Telemetry"}
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"anyOf": [_SAMPLE, {"type": "array", "items": _SAMPLE}]},
            "example": orjson.loads(_EXAMPLE),
        }
    },
}
_HELD = {"required": True, "content": {"application/json": {"schema": Held.model_json_schema()}}}


class HandoverQuery(Input):
    cycle: int | None = Field(None, ge=0, lt=2**63, description="Leave out the cycles after this.")


@router.post(
    "/v1/grids/{grid}/telemetry",
    status_code=201,
    response_model=Cycle | list[Cycle],
    responses=problems(404, 409, 413),
    openapi_extra={"requestBody": _BODY},
)
@admits("telemetry", unit_keys=True)
async def post_telemetry(request: Request, grid: GridName) -> Response:
    """Run one cycle on a sample. On a manual clock, a list of samples gets a list of cycles.

    A sample with only units' values runs no cycle: they count in the next, and the answer is the
    cycle in force.
    """
    runtime = runtime_of(request)
    body, received_us = await read_body(request), now_us()

    def answer() -> Steps[Response]:
        data, own = _decode(body), request.user.units
        is_list = isinstance(data, list)
        posted = Posted(_samples(data) if is_list else [_sample(data)], received_us, is_list, own)
        cycles = yield from run_cycles(runtime.store, grid, posted)
        if request.user.role == "telemetry":  # which sees no prices
            for cycle in cycles:
                cycle.pop("marginal_price_per_mwh", None)
        return json_answer(orjson.dumps(cycles if is_list else cycles[0]), 201)

    return await runtime.run_steps(grid, answer())


@router.get("/v1/grids/{grid}/control", response_model=Control, responses=problems(404))
@on_reader
def get_control(request: Request, grid: GridName, query: Annotated[AtQuery, Query()]) -> Response:
    """The loop's settings, its state, and its latest ACE, frequency and alarms."""
    return model_answer(history.get_control(store_of(request), grid, query.at))


@router.get("/v1/grids/{grid}/handover", response_model=Handover, responses=problems(404))
@admits("telemetry", unit_keys=True)
@on_reader
def get_handover(
    request: Request, grid: GridName, query: Annotated[HandoverQuery, Query()]
) -> Response:
    """The ties, and each unit's ramps and the setpoint that a cycle last gave it."""
    found = handover.get_handover(store_of(request), grid, query.cycle, request.user.units)
    return json_answer(orjson.dumps(found))


@router.put(
    "/v1/grids/{grid}/handover",
    status_code=204,
    responses=problems(404, 413),
    openapi_extra={"requestBody": _HELD},
)
@admits("telemetry")
async def put_handover(request: Request, grid: GridName) -> Response:
    """Record the setpoints of plants that have not taken a cycle's. It moves no unit."""
    runtime, body = runtime_of(request), await read_body(request)
    await runtime.readers.run(
        lambda: handover.put_handover(runtime.store, grid, parse(Held, decode_json(body)))
    )
    return Response(status_code=204)


@router.get(
    "/v1/grids/{grid}/cycles", response_model=Page[RecordedCycle], responses=CSV | problems(404)
)
@admits(unit_keys=True)
@on_reader
def list_cycles(
    request: Request, grid: GridName, query: Annotated[CyclesQuery, Query()]
) -> Response:
    """The cycles, with their samples."""
    store, own = store_of(request), request.user.units
    if query.format == "csv":
        pages = history.cycle_pages(store, grid, query, own)
        return streamed_csv(cycles_csv(pages), f"{grid}-cycles")
    page = history.list_cycles(store, grid, query, own, query.limit or 100)
    return page_answer(request, list(map(orjson.dumps, page.cycles)), page.continue_after)


@router.get("/v1/grids/{grid}/alarms", response_model=Page[Alarm], responses=problems(404))
@on_reader
def list_alarms(
    request: Request, grid: GridName, query: Annotated[AlarmsQuery, Query()]
) -> Response:
    """Each unbroken span of an alarm that touches this span of time, oldest first."""
    return page_answer(request, *listing.list_alarms(store_of(request), grid, query))


@router.post(
    "/v1/grids/{grid}/alarms/{id}/acknowledge", response_model=Alarm, responses=problems(404)
)
@on_reader
def acknowledge_alarm(
    request: Request, grid: GridName, id: Annotated[int, Path(ge=0, lt=2**63)]
) -> Response:
    """Record who has seen an alarm. It stands while its cause does; a past occurrence clears."""
    return model_answer(listing.acknowledge(store_of(request), grid, id, request.user.name))


def _decode(body: bytes) -> Any:
    """orjson is much quicker. `decode_json` also reads NaN and UTF-16, and words every fault."""
    if len(body) <= _SMALL_BODY_BYTES:
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(body)
    if not body.strip():
        raise InvalidInputError(f"The body is empty. Send a sample such as {_EXAMPLE}.")
    return decode_json(body)


def _sample(data: object) -> Sample:
    """Only the names of the fields and the time can refuse a sample. The loop judges the values."""
    if not isinstance(data, Mapping):
        raise InvalidInputError(f"A sample is an object such as {_EXAMPLE}.")
    at = parse(Telemetry, dict.fromkeys(data) | {"at": data.get("at")}).at
    return Sample(None if at is None else to_us(at), data)


def _samples(items: list[object]) -> list[Sample]:
    if len(items) > limits.MAX_SAMPLES:
        raise TooLargeError(
            f"The list holds {len(items):,} samples, and the limit is {limits.MAX_SAMPLES:,}. "
            "Send it in parts."
        )
    samples = []
    for k, item in enumerate(items):
        try:
            samples.append(_sample(item))
        except InvalidInputError as error:
            faults = (Fault(f"Sample {k}: {f.detail}", f"/{k}{f.pointer}") for f in error.faults)
            raise InvalidInputError(*faults) from None
    return samples
