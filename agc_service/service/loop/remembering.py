"""The loop's memory, as the latest cycle left it. The cache saves decoding what was just stored."""

from typing import NamedTuple

from agc_service.control.memory import Memory
from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles, events
from agc_service.dispatching.model.fleet import Fleet
from agc_service.service.in_force import InForce
from agc_service.service.store import Store


class _Remembered(NamedTuple):
    token: int  # of the cycle that left it
    fleet: Fleet
    memory: Memory


def recall(store: Store, transaction: Transaction, now: InForce) -> Memory | None:
    """For the fleet in force. `now.cycle` must be the grid's latest, if it has any."""
    if now.cycle is None:
        return None
    grid_id = now.event.grid_id
    kept: _Remembered | None = store.get(("loop", grid_id))
    if kept is None or kept.token != now.cycle.token:
        fleet = store.fleet(transaction, events.read_row(transaction, grid_id, now.cycle.event_id))
        kept = _Remembered(now.cycle.token, fleet, cycles.read_memory(transaction, grid_id))
    return kept.memory.for_fleet(kept.fleet, now.state.fleet, now.p_mw)


def keep(store: Store, grid_id: int, token: int, fleet: Fleet, memory: Memory) -> None:
    store.put(("loop", grid_id), _Remembered(token, fleet, memory), 1_000 + 100 * len(fleet))
