"""Reads the queue's sheet for one grid."""

from collections.abc import Iterable
from datetime import datetime
from functools import partial

from agc_service.config import helpers
from agc_service.database.rows import queue
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.grids.files.upload import Upload
from agc_service.grids.series.queued import QueueSheet, read_queue_sheet
from agc_service.schemas import Excluded, SheetOptions, Unit
from agc_service.service.models.stored import notes_of
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import to_us


def read_for_grid(store: Store, name: str, sheet: bytes, options: SheetOptions) -> QueueSheet:
    """Read a schedule or bids. A 0 for an excluded generator is skipped, and does not start it."""
    with GridSession.reading(store, name) as session:
        state = session.last_state
        units = _labels(state.fleet.units)
        excluded = _labels(notes_of(session, state).excluded)
        waiting = queue.read_waiting(session)
    idle = {label: ids for label, ids in excluded.items() if label not in units}
    labels = idle | units
    changes = [
        (labels[label][0], entry.at_us, change)
        for entry in waiting
        for label, change in (entry.request.get("units") or {}).items()
        if label in labels
    ]
    starts_us = {unit: at_us for unit, at_us, _ in reversed(changes)}
    has_bids = {(unit, at_us) for unit, at_us, change in changes if change.get("bids")}
    read = partial(read_queue_sheet, sheet, labels, options)
    found = helpers.run(read, "Reading the sheet", when=Upload(sheet, "sheet").is_large)
    faults = dict[str, Fault]()
    for row, fields in found.events:
        at_us = to_us(datetime.fromisoformat(fields["at"]))
        for label, change in list(fields.get("units", {}).items()):
            unit = labels[label][0]
            is_idle = label in idle and starts_us.get(unit, at_us + 1) > at_us
            # The end of this sheet's last bid must not clear the first of a later day's sheet.
            if is_idle or (change == {"bids": None} and (unit, at_us) in has_bids):
                del fields["units"][label]
            if is_idle and any(change.values()):
                detail = (
                    f"Row {row} of the sheet gives a value to {label!r}, which is not a unit "
                    "then. First post or queue an event that starts it, or leave it out."
                )
                faults.setdefault(label, Fault(detail, pointer("sheet", row)))
    if faults:
        raise InvalidInputError(*faults.values())
    return found


def _labels(elements: Iterable[Unit | Excluded]) -> dict[str, list[str]]:
    """The ids that each id or name stands for."""
    by_name: dict[str, list[str]] = {}
    by_id = {}
    for element in elements:
        by_id[element.id] = [element.id]
        if element.name:
            by_name.setdefault(element.name, []).append(element.id)
    return by_name | by_id
