"""What a sender needs to take up control with no bump: what the plants hold, and their ramps."""

from collections.abc import Mapping
from math import isnan
from typing import Any

import orjson

from agc_service.control.nameplates import nameplates_of
from agc_service.database.rows import cycles, events, held
from agc_service.errors import InvalidInputError, listing
from agc_service.schemas import Held
from agc_service.service.loop.history import stored_answer
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.session import GridSession
from agc_service.service.store import Store


def get_handover(
    store: Store, name: str, cycle_id: int | None, own: OwnUnits | None
) -> dict[str, Any]:
    """Its `schemas.Handover`, as plain data, since a gateway asks in every cycle."""
    with GridSession.reading(store, name) as session:
        event = session.last.event
        state, allowed = session.state_after(event), own_ids(session, event, own)
        steered_id = cycles.last_steering_id(session, cycle_id)
        sent_mw = _sent_mw(session, steered_id)
    units = [
        {
            "id": unit.id,
            "name": unit.name,
            "mode": unit.mode,
            "sent_mw": None if unit.id in state.trips else sent_mw.get(unit.id),
            "ramp_up_mw_per_min": unit.ramp_up_mw_per_min,
            "ramp_down_mw_per_min": unit.ramp_down_mw_per_min,
        }
        for unit in state.fleet.units
        if allowed is None or unit.id in allowed
    ]
    return {"cycle": steered_id, "ties": state.control.ties if own is None else [], "units": units}


def put_handover(store: Store, name: str, given: Held) -> None:
    with GridSession.writing(store, name) as session:
        if not (rows := list(cycles.read_cycles(session, given.cycle, given.cycle))):
            raise InvalidInputError(f"There is no cycle {given.cycle}. Give the id of an answer.")
        fleet = session.fleet(session.event(rows[0].event_id))
        if unknown := given.held_mw.keys() - set(fleet.ids):
            strays = listing(repr(label[:80]) for label in sorted(unknown))
            raise InvalidInputError(f"held_mw names {strays}. Use the ids of that cycle's p_mw.")
        # The next sender writes from these values, so none may lie beyond its machine.
        plates, held_mw = nameplates_of(fleet), {}
        before_mw = _sent_mw(session, cycles.last_steering_id(session, given.cycle - 1))
        for unit_id, p_mw in given.held_mw.items():
            i = plates.positions[unit_id]
            # A derated unit may still be where it was.
            ends_mw = plates.lowest_mw[i], plates.highest_mw[i], before_mw.get(unit_id, 0.0)
            held_mw[unit_id] = float(min(max(p_mw, min(ends_mw)), max(ends_mw)))
        held.write_held(session, given.cycle, held_mw)


def _sent_mw(session: GridSession, steered_id: int) -> dict[str, float]:
    """What each plant holds after this cycle, or failing that, its output in the latest sample."""
    sent_mw, row = {}, session.last.cycle and cycles.read_cycle(session, session.last.cycle.id)
    if row and (measured_mw := cycles.CycleArrays.decode(row.arrays).measured_p_mw) is not None:
        plates = nameplates_of(fleet := session.fleet(session.event(row.event_id)))
        pairs = zip(fleet.ids, measured_mw.clip(plates.lowest_mw, plates.highest_mw), strict=True)
        sent_mw = _carried_forward(
            session, row.id, {unit: float(mw) for unit, mw in pairs if not isnan(mw)}
        )
    if steered_id:
        sent_mw |= _carried_forward(session, steered_id, stored_answer(session, steered_id)["p_mw"])
        # A sender may die before it reports on a cycle, so its report on the one before counts too.
        since_id = cycles.last_steering_id(session, steered_id - 1)
        for held_id, held_mw in held.read_held(session, since_id).items():
            sent_mw |= _carried_forward(session, held_id, held_mw)
    return sent_mw


def _carried_forward(
    session: GridSession, cycle_id: int, by_id: Mapping[str, float]
) -> dict[str, float]:
    """A cycle's values under the present ids, updated or voided by the events since."""
    then, now_id = cycles.read_cycle(session, cycle_id).event_id, session.last.event.id
    if then == now_id:
        return dict(by_id)
    if then + 1 < session.event_at(session.grid.kept_from_us).id:
        return {}  # retention has deleted events that may have voided them
    follow, state = Renumberings(session).follow, "on"
    known_mw = {unit: p_mw for old, p_mw in by_id.items() for unit in follow([old], then, now_id)}
    asked = set(known_mw)
    for event in map(orjson.loads, events.read_documents(session, range(then + 1, now_id + 1))):
        request = event["request"]
        state = (request.get("control") or {}).get("state") or state
        tripped_mw = dict.fromkeys(request.get("trip") or [], 0.0)
        if state != "on":
            known_mw = {}  # something else has the units
            continue
        for outputs_mw in filter(None, (request.get("measured_p_mw"), tripped_mw)):
            fleet = session.fleet(session.event(event["id"]))
            for i, (_, p_mw) in fleet.by_position("", outputs_mw, []).items():
                known_mw |= dict.fromkeys(follow([fleet.ids[i]], event["id"], now_id), p_mw)
    return {unit: p_mw for unit, p_mw in known_mw.items() if unit in asked}
