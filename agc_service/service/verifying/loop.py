"""Checks what the closed loop has stored: its cycles, its memory and the alarms."""

from functools import lru_cache

import orjson

from agc_service.database.rows import cycles, events, memories
from agc_service.database.rows.cycles import CycleArrays
from agc_service.database.upkeep.integrity import rows_of_grid
from agc_service.service.session import GridSession
from agc_service.service.verifying.findings import Findings, require


def check_cycles(session: GridSession, findings: Findings) -> None:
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
                require(row.line_id != row.id, "Its setpoints are missing.")
            else:
                require(len(p_mw) == unit_count(row.event_id), "It is that of another fleet.")
        next_id = row.id + 1
    if next_id > 1:
        with findings.reading(session.grid.name, "the loop"):
            require(stored := memories.read_stored(session), "Its state is missing.")
            memories.decode_memory(stored or b"")


def check_alarms(session: GridSession, findings: Findings) -> None:
    for row in rows_of_grid(session, "alarms"):
        with findings.reading(session.grid.name, f"alarm {row.id}"):
            for stored in (row.units, row.names, row.branches, row.detail, row.latest):
                orjson.loads(stored)
