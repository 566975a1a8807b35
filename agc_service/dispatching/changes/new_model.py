"""Carries a grid's state over to a new model of its network, without moving a setpoint."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from agc_service.dispatching.changes.absent import leaving, returning, still_tripped
from agc_service.dispatching.changes.differences import (
    branch_differences,
    branch_identities,
    unit_differences,
    within_limit,
)
from agc_service.dispatching.changes.doubts import Row, ambiguous_matches
from agc_service.dispatching.changes.merging import merged
from agc_service.dispatching.changes.relabelling import absent_label, with_links_kept
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats
from agc_service.dispatching.model.fleet import Fleet, unit_faults
from agc_service.dispatching.model.matching import identities, match, new_labels, unique_names
from agc_service.dispatching.model.state import GridState, with_load
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.review import bases_outside_limits
from agc_service.dispatching.zones.base_points import out_of_zones
from agc_service.errors import ConflictError, Fault, InvalidInputError, listing, pointer
from agc_service.schemas import AddedLoad, Notice, Unit
from agc_service.schemas.differences import Difference

Value = TypeVar("Value")


class CarriedOver(NamedTuple):
    state: GridState
    p_mw: Floats
    added: list[str]
    removed: list[str]
    changed: list[str]
    renumbered: dict[str, str]
    differences: list[Difference]
    warnings: list[Notice]
    labels: dict[str, str | None]  # what queued events must now call the units


def carry_over(
    state: GridState,
    p_mw: Floats,
    units: Sequence[Unit],
    old_network: DcNetwork | None,
    network: DcNetwork | None,
    *,
    last_read: Mapping[str, Unit],
    idle: Collection[Row] = (),
    holds_added_load: bool = False,
) -> CarriedOver:
    """The state and the setpoints on a model with these `units`, as they were read from its file.

    `last_read` has the grid's units as the last model's file had them.
    `idle` has the new model's excluded elements.
    `holds_added_load` says that the file was written by this grid, with its added load in it.
    """
    old = state.fleet
    new_ids = match(identities(old.units), identities(units))
    removed = [unit for unit in old.units if unit.id not in new_ids]
    as_read = [last_read.get(unit.id, unit) for unit in old.units]
    same = set(branch_identities(old_network)) == set(branch_identities(network))
    if faults := [*ambiguous_matches(as_read, units, new_ids, idle=idle, has_same_branches=same)]:
        raise ConflictError(*faults)
    _refuse_if_running(old, p_mw, new_ids)
    was_at = {new_ids[unit]: i for i, unit in enumerate(old.ids) if unit in new_ids}
    known = {u.id: (old.units[was_at[u.id]], u) for u in units if u.id in was_at}
    new, back, absent = returning(state.absent, [u for u in units if u.id not in known], idle)
    by_id = {unit.id: unit for unit in new} | {
        unit: merged(was, last_read.get(was.id, was), read) for unit, (was, read) in known.items()
    }
    fleet = Fleet(by_id[unit.id] for unit in units)
    if faults := [Fault(d, pointer("units", u.id)) for u in fleet.units for d in unit_faults(u)]:
        raise InvalidInputError(*faults)
    added = [unit.id for unit in new]
    of_units = [d for unit, (was, _) in known.items() for d in unit_differences(was, by_id[unit])]
    changed = [by_id[unit] for unit in dict.fromkeys(difference.id for difference in of_units)]
    differences, cut = within_limit([*of_units, *branch_differences(old_network, network)])

    def at_its_bus(load: AddedLoad) -> bool:
        return load.bus is not None and network is not None and network.has_bus(load.bus)

    outages, outage_warnings = _kept_outages(state.outages, old_network, network)
    held_mwh = _renamed(dict(zip(old.stores.ids, state.stored_mwh.tolist(), strict=True)), new_ids)
    stores = zip(fleet.stores.ids, fleet.stores.min_mwh, fleet.stores.max_mwh, strict=True)
    ramps = (ramp.without_units({unit.id for unit in removed}) for ramp in state.ramps)
    after = replace(
        state,
        fleet=fleet,
        # As in a trip, a removed unit's base point joins the total, for the others to cover.
        total_mis_mw=state.total_mis_mw + sum(unit.base_p_mw for unit in removed),
        trips=_renamed(state.trips, new_ids) | {unit: was.trip for unit, was in back.items()},
        absent=(*absent, *leaving(state, removed, last_read)),
        unrestored_mw=_renamed(state.unrestored_mw, new_ids),
        available_p_mw=_renamed(state.available_p_mw, new_ids),
        energy_mwh={u: float(np.clip(held_mwh[u], *ends)) for u, *ends in stores if u in held_mwh},
        final_energy_mwh={},
        zone_offsets_mw=_renamed(state.zone_offsets_mw, new_ids),
        crossing=_renamed(state.crossing, new_ids),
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
    after, offset_mw, in_zones = out_of_zones(after)
    after = replace(after, total_mis_mw=after.total_mis_mw + offset_mw)
    # The file's load balances the file's base points, so the rest of the target is added load.
    placed = () if holds_added_load else tuple(filter(at_its_bus, state.added_load))
    rest_mw = after.target_mw - sum(u.base_p_mw for u in units) - sum(x.p_mw for x in placed)
    after = replace(after, added_load=with_load(placed, [(None, round(rest_mw, 9))]))
    labels = new_labels(identities(old.units), identities(units))
    after, link_warnings = with_links_kept(after, labels, added)
    left = {was.unit.id: absent_label(was.unit) for was in after.absent[len(absent) :]}
    labels |= {
        name: left[u] for name, u in unique_names(identities(old.units)).items() if u in left
    }
    labels |= left | {absent_label(was.unit): unit for unit, was in back.items()}
    return CarriedOver(
        after,
        np.array([p_mw[was_at[u.id]] if u.id in was_at else u.base_p_mw for u in fleet.units]),
        added,
        [unit.id for unit in removed],
        [unit.id for unit in changed],
        {was: now for was, now in new_ids.items() if was != now},
        differences,
        [
            *_base_points_moved(removed),
            *bases_outside_limits([unit for unit in changed if unit.mode == "auto"]),
            *_settings_kept([(by_id[unit], read) for unit, (_, read) in known.items()]),
            *still_tripped(list(back)),
            *in_zones,
            *cut,
            *outage_warnings,
            *link_warnings,
        ],
        labels,
    )


def with_units_added(
    state: GridState, p_mw: Floats, units: Sequence[Unit]
) -> tuple[GridState, Floats, list[Notice]]:
    """The state with elements of its own model as new units, each at its base point."""
    units, back, absent = returning(state.absent, units)
    ids = [unit.id for unit in units]
    state = replace(
        state,
        fleet=Fleet([*state.fleet.units, *units]),
        started=(*state.started, *ids),
        trips=state.trips | {unit: was.trip for unit, was in back.items()},
        absent=tuple(absent),
    )
    state, warnings = with_links_kept(state, {}, ids)
    warnings += still_tripped(list(back))
    return state, np.append(p_mw, [unit.base_p_mw for unit in units]), warnings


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


def _settings_kept(pairs: Sequence[tuple[Unit, Unit]]) -> list[Notice]:
    """Warn of values kept from events. Each pair is a unit as merged, and as in the file."""
    kept = [d for unit, read in pairs for d in unit_differences(read, unit) if d.field != "bids"]
    ids, fields = list(dict.fromkeys(d.id for d in kept)), (f"{d.field} of {d.id}" for d in kept)
    detail = (
        f"What events have set stays, as the file has not changed it: {listing(fields)}. To take "
        "the file's value, send it in an event's units."
    )
    return [Notice(code="settings_kept", units=ids, detail=detail)] if ids else []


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
