"""Checks a grid's events, with their fleets and schedules, and its queue."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from agc_service.database.rows import events, queue, schedules
from agc_service.database.rows.events import EventRow
from agc_service.database.upkeep.integrity import rows_of_grid
from agc_service.schemas import Event
from agc_service.service.session import GridSession
from agc_service.service.verifying.findings import Findings, require

_ROUNDING_S = 2e-6  # times are stored to the microsecond


def check_events(session: GridSession, findings: Findings) -> None:
    first_id = next_id = _first_kept_id(session)
    for event, following in pairwise(chain(_events(session, first_id), [None])):
        assert event is not None
        findings.events += event.id > 0
        with findings.reading(session.grid.name, f"event {next_id}"):
            require(event.id == next_id, "It is missing.")
        with findings.reading(session.grid.name, f"event {event.id}"):
            _check_event(session, event, following)
        next_id = event.id + 1
    with findings.reading(session.grid.name, f"event {first_id}"):
        require(next_id > first_id, "It is missing.")


def _first_kept_id(session: GridSession) -> int:
    """The first event that retention keeps. Earlier ones are deleted, or about to be."""
    found = events.find_with_cycle(
        session.transaction, session.grid.name, session.grid.kept_from_us
    )
    return found.event.id if found else 0


def _events(session: GridSession, first_id: int) -> Iterator[EventRow]:
    return (session.event(row.id) for row in rows_of_grid(session, "events") if row.id >= first_id)


def _check_event(session: GridSession, event: EventRow, following: EventRow | None) -> None:
    require(following is None or event.at_us <= following.at_us, "It is later than the next.")
    fleet = session.fleet(event)
    events.read_state(session, event, fleet)
    if event.id:
        document = Event.model_validate_json(events.read_document(session, event))
        require(document.id == event.id, "It holds the text of another event.")
    final_p_mw = events.read_final_p_mw(session, event)

    end_s = 0.0
    for chunk in schedules.read_chunks(session, event.id):
        points = chunk.decode()
        require(chunk.start_s == points.t_s[0] == end_s, f"Its schedule breaks at {end_s:g} s.")
        require(points.p_mw.shape[1] == len(fleet), "Its schedule is that of another fleet.")
        end_s = float(points.t_s[-1])
    needed_us = event.ends_at_us
    if event.pruned and following is not None:
        needed_us = min(needed_us, following.at_us)
    require(
        end_s >= event.elapsed_s(needed_us) - _ROUNDING_S, f"Its schedule breaks at {end_s:g} s."
    )
    require(
        event.pruned or np.array_equal(points.p_mw[-1], final_p_mw),
        "Its schedule does not end at its final setpoints.",
    )


def check_queue(session: GridSession, findings: Findings) -> None:
    for row in rows_of_grid(session, "queue"):
        with findings.reading(session.grid.name, f"queued event {row.id}"):
            queue.decode_request(row.request)
            queue.read_entry(session, row.id)
