"""What a sender needs to take up control with no bump: what the plants hold, and their ramps."""

import orjson

from agc_service.database.rows import cycles, events
from agc_service.schemas import Handover, UnitHandover
from agc_service.service.loop.history import stored_answer
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.session import GridSession
from agc_service.service.store import Store


def get_handover(store: Store, name: str, cycle_id: int | None, own: OwnUnits | None) -> Handover:
    with GridSession.reading(store, name) as session:
        event = session.last.event
        state, allowed = session.state_after(event), own_ids(session, event, own)
        steered_id = cycles.last_steering_id(session, cycle_id)
        sent_mw = _sent_mw(session, steered_id) if steered_id else {}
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


def _sent_mw(session: GridSession, steered_id: int) -> dict[str, float]:
    """A cycle's setpoints by today's ids, unless an event has overtaken them."""
    then, now = cycles.read_cycle(session, steered_id).event_id, session.last.event
    measured: set[str] = set()
    for document in events.read_documents(session, range(then + 1, now.id + 1)):
        request = orjson.loads(document)["request"]
        if (request.get("control") or {}).get("state") in ("monitor", "off"):
            return {}  # something else has had the units since
        measured.update(request.get("measured_p_mw") or ())
    names, renumberings = session.fleet(now).names, Renumberings(session)
    return {
        unit_id: p_mw
        for old_id, p_mw in stored_answer(session, steered_id)["p_mw"].items()
        for unit_id in renumberings.follow([old_id], then, now.id)
        if measured.isdisjoint([unit_id, names.get(unit_id)])
    }
