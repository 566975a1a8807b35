"""What is in force at an instant, or over a span."""

import asyncio
from typing import Annotated, Any

from fastapi import Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from agc_service.api.http.answers import (
    json_answer,
    long_answer,
    model_answer,
    streamed_answer,
    timeline_answer,
)
from agc_service.api.http.parameters import GridName
from agc_service.api.http.routing import CSV, keyed_router, problems
from agc_service.api.http.timelines import Table, as_rows
from agc_service.api.middleware.permissions import admits
from agc_service.api.runtime import as_slow_work, on_reader, runtime_of, store_of
from agc_service.config.limits import DEFAULT_HORIZON_S
from agc_service.dispatching.reserves import CONTINGENCY_S
from agc_service.schemas import Flows, Reserves, Setpoints, Trajectory
from agc_service.service import in_force, reserves, trajectory
from agc_service.service.models import renumbering
from agc_service.service.queries import AtQuery, FlowsQuery, SetpointsQuery, TrajectoryQuery
from agc_service.service.segments import InForce
from agc_service.service.selection import UnitSelection
from agc_service.service.setpoints import setpoints_json
from agc_service.service.times import rfc_3339

router = keyed_router("In force")


class ReservesQuery(AtQuery):
    within_s: float = Field(CONTINGENCY_S, gt=0, le=DEFAULT_HORIZON_S, allow_inf_nan=False)


@router.get("/v1/grids/{grid}/setpoints", response_model=Setpoints, responses=problems(404))
@admits("plant", unit_keys=True)
async def get_setpoints(
    request: Request, grid: GridName, query: Annotated[SetpointsQuery, Query()]
) -> Response:
    """Where every unit is to be at an instant. This is the route to poll."""
    runtime = runtime_of(request)
    found = await runtime.run_query(in_force.peek, runtime.store, grid, query.at)
    if found is None:
        found = await runtime.pollers.run(in_force.look_up, runtime.store, grid, query.at)
    clock = runtime.store.clocks[found.event.clock]
    if query.at is None and (wait_s := clock.poll_wait_s(found.at_us)):
        await asyncio.sleep(wait_s)
    units = UnitSelection(query.unit, await _own_ids(request, found))
    return json_answer(setpoints_json(found, units))


async def _own_ids(request: Request, found: InForce) -> frozenset[str] | None:
    if (own := request.user.units) is None:
        return None
    runtime = runtime_of(request)
    if (ids := renumbering.cached_own_ids(runtime.store, found.event, own)) is not None:
        return ids
    return await runtime.pollers.run(renumbering.look_up_own_ids, runtime.store, found.event, own)


@router.get(
    "/v1/grids/{grid}/trajectory",
    response_model=Trajectory | list[dict[str, float | str | None]],  # the list is `format=rows`
    responses=CSV | problems(404),
)
@admits(unit_keys=True)
@on_reader
def get_trajectory(
    request: Request, grid: GridName, query: Annotated[TrajectoryQuery, Query()]
) -> Response:
    """What was, and will be, in force over a span, across events."""
    start_us, ids, timeline, positions = trajectory.get_trajectory(
        store_of(request), grid, query, request.user.units
    )
    table = Table(ids, [timeline], positions, has_costs=request.user.units is None)
    if query.format == "rows":
        return streamed_answer(as_rows(table, start_us))
    return timeline_answer(table, query.format, f"{grid}-trajectory", start=rfc_3339(start_us))


@router.get("/v1/grids/{grid}/network", response_model=dict[str, Any], responses=problems(404))
@as_slow_work
def get_network(request: Request, grid: GridName, query: Annotated[AtQuery, Query()]) -> Response:
    """The pandapower JSON with an instant's setpoints, and the change in the target as load."""
    from agc_service.service import networks

    return long_answer(networks.get_network(store_of(request), grid, query.at))


@router.get("/v1/grids/{grid}/flows", response_model=Flows, responses=problems(404))
@as_slow_work
def get_flows(request: Request, grid: GridName, query: Annotated[FlowsQuery, Query()]) -> Response:
    """pandapower's power flow at an instant: loadings, voltages and losses."""
    from agc_service.service import networks

    return long_answer(networks.get_flows(store_of(request), grid, query.at, query.power_flow))


@router.get("/v1/grids/{grid}/reserves", response_model=Reserves, responses=problems(404))
@on_reader
def get_reserves(
    request: Request, grid: GridName, query: Annotated[ReservesQuery, Query()]
) -> Response:
    """What ramps, bands and energy can deliver in a time, and whether it covers a trip."""
    return model_answer(reserves.get_reserves(store_of(request), grid, query.at, query.within_s))
