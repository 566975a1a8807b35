"""Reads a grid's stored network models. They never change, so they are cached.

A model's files are `upload`, `sheet`, `options`, `findings`, `net`, `new_ids`, and its DC models. A
DC model includes the units' buses, so starting an excluded generator adds another.
"""

import hashlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

import orjson
from pydantic import BaseModel

from agc_service.database.rows import fleets, models
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.overloads import watched
from agc_service.errors import InvalidInputError
from agc_service.schemas import Excluded, GridOptions, Notice, Tie, Unit, UnitChange
from agc_service.service.cache import Kind
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

# With its stored size. Its factors take about 20 times that.
_NETWORK = Kind[tuple[DcNetwork | None, int]](lambda each: 1_000 + 20 * each[1])
_WATCHED = Kind[DcNetwork | None]()


class ModelNotes(BaseModel):
    """What reading the model found, beside its units."""

    excluded: list[Excluded]
    warnings: list[Notice]
    area: str | None = None
    ties: list[Tie] = []
    base_interchange_mw: float | None = None


def dc_kind(started: tuple[str, ...]) -> str:
    """The kind of the file with the DC model, once these elements have been started."""
    return "dc:" + hashlib.sha256(orjson.dumps(started)).hexdigest()[:13]


def notes_of(session: GridSession, state: GridState) -> ModelNotes:
    stored = models.read_file(session, state.model_id, "findings")
    notes = ModelNotes.model_validate_json(stored or b"")
    notes.excluded = [item for item in notes.excluded if item.id not in state.started]
    return notes


def options_of(session: GridSession, state: GridState) -> GridOptions:
    """How the model was read."""
    stored = orjson.loads(models.read_file(session, state.model_id, "options") or b"")
    return GridOptions(**{k: v for k, v in stored.items() if k in GridOptions.model_fields})


def net_of(session: GridSession, state: GridState) -> Any:
    """A new copy of the pandapower network. This imports pandapower, which takes seconds."""
    from agc_service.grids.net.snapshot import restore_net

    return restore_net(models.read_file(session, state.model_id, "net") or b"")


def units_as_read(session: GridSession, state: GridState) -> dict[str, Unit]:
    """The units as read from the model's file, before any event changed them."""
    fleet_id = state.model_id or session.event(0).fleet_id
    units = fleets.read_units(session, fleet_id)
    if state.started:
        from agc_service.grids.fleet.starting import start_elements

        net, options = net_of(session, state), options_of(session, state)
        excluded = notes_of(session, replace(state, started=())).excluded
        with suppress(InvalidInputError):  # the file alone may lack their limits
            unchanged = dict.fromkeys(state.started, UnitChange())
            units += start_elements(net, options, units, excluded, unchanged)[0]
    return {unit.id: unit for unit in units}


def network_of(session: GridSession, state: GridState) -> DcNetwork | None:
    """The DC model, with every branch in service. None if the network has none."""

    def read() -> tuple[DcNetwork | None, int]:
        stored = models.read_file(session, state.model_id, dc_kind(state.started))
        stored = stored or _built_dc_model(session, state)
        return (None, 0) if stored is None else (DcNetwork.from_bytes(stored), len(stored))

    return session.cache.load(_NETWORK, (session.grid_id, state.model_id, state.started), read)[0]


def watched_network(session: GridSession, now: InForce) -> DcNetwork | None:
    """As the event in force has it. None if its limits are ignored."""

    def read() -> DcNetwork | None:
        is_ignored = now.state.options.line_limits == "ignore"
        return None if is_ignored else watched(network_of(session, now.state), now.state)

    return session.cache.load(_WATCHED, session.grid_id, read, now.event)


def _built_dc_model(session: GridSession, state: GridState) -> bytes | None:
    """A DC model follows from the stored network, so one that is not stored is built from that."""
    if any(warning.code == "no_dc_model" for warning in notes_of(session, state).warnings):
        return None
    from agc_service.grids.flows.dc_model import build_dc_network

    try:
        return build_dc_network(net_of(session, state), state.fleet.units, state.area).to_bytes()
    except InvalidInputError:  # as for a new grid, whose flows are then not watched
        return None
