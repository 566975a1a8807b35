"""Checks one grid's rows. A new table that holds encoded values needs a check here."""

from functools import lru_cache
from itertools import chain, pairwise, product

import numpy as np
import orjson

from agc_service.database.encoding import decompress
from agc_service.database.rows import (
    cycles,
    events,
    fleets,
    memories,
    models,
    queue,
    schedules,
    tallies,
)
from agc_service.database.rows.cycles import CycleArrays
from agc_service.database.rows.events import EARLIEST_US, LATEST_US, EventRow
from agc_service.database.upkeep.integrity import rows_of_grid
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import Event
from agc_service.service.session import GridSession
from agc_service.service.verifying.findings import Verification, require

_NEEDED_FILES = ("findings", "net")
_ROUNDING_S = 2e-6  # times are stored to the microsecond


def check_grid(session: GridSession, findings: Verification) -> None:
    _check_files(session, findings)
    _check_events(session, findings)
    _check_queue(session, findings)
    _check_cycles(session, findings)
    _check_alarms(session, findings)
    with findings.reading(session.grid.name, "the report's tallies"):
        for _ in tallies.read_tallies(session, EARLIEST_US, LATEST_US):
            pass  # decoding is the check


def _check_files(session: GridSession, findings: Verification) -> None:
    kinds: dict[int, set[str]] = {0: set()}
    for row in rows_of_grid(session, "model_files", per_query=1):
        if row.kind != models.NEW_IDS:
            kinds.setdefault(row.model_id, set()).add(row.kind)
        with findings.reading(session.grid.name, f"model {row.model_id}, file {row.kind!r}"):
            _parse_file(row.kind, decompress(row.content))
    for model_id, kind in product(kinds, _NEEDED_FILES):
        with findings.reading(session.grid.name, f"model {model_id}, file {kind!r}"):
            require(kind in kinds[model_id], "It is missing.")
    for model_id in filter(None, kinds):  # the first model's units are those of event 0
        with findings.reading(session.grid.name, f"model {model_id}, its units"):
            fleets.read_units(session, model_id)


def _parse_file(kind: str, content: bytes) -> None:
    """Parse the kinds of file that can be parsed cheaply. The checksum covers the others."""
    if kind.startswith("dc:"):
        DcNetwork.from_bytes(content)
    elif kind in ("findings", "options"):
        orjson.loads(content)


def _check_events(session: GridSession, findings: Verification) -> None:
    first_id = next_id = _first_kept_id(session)
    rows = (session.event(row.id) for row in rows_of_grid(session, "events") if row.id >= first_id)
    for event, following in pairwise(chain(rows, [None])):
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
    grid = session.grid
    found = events.find_with_cycle(session.transaction, grid.name, grid.kept_from_us)
    return found.event.id if found else 0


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


def _check_queue(session: GridSession, findings: Verification) -> None:
    for row in rows_of_grid(session, "queue"):
        with findings.reading(session.grid.name, f"queued event {row.id}"):
            queue.decode_request(row.request)
            queue.read_entry(session, row.id)


def _check_cycles(session: GridSession, findings: Verification) -> None:
    @lru_cache(maxsize=1)
    def unit_count(event_id: int) -> int:
        found = list(events.read_rows(session, [event_id]))
        require(found, f"Its event {event_id} is missing.")
        return len(session.unit_ids(found[0]))

    # Retention has deleted the cycles before it, or is about to.
    first_id = next_id = cycles.last_id_at(session, session.grid.kept_from_us) or 1
    for row in rows_of_grid(session, "cycles"):
        if row.id < first_id:
            continue
        findings.cycles += 1
        with findings.reading(session.grid.name, f"cycle {next_id}"):
            require(row.id == next_id, "It is missing.")
        with findings.reading(session.grid.name, f"cycle {row.id}"):
            cycles.decode_alarms(row.alarms)
            p_mw = CycleArrays.decode(row.arrays).p_mw
            if p_mw is None:
                require(row.move_id != row.id, "Its setpoints are missing.")
            else:
                require(len(p_mw) == unit_count(row.event_id), "It is that of another fleet.")
        next_id = row.id + 1
    if next_id > 1:
        with findings.reading(session.grid.name, "the loop"):
            require(stored := memories.read_stored(session), "Its state is missing.")
            memories.decode_memory(stored or b"")


def _check_alarms(session: GridSession, findings: Verification) -> None:
    for row in rows_of_grid(session, "alarms"):
        with findings.reading(session.grid.name, f"alarm {row.id}"):
            for stored in (row.units, row.names, row.branches, row.detail, row.latest):
                orjson.loads(stored)
