"""Look up, list and delete grids. Adding one needs pandapower, and is in `networks`."""

from contextlib import suppress
from datetime import datetime
from math import inf

from agc_service.database.rows import grids
from agc_service.errors import AgcError, ConflictError
from agc_service.schemas import Grid, GridSummary
from agc_service.service.keys import remember_machines
from agc_service.service.limits import MAX_PRELOADED_GRIDS
from agc_service.service.models.renumbering import OwnUnits, own_ids
from agc_service.service.models.stored import network_of, notes_of
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import from_us


def get_grid(
    store: Store, name: str, at: datetime | None = None, own: OwnUnits | None = None
) -> Grid:
    """A grid with its units as they stood at an instant (default: now)."""
    with GridSession.reading(store, name) as session:
        grid, at_us = session.grid, session.instant_us(at)
        event = session.event_at(at_us)
        state = session.state_after(event)
        if state.ramps or state.fleet.stores.ids:  # only these change between events
            state = session.in_force(at_us).state
        findings = notes_of(session, state)
        allowed = own_ids(session, event, own)
    units, outages = state.present_units(), list(state.outages)
    if allowed is not None:  # the warnings speak of other units too
        units = [unit for unit in units if unit.id in allowed]
        return Grid(**dict(_summary(grid)), units=units, excluded=[], warnings=[])
    described = Grid(**dict(_summary(grid)), units=[], outages=outages, **dict(findings))
    return described.model_copy(update={"units": units})  # checking them again would hold up polls


def list_grids(
    store: Store, after: str = "", limit: int | None = None, among: frozenset[str] | None = None
) -> list[GridSummary]:
    with store.database.reading() as transaction:
        if among is None:
            return [_summary(grid) for grid in grids.list_grids(transaction, after, limit)]
        found = (grids.find_grid(transaction, name) for name in sorted(among) if name > after)
        return [_summary(grid) for grid in found if grid is not None][:limit]


def preload_grids(store: Store) -> None:
    """Load the stored grids after a start. One that fails does not stop the others."""
    with suppress(AgcError):
        for grid in list_grids(store, limit=MAX_PRELOADED_GRIDS):
            with suppress(Exception):  # its first request meets the same fault, and reports it
                preload_grid(store, grid.name)


def preload_grid(store: Store, name: str) -> None:
    """Read and factorise what a grid's next event needs, so that the event need not."""
    with GridSession.reading(store, name) as session:
        network_of(session, session.in_force(session.now_us).state)


def delete_grid(store: Store, name: str, *, force: bool) -> None:
    with GridSession.writing(store, name, statement_s=inf) as session:
        count = session.last.event.id
        if count and not force:
            raise ConflictError(
                f"The grid {name!r} has a record of {count:,} event{'s' * (count > 1)}. "
                "Add ?force=true to delete that with it."
            )
        remember_machines(session)
        grids.delete_grid(session.transaction, session.grid_id)


def _summary(grid: grids.GridRow) -> GridSummary:
    return GridSummary(name=grid.name, clock=grid.clock, created_at=from_us(grid.created_at_us))
