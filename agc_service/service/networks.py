"""The use cases that need pandapower: add a grid, and study its network at an instant.

pandapower takes seconds to import, so the server imports this module late and answers meanwhile.
"""

from collections.abc import Callable
from datetime import datetime
from functools import cache, partial
from typing import Any

import numpy as np

from agc_service.config import helpers
from agc_service.database.rows import events, fleets, grids, models, schedules
from agc_service.database.rows.events import EARLIEST_US, EventRow
from agc_service.database.rows.grids import GridRow
from agc_service.database.scope import GridScope
from agc_service.database.tables import new_id
from agc_service.dispatching import warming
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import ConflictError
from agc_service.grids import loading
from agc_service.grids.flows.study import network_json, run_flows
from agc_service.grids.net.snapshot import is_large, restore_net
from agc_service.schemas import GridOptions, PowerFlow
from agc_service.service.grids import preload_grid
from agc_service.service.models.reading import read_model, request_digest
from agc_service.service.session import GridSession
from agc_service.service.sources import Source
from agc_service.service.store import Store
from agc_service.service.times import now_us


@cache
def warm_up() -> None:
    """Do everything that is slow only the first time, once in each process."""
    warming.warm_up()
    loading.warm_up()


def add_grid(store: Store, name: str, source: Source, options: GridOptions) -> bool:
    """True if the grid is new, and False if the same request has made it before."""
    digest = request_digest(source, options)
    with store.database.reading() as transaction:
        if existing := grids.find_grid(transaction, name):
            return _same_again(existing, digest)

    loaded, files = read_model(source, options)
    grid = GridRow(new_id(), name, options.clock, now_us(), digest)
    state = loaded.first_state()

    with store.database.writing() as transaction:
        while not grids.insert_grid(transaction, grid):
            if existing := grids.find_grid(transaction, name):  # or else deleted just now
                return _same_again(existing, digest)
        scope = GridScope(transaction, grid.id)
        models.insert_files(scope, state.model_id, files)
        _insert_event_zero(scope, grid, state)
    preload_grid(store, name)
    return True


def get_network(store: Store, name: str, at: datetime | None) -> str:
    snapshot, state, p_mw = _stored(store, name, at)
    options = {"units": state.present_units(), "grid": name, **_layout(state)}
    return _study(snapshot, partial(network_json, **options), p_mw, state.added_load_at())


def get_flows(store: Store, name: str, at: datetime | None, power_flow: PowerFlow) -> str:
    """`schemas.Flows` as JSON, which for a large network is also written in the helper."""
    snapshot, state, p_mw = _stored(store, name, at)
    study = partial(_flows_json, **_layout(state))
    return _study(snapshot, study, p_mw, state.added_load_at(), power_flow)


def _flows_json(*args: Any, **layout: Any) -> str:
    return run_flows(*args, **layout).model_dump_json()


def _study(snapshot: bytes, study: Callable[..., str], *args: Any) -> str:
    """`study(net, *args)` on the network that the snapshot holds."""
    job = partial(_on_net, study, snapshot, *args)
    return helpers.run(job, "Studying the network", when=is_large(snapshot))


def _on_net(study: Callable[..., str], snapshot: bytes, *args: Any) -> str:
    return study(restore_net(snapshot), *args)


def _stored(
    store: Store, name: str, at: datetime | None
) -> tuple[bytes, GridState, dict[str, float]]:
    """The snapshot of an instant's network, with the state and the setpoints by unit."""
    with GridSession.reading(store, name) as session:
        then = session.in_force(session.instant_us(at))
        snapshot = models.read_file(session, then.state.model_id, "net")
    p_mw = dict(zip(then.state.fleet.ids, then.p_mw.tolist(), strict=True))
    return snapshot or b"", then.state, p_mw


def _layout(state: GridState) -> dict[str, Any]:
    off = [unit.id for unit in state.fleet.units if unit.mode == "off"]
    return {"off": off, "outages": state.outages, "area": state.area}


def _same_again(existing: GridRow, digest: str) -> bool:
    if existing.request_digest != digest:
        raise ConflictError(
            f"The grid {existing.name!r} exists, and was made from another file or with other "
            "options. Choose another name, or delete it first."
        )
    return False


def _insert_event_zero(scope: GridScope, grid: GridRow, state: GridState) -> None:
    """Event 0 holds every unit at its base point until the first real event."""
    event = EventRow(
        grid_id=grid.id,
        grid=grid.name,
        clock=grid.clock,
        id=0,
        at_us=EARLIEST_US,
        received_at_us=grid.created_at_us,
        ends_at_us=EARLIEST_US,
        fleet_id=new_id(),
    )
    fleet = state.fleet
    p_mw = fleet.base_p_mw[None]
    timeline = Timeline(
        np.zeros(1), p_mw, np.full(1, state.total_mis_mw), fleet_cost_per_h(fleet.curves, p_mw)
    )
    fleets.insert_whole(scope, event.fleet_id, fleet.units)
    events.insert_event(scope, event, state, fleet.base_p_mw)
    schedules.insert_chunks(scope, event.id, schedules.encode_schedule(timeline))
