"""Carries a grid's state over to a new model of its network, without moving a setpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from agc_service.dispatching.changes.relabelling import with_links_kept
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW, Fleet, unit_faults
from agc_service.dispatching.model.matching import Identity, identities, match, new_labels
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.review import bases_outside_limits
from agc_service.errors import ConflictError, Fault, InvalidInputError, listing, pointer
from agc_service.schemas import AddedLoad, Notice, Unit

Value = TypeVar("Value")

# A unit that differs only in these has not changed: they say where it is, not what it can do.
_NOT_COMPARED = {"source_row", "energy_mwh"}


class CarriedOver(NamedTuple):
    state: GridState
    p_mw: Floats
    added: list[str]
    removed: list[str]
    changed: list[str]
    renumbered: dict[str, str]
    warnings: list[Notice]


def carry_over(
    state: GridState,
    p_mw: Floats,
    units: Sequence[Unit],
    old_network: DcNetwork | None,
    network: DcNetwork | None,
    *,
    holds_added_load: bool = False,
) -> CarriedOver:
    """The state and the setpoints on a model with these `units`, as they were read from its file.

    `holds_added_load` says that the file was written by this grid, with its added load in it.
    """
    old = state.fleet
    new_ids = match(identities(old.units), identities(units))
    removed = [unit for unit in old.units if unit.id not in new_ids]
    _refuse_if_running(old, p_mw, new_ids)
    was_at = {new_ids[unit]: i for i, unit in enumerate(old.ids) if unit in new_ids}
    fleet = Fleet(_kept(old.units[was_at[u.id]], u) if u.id in was_at else u for u in units)
    if faults := [Fault(d, pointer("units", u.id)) for u in fleet.units for d in unit_faults(u)]:
        raise InvalidInputError(*faults)
    added = [unit for unit in fleet.ids if unit not in was_at]
    changed = [u for u in fleet.units if u.id in was_at and _differs(old.units[was_at[u.id]], u)]

    def at_its_bus(load: AddedLoad) -> bool:
        return load.bus is not None and network is not None and network.has_bus(load.bus)

    outages, outage_warnings = _kept_outages(state.outages, old_network, network)
    held_mwh = _renamed(dict(zip(old.stores.ids, state.stored_mwh.tolist(), strict=True)), new_ids)
    stores = zip(fleet.stores.ids, fleet.stores.min_mwh, fleet.stores.max_mwh, strict=True)
    ramps = (ramp.without_units({unit.id for unit in removed}) for ramp in state.ramps)
    after = replace(
        state,
        fleet=fleet,
        # As in a trip, the others go on giving what a unit that is gone was to give.
        total_mis_mw=state.total_mis_mw + sum(unit.base_p_mw for unit in removed),
        trips=_renamed(state.trips, new_ids),
        available_p_mw=_renamed(state.available_p_mw, new_ids),
        energy_mwh={u: float(np.clip(held_mwh[u], *ends)) for u, *ends in stores if u in held_mwh},
        final_energy_mwh={},
        ramps=tuple(
            replace(
                ramp,
                base_mw=_renamed(ramp.base_mw, new_ids),
                load=with_load((), [(x.bus if at_its_bus(x) else None, x.p_mw) for x in ramp.load]),
            )
            for ramp in ramps
        ),
        outages=outages,
        started=(),
    )
    # The file's load balances the file's base points, so the rest of the target is added load.
    placed = () if holds_added_load else tuple(filter(at_its_bus, state.added_load))
    rest_mw = after.target_mw - sum(u.base_p_mw for u in units) - sum(x.p_mw for x in placed)
    after = replace(after, added_load=with_load(placed, [(None, round(rest_mw, 9))]))
    labels = new_labels(identities(old.units), identities(units))
    after, link_warnings = with_links_kept(after, labels, added)
    return CarriedOver(
        after,
        np.array([p_mw[was_at[u.id]] if u.id in was_at else u.base_p_mw for u in units]),
        added,
        [unit.id for unit in removed],
        [unit.id for unit in changed],
        {was: now for was, now in new_ids.items() if was != now},
        [
            *_base_points_moved(removed),
            *bases_outside_limits([unit for unit in changed if unit.mode == "auto"]),
            *outage_warnings,
            *link_warnings,
        ],
    )


def with_units_added(
    state: GridState, p_mw: Floats, units: Sequence[Unit]
) -> tuple[GridState, Floats, list[Notice]]:
    """The state with elements of its own model as new units, each at its base point."""
    ids = [unit.id for unit in units]
    state = replace(
        state, fleet=Fleet([*state.fleet.units, *units]), started=(*state.started, *ids)
    )
    state, warnings = with_links_kept(state, {}, ids)
    return state, np.append(p_mw, [unit.base_p_mw for unit in units]), warnings


def branch_identities(network: DcNetwork | None) -> list[Identity]:
    if network is None or (topology := network.topology) is None:
        return []
    columns = topology.branch_ids, topology.branch_names, topology.branch_buses
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return list({Identity(b, name or None, tuple(buses)): None for b, name, buses in rows if b})


def _refuse_if_running(old: Fleet, p_mw: Floats, new_ids: Mapping[str, str]) -> None:
    faults = [
        Fault(
            f"{unit.id}{f' ({unit.name[:80]!r})' if unit.name else ''} is not a unit of the new "
            f"model, and is at {at_mw:,.6g} MW. Run it down to 0 or trip it first. If it is only "
            "renumbered, give it the same unique name in both models.",
            pointer("units", unit.id),
        )
        for unit, at_mw in zip(old.units, p_mw.tolist(), strict=True)
        if unit.id not in new_ids and abs(at_mw) > TOLERANCE_MW
    ]
    if faults:
        raise ConflictError(*faults)


def _kept(old: Unit, read: Unit) -> Unit:
    """The unit as its file has it, with what the control room has set."""
    kept = {"mode": old.mode, "base_p_mw": old.base_p_mw, "held_p_mw": old.held_p_mw}
    if read.participation is None:
        kept["participation"] = old.participation
    return read.model_copy(update=kept)


def _differs(old: Unit, new: Unit) -> bool:
    return any(value != getattr(old, name) for name, value in new if name not in _NOT_COMPARED)


def _renamed(by_id: Mapping[str, Value], new_ids: Mapping[str, str]) -> dict[str, Value]:
    return {new_ids[unit]: value for unit, value in by_id.items() if unit in new_ids}


def _kept_outages(
    outages: Sequence[str], old: DcNetwork | None, new: DcNetwork | None
) -> tuple[tuple[str, ...], list[Notice]]:
    new_ids = match(branch_identities(old), branch_identities(new)) if outages else {}
    dropped = [branch for branch in outages if branch not in new_ids]
    detail = (
        f"The new model does not have {listing(dropped)} in service, so that is no longer an "
        "outage that restore can end. To bring it back, send a model that has it."
    )
    kept = tuple(sorted(new_ids[branch] for branch in outages if branch in new_ids))
    return kept, [Notice(code="outage_in_model", detail=detail)] if dropped else []


def _base_points_moved(removed: list[Unit]) -> list[Notice]:
    ids = [unit.id for unit in removed if unit.base_p_mw]
    detail = (
        f"{listing(ids)} is gone, and its base point of {sum(u.base_p_mw for u in removed):,.6g} "
        "MW has joined the total, so that the target stays where it was."
    )
    return [Notice(code="base_point_moved", units=ids, detail=detail)] if ids else []
