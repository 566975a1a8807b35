"""The use cases that need pandapower: add a grid, and study its network at an instant.

pandapower takes seconds to import, so the server imports this module late and answers meanwhile.
"""

import hashlib
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from agc_service.database import events, fleets, grids, schedules
from agc_service.database.engine import Transaction
from agc_service.database.events import EARLIEST_US, EventRow
from agc_service.database.grids import FileKind, GridRow
from agc_service.database.tables import new_id
from agc_service.dispatching import warming
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.errors import ConflictError
from agc_service.grids import loading
from agc_service.grids.flows.study import run_flows
from agc_service.grids.flows.writing import network_json
from agc_service.grids.net.snapshot import dump_net, restore_net
from agc_service.schemas import AddedLoad, Flows, GridOptions, PowerFlow
from agc_service.service.grids import preload_grid
from agc_service.service.in_force import in_force_at, instant_us
from agc_service.service.sources import Source
from agc_service.service.store import Store
from agc_service.service.times import now_us


class _Study(NamedTuple):
    net: Any
    p_mw: dict[str, float]
    added_load: tuple[AddedLoad, ...]
    off: list[str]


@cache
def warm_up() -> None:
    """Do everything that is slow only the first time, once in each process."""
    warming.warm_up()
    loading.warm_up()


def add_grid(store: Store, name: str, source: Source, options: GridOptions) -> bool:
    """True if the grid is new, and False if the same request has made it before."""
    digest = _digest(source, options)
    with store.database.reading() as transaction:
        if existing := grids.find_grid(transaction, name):
            return _same_again(existing, digest)

    loaded = (
        loading.read_case(source.network, options, source.sheet)
        if isinstance(source.network, str)
        else loading.read_grid(source.network, options, source.sheet)
    )
    grid = GridRow(new_id(), name, options.clock, now_us(), digest)
    files = grids.encode_files(_files(source, options, loaded))
    fleet = Fleet(loaded.units)

    with store.database.writing() as transaction:
        while not grids.insert_grid(transaction, grid):
            if existing := grids.find_grid(transaction, name):  # or else deleted just now
                return _same_again(existing, digest)
        grids.insert_files(transaction, grid.id, files)
        _insert_event_zero(transaction, grid, fleet)
    preload_grid(store, name)
    return True


def get_network(store: Store, name: str, at: datetime | None) -> str:
    net, p_mw, added_load, off = _study(store, name, at)
    return network_json(net, p_mw, added_load, off=off, grid=name)


def get_flows(store: Store, name: str, at: datetime | None, power_flow: PowerFlow) -> Flows:
    net, p_mw, added_load, off = _study(store, name, at)
    return run_flows(net, p_mw, added_load, power_flow, off=off)


def _study(store: Store, name: str, at: datetime | None) -> _Study:
    with store.database.reading() as transaction:
        then = in_force_at(store, transaction, name, instant_us(transaction, name, at))
        snapshot = grids.read_file(transaction, then.event.grid_id, "net") or b""
    fleet = then.state.fleet
    return _Study(
        restore_net(snapshot),
        dict(zip(fleet.ids, then.p_mw.tolist(), strict=True)),
        then.state.added_load,
        [unit.id for unit in fleet.units if unit.mode == "off"],
    )


def _digest(source: Source, options: GridOptions) -> str:
    # Defaults are left out so that an option added by a later release changes no digest.
    asked = options.model_dump(exclude_defaults=True)
    for part, content in source._asdict().items():
        asked[part] = hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else content
    return hashlib.sha256(orjson.dumps(asked, option=orjson.OPT_SORT_KEYS)).hexdigest()


def _same_again(existing: GridRow, digest: str) -> bool:
    if existing.request_digest != digest:
        raise ConflictError(
            f"The grid {existing.name!r} exists, and was made from another file or with other "
            "options. Choose another name, or delete it first."
        )
    return False


def _files(
    source: Source, options: GridOptions, loaded: loading.LoadedGrid
) -> dict[FileKind, bytes | None]:
    case = source.network if isinstance(source.network, str) else None
    findings = {
        "excluded": [item.model_dump() for item in loaded.excluded],
        "warnings": [item.model_dump() for item in loaded.warnings],
    }
    return {
        "upload": source.network if isinstance(source.network, bytes) else None,
        "sheet": source.sheet,
        "options": orjson.dumps(options.model_dump() | {"case": case}),
        "findings": orjson.dumps(findings),
        "net": dump_net(loaded.net),
        "dc_model": None if loaded.network is None else loaded.network.to_bytes(),
    }


def _insert_event_zero(transaction: Transaction, grid: GridRow, fleet: Fleet) -> None:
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
    p_mw = fleet.base_p_mw[None]
    timeline = Timeline(np.zeros(1), p_mw, np.zeros(1), fleet_cost_per_h(fleet.curves, p_mw))
    fleets.insert_whole(transaction, grid.id, event.fleet_id, fleet.units)
    events.insert_event(transaction, event, GridState(fleet), fleet.base_p_mw)
    schedules.insert_chunks(transaction, grid.id, event.id, schedules.encode_schedule(timeline))
