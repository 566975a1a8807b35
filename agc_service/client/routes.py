"""The methods of both clients, one for each route. `session` explains why they are generators."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack
from uuid import uuid4

from pydantic import RootModel

from agc_service.client.session import Call, Session, read
from agc_service.errors import InvalidInputError, UnavailableError
from agc_service.library.arguments import (
    EventFields,
    GridFields,
    Network,
    Sheet,
    When,
    file_bytes,
    is_net,
    plain,
    sheet_bytes,
)
from agc_service.library.results import Caller, Flows, Grid, Setpoints
from agc_service.schemas import (
    Clock,
    Event,
    GridSummary,
    Page,
    PowerFlow,
    Sample,
    Schedule,
    Trajectory,
    is_grid_name,
)
from agc_service.schemas.event_kinds import EventKind

Units = str | Sequence[str]  # ids or unique names
_Rows = RootModel[list[dict[str, Any]]]


def put_grid(
    api: Session,
    grid: str,
    network: Network | None = None,
    *,
    case: str | None = None,
    sample: str | None = None,
    sheet: "Sheet | None" = None,
    clock: Clock | None = None,
    **options: Unpack[GridFields],
) -> Call[Grid]:
    """Store a pandapower net or a network file; or else a built-in `case`, or a `sample`."""
    path = grid_path(grid)
    if "units" in options:  # its name in the HTTP form
        raise InvalidInputError("units is unknown. Pass a unit sheet as sheet=.")
    files = upload_parts(network, sheet)
    query = {"case": case, "sample": sample, "clock": clock, **options}
    return read(Grid, (yield from api.send("PUT", path, query, files=files)))


def list_grids(api: Session) -> Call[list[GridSummary]]:
    """Every grid, without its units."""
    return api.get_all(Page[GridSummary], "/v1/grids")


def get_grid(api: Session, grid: str, *, at: When | None = None) -> Call[Grid]:
    """A grid with its units as they stood at a time (default: now)."""
    return api.get(Grid, grid_path(grid), at=at)


def delete_grid(api: Session, grid: str, *, force: bool = False) -> Call[None]:
    """Delete a grid. One that has events needs `force`."""
    yield from api.send("DELETE", grid_path(grid), {"force": force})


def units_csv(api: Session, grid: str, *, at: When | None = None) -> Call[str]:
    """The fleet as a unit sheet, to edit and send back with the network."""
    return api.get_text(grid_path(grid, "units"), at=at, format="csv")


def list_samples(api: Session) -> Call[list[Sample]]:
    """The sample grids that `put_grid(sample=...)` can load."""
    return api.get_all(Page[Sample], "/v1/samples")


def post_event(
    api: Session,
    grid: str,
    *,
    idempotency_key: str | None = None,
    with_schedule: bool = True,
    **fields: Unpack[EventFields],
) -> Call[Event]:
    """Post an event, as in `post_event("ieee39", p_mis_mw=250)`. A retry never counts it twice.

    Each call makes its own idempotency key. Give one to make repeats of the call safe as well.
    """
    headers = idempotency_header(idempotency_key)
    if not with_schedule:
        headers["Prefer"] = "return=minimal"
    response = yield from api.send_json("POST", grid_path(grid, "events"), plain(fields), headers)
    return read(Event, response)


def list_events(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    order: Literal["asc", "desc"] = "asc",
    limit: int | None = None,
    kind: EventKind | Sequence[EventKind] | None = None,
    unit: Units | None = None,
) -> Call[list[Event]]:
    """The events from `start` to just before `end`, without their schedules, from every page.

    `kind` and `unit` keep those that are of any of these kinds and name any of these units.
    """
    query = {"start": start, "end": end, "order": order, "kind": kind, "unit": unit}
    return api.get_all(Page[Event], grid_path(grid, "events"), limit, **query)


def get_event(api: Session, grid: str, event_id: int) -> Call[Event]:
    """One event, without its schedule."""
    return api.get(Event, grid_path(grid, "events", event_id))


def schedule(api: Session, grid: str, event_id: int) -> Call[Schedule]:
    """An event's schedule, as it was first returned."""
    return api.get(Schedule, grid_path(grid, "events", event_id, "schedule"))


def schedule_csv(api: Session, grid: str, event_id: int) -> Call[str]:
    """An event's schedule, with a row per point and a column per unit."""
    return api.get_text(grid_path(grid, "events", event_id, "schedule"), format="csv")


def setpoints(
    api: Session, grid: str, *, at: When | None = None, unit: Units | None = None
) -> Call[Setpoints]:
    """The setpoints at one instant (default: now), past or future, of all units or of some."""
    return api.get(Setpoints, grid_path(grid, "setpoints"), at=at, unit=unit)


def trajectory(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    step_s: float | None = None,
    unit: Units | None = None,
) -> Call[Trajectory]:
    """What was in force over a span, across events. Default: the schedule in force now."""
    path = grid_path(grid, "trajectory")
    return api.get(Trajectory, path, start=start, end=end, step_s=step_s, unit=unit)


def trajectory_csv(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    step_s: float | None = None,
    unit: Units | None = None,
) -> Call[str]:
    """`trajectory`, with a row per point and a column per unit."""
    path = grid_path(grid, "trajectory")
    return api.get_text(path, start=start, end=end, step_s=step_s, unit=unit, format="csv")


def trajectory_rows(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    step_s: float | None = None,
    unit: Units | None = None,
) -> Call[list[dict[str, Any]]]:
    """`trajectory`, with a flat dict for each point, which has its time in `at`."""
    path = grid_path(grid, "trajectory")
    rows = yield from api.get(
        _Rows, path, start=start, end=end, step_s=step_s, unit=unit, format="rows"
    )
    return rows.root


def network_json(api: Session, grid: str, *, at: When | None = None) -> Call[str]:
    """The network with one instant's setpoints written in, for `pandapower.from_json_string`."""
    return api.get_text(grid_path(grid, "network"), at=at)


def flows(
    api: Session, grid: str, *, at: When | None = None, power_flow: PowerFlow | None = None
) -> Call[Flows]:
    """A power flow at one instant (default: now)."""
    return api.get(Flows, grid_path(grid, "flows"), at=at, power_flow=power_flow)


def me(api: Session) -> Call[Caller]:
    """The name and role of this client's key."""
    return api.get(Caller, "/v1/me")


def is_live(api: Session) -> Call[bool]:
    """Whether the service answers at all. The request is not retried."""
    return _probe(api, "/healthz")


def is_ready(api: Session) -> Call[bool]:
    """Whether the service can take an event now. The request is not retried."""
    return _probe(api, "/readyz")


def metrics(api: Session) -> Call[str]:
    """The service's metrics, in Prometheus's text format."""
    return api.get_text("/metrics")


def _probe(api: Session, path: str) -> Call[bool]:
    try:
        yield from replace(api, retries=0).send("GET", path)
    except UnavailableError:
        return False
    return True


def grid_path(grid: Any, *rest: str | int) -> str:
    # Checked here, because a name such as "a/events" or ".." would reach another route.
    if not (isinstance(grid, str) and is_grid_name(grid)):
        raise InvalidInputError(
            f"The grid's name is {grid!r:.80}. "
            "Use 1 to 64 letters, digits, dots, dashes and underscores."
        )
    return "/".join(["/v1/grids", grid, *map(str, rest)])


def idempotency_header(given: str | None) -> dict[str, str]:
    key = str(uuid4()) if given is None else given
    if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", key):
        raise InvalidInputError(f"idempotency_key is {key!r}. Use printable ASCII, such as a UUID.")
    return {"Idempotency-Key": key}


def upload_parts(network: Network | None, sheet: "Sheet | None") -> dict[str, bytes]:
    parts = {"network": _network_bytes(network), "units": sheet_bytes(sheet)}
    return {name: content for name, content in parts.items() if content is not None}


def _network_bytes(network: Network | None) -> bytes | None:
    if is_net(network):
        from agc_service.grids.flows.writing import upload_json

        return upload_json(network).encode()
    return None if network is None else file_bytes(network)
