"""Checks a grid's events, with their fleets and schedules, and its queue."""

from collections.abc import Iterator
from itertools import chain, pairwise
from math import inf

import numpy as np

from agc_service.database.engine import Transaction
from agc_service.database.rows import events, queue, schedules
from agc_service.database.rows.events import EventRow
from agc_service.database.rows.grids import GridRow
from agc_service.database.upkeep.integrity import rows_of_grid
from agc_service.schemas import Event
from agc_service.service.store import Store
from agc_service.service.verifying.findings import Findings, require

_ROUNDING_S = 2e-6  # times are stored to the microsecond


def check_events(store: Store, transaction: Transaction, grid: GridRow, findings: Findings) -> None:
    next_id = 0
    for event, following in pairwise(chain(_events(transaction, grid), [None])):
        assert event is not None
        findings.events += event.id > 0
        with findings.reading(grid.name, f"event {next_id}"):
            require(event.id == next_id, "It is missing.")
        with findings.reading(grid.name, f"event {event.id}"):
            _check_event(store, transaction, event, following)
        next_id = event.id + 1
    with findings.reading(grid.name, "event 0"):
        require(next_id, "It is missing.")


def _events(transaction: Transaction, grid: GridRow) -> Iterator[EventRow]:
    for row in rows_of_grid(transaction, "events", grid.id):
        yield events.read_row(transaction, grid.id, row.id)


def _check_event(
    store: Store, transaction: Transaction, event: EventRow, following: EventRow | None
) -> None:
    require(following is None or event.at_us <= following.at_us, "It is later than the next.")
    fleet = store.fleet(transaction, event)
    events.read_state(transaction, event, fleet)
    if event.id:
        document = Event.model_validate_json(events.read_document(transaction, event))
        require(document.id == event.id, "It holds the text of another event.")
    final_p_mw = events.read_final_p_mw(transaction, event)

    end_s = 0.0
    for chunk in schedules.read_chunks(transaction, event.grid_id, event.id, 0.0, inf):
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


def check_queue(_: Store, transaction: Transaction, grid: GridRow, findings: Findings) -> None:
    for row in rows_of_grid(transaction, "queue", grid.id):
        with findings.reading(grid.name, f"queued event {row.id}"):
            queue.decode_request(row.request)
            queue.read_entry(transaction, grid.id, row.id)
