"""What a sender needs to take up control with no bump: what the plants hold, and their ramps."""

from collections.abc import Mapping

import orjson

from agc_service.control.nameplates import nameplates_of
from agc_service.database.rows import cycles, events, held
from agc_service.errors import InvalidInputError, listing
from agc_service.schemas import Handover, Held, UnitHandover
from agc_service.service.loop.history import stored_answer
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.session import GridSession
from agc_service.service.store import Store


def get_handover(store: Store, name: str, cycle_id: int | None, own: OwnUnits | None) -> Handover:
    with GridSession.reading(store, name) as session:
        event = session.last.event
        state, allowed = session.state_after(event), own_ids(session, event, own)
        steered_id = cycles.last_steering_id(session, cycle_id)
        sent_mw = {}
        if steered_id:
            sent_mw = _today(session, steered_id, stored_answer(session, steered_id)["p_mw"])
            # A sender may die between a cycle and its word on it. An older word is out of date.
            since_id = cycles.last_steering_id(session, steered_id - 1)
            for held_id, held_mw in held.read_held(session, since_id).items():
                sent_mw |= _today(session, held_id, held_mw)
    units = [
        UnitHandover(
            id=unit.id,
            name=unit.name,
            sent_mw=None if unit.mode == "off" else sent_mw.get(unit.id),
            ramp_up_mw_per_min=unit.ramp_up_mw_per_min,
            ramp_down_mw_per_min=unit.ramp_down_mw_per_min,
        )
        for unit in state.fleet.units
        if allowed is None or unit.id in allowed
    ]
    return Handover(cycle=steered_id, ties=state.control.ties if own is None else [], units=units)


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
        for unit_id, p_mw in given.held_mw.items():
            i = plates.positions[unit_id]
            held_mw[unit_id] = float(min(max(p_mw, plates.lowest_mw[i]), plates.highest_mw[i]))
        held.write_held(session, given.cycle, held_mw)


def _today(session: GridSession, cycle_id: int, by_id: Mapping[str, float]) -> dict[str, float]:
    """A cycle's values by today's ids, unless an event has overtaken them."""
    then, now = cycles.read_cycle(session, cycle_id).event_id, session.last.event
    measured: set[str] = set()
    for document in events.read_documents(session, range(then + 1, now.id + 1)):
        request = orjson.loads(document)["request"]
        if (request.get("control") or {}).get("state") in ("monitor", "off"):
            return {}  # something else has had the units since
        measured.update(request.get("measured_p_mw") or ())
    names, renumberings = session.fleet(now).names, Renumberings(session)
    return {
        unit_id: p_mw
        for old_id, p_mw in by_id.items()
        for unit_id in renumberings.follow([old_id], then, now.id)
        if measured.isdisjoint([unit_id, names.get(unit_id)])
    }
