"""Add, look up and delete grids."""

from functools import partial
from typing import Annotated

from fastapi import Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import csv_answer, grid_answer, list_answer, page_answer
from agc_service.api.http.bodies import FormParts, read_upload
from agc_service.api.http.parameters import GridName
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.middleware.permissions import admits
from agc_service.api.runtime import on_reader, runtime_of, store_of
from agc_service.errors import Fault, InvalidInputError, listing
from agc_service.exports.tables import units_csv
from agc_service.schemas import (
    GRID_NAME_PATTERN,
    Grid,
    GridOptions,
    GridSummary,
    Page,
    Sample,
    Unit,
    is_grid_name,
)
from agc_service.schemas.common import Input
from agc_service.service import grids
from agc_service.service.queries import AtQuery, FixedListQuery, FormatQuery, PageQuery
from agc_service.service.sources import SAMPLES, Source, read_sample
from agc_service.service.store import Store

router = keyed_router("Grids")

_FILE = {"type": "string", "format": "binary"}
UPLOAD = {
    "description": "A network file, recognised by its content. Leave out with `case` or `sample`.",
    "content": {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"network": _FILE, "units": _FILE}}
        },
    },
}


class GridsQuery(PageQuery):
    after: str | None = Field(
        None, pattern=GRID_NAME_PATTERN, description="Continue after this name. `next` sets it."
    )


class NewGridQuery(GridOptions):
    case: str | None = Field(None, description="A case built into pandapower, such as `case118`.")
    sample: str | None = Field(
        None, description="One of `/v1/samples`.", json_schema_extra={"example": "ieee39"}
    )


class UnitsQuery(FixedListQuery, AtQuery, FormatQuery):
    pass


class DeleteQuery(Input):
    force: bool = Field(False, description="Delete the grid even if it has events.")


@router.put(
    "/v1/grids/{grid}",
    status_code=201,
    response_model=Grid,
    responses={200: {"model": Grid, "description": "The same request has made this grid before."}}
    | problems(404, 409, 413),
    openapi_extra={"requestBody": UPLOAD},
)
async def put_grid(
    request: Request, grid: GridName, query: Annotated[NewGridQuery, Query()]
) -> Response:
    """Add a grid from a file, a built-in case or a sample. To try it, set `sample` to ieee39."""
    runtime = runtime_of(request)
    async with read_upload(request) as upload:
        if upload.keys() == {"units"} and query.case is None and query.sample is None:
            upload["network"] = upload.pop("units")  # a unit sheet alone is a grid
        check_upload(grid, query, upload)
        add = partial(_add, runtime.store, grid, query, upload)
        return await runtime.run_slow(request, grid, add)


@router.get("/v1/grids", response_model=Page[GridSummary])
@admits(grid_keys=True, unit_keys=True)
@on_reader
def list_grids(request: Request, query: Annotated[GridsQuery, Query()]) -> Response:
    """The grids, by name."""
    found = grids.list_grids(
        store_of(request), query.after or "", query.limit + 1, request.user.grids
    )
    page = found[: query.limit]
    return page_answer(request, page, page[-1].name if len(found) > len(page) else None)


@router.get("/v1/grids/{grid}", response_model=Grid, responses=problems(404))
@admits(unit_keys=True)
@on_reader
def get_grid(request: Request, grid: GridName, query: Annotated[AtQuery, Query()]) -> Response:
    """A grid, with its units as they stood at an instant."""
    return grid_answer(grids.get_grid(store_of(request), grid, query.at, request.user.units))


@router.get("/v1/grids/{grid}/units", response_model=Page[Unit], responses=CSV | problems(404))
@admits(unit_keys=True)
@on_reader
def get_units(request: Request, grid: GridName, query: Annotated[UnitsQuery, Query()]) -> Response:
    """The units. As CSV: a sheet of them all, to edit and send back with the network."""
    if query.format == "csv" and (query.limit or query.after):
        detail = "format is csv, and a sheet holds every unit. Leave out limit and after."
        raise InvalidInputError(Fault(detail, "/format"))
    found = grids.get_grid(store_of(request), grid, query.at, request.user.units)
    if query.format == "csv":
        return csv_answer(units_csv(found.units, found.warnings), f"{grid}-units")
    return list_answer(request, found.units, query)


@router.delete("/v1/grids/{grid}", status_code=204, responses=problems(404, 409))
async def delete_grid(
    request: Request, grid: GridName, query: Annotated[DeleteQuery, Query()]
) -> Response:
    """Delete a grid with all its events and schedules."""
    runtime = runtime_of(request)
    with runtime.solvers.place(grid):
        await runtime.solvers.run_in_turn(
            grid, grids.delete_grid, runtime.store, grid, force=query.force
        )
    return Response(status_code=204)


@router.get("/v1/samples", response_model=Page[Sample])
@admits(grid_keys=True, unit_keys=True)
async def list_samples(request: Request, query: Annotated[FixedListQuery, Query()]) -> Response:
    """The sample grids that come with the service."""
    samples = [Sample(name=name, description=text) for name, text in SAMPLES.items()]
    return list_answer(request, samples, query)


def check_upload(name: str, query: NewGridQuery, upload: FormParts) -> None:
    faults = []
    if not is_grid_name(name):
        detail = "cannot name a grid. Use 1 to 64 letters, digits, dots, dashes and underscores."
        faults.append(Fault(f"{name[:80]!r} {detail}", "/grid"))
    sources = {"a file": upload.get("network"), "case": query.case, "sample": query.sample}
    given = [kind for kind, source in sources.items() if source is not None]
    if not given:
        detail = "Send a network or a sheet (curl -T FILE), or add ?case=case118 or ?sample=ieee39."
        faults.append(Fault(f"The network is missing or empty. {detail}"))
    elif len(given) > 1:
        faults.append(Fault(f"The network is given more than once ({listing(given)}). Keep one."))
    if faults:
        raise InvalidInputError(*faults)


def source_of(query: NewGridQuery, upload: FormParts) -> Source:
    network: bytes | str
    if query.case is not None:
        network = query.case
    else:
        network = upload["network"].read() if query.sample is None else read_sample(query.sample)
    return Source(network, upload["units"].read() if "units" in upload else None)


def _add(store: Store, name: str, query: NewGridQuery, upload: FormParts) -> Response:
    from agc_service.service.networks import add_grid

    options = GridOptions(**query.model_dump(include={*GridOptions.model_fields}))
    is_new = add_grid(store, name, source_of(query, upload), options)
    return grid_answer(grids.get_grid(store, name), 201 if is_new else 200)
