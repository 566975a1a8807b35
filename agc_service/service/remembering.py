"""The loop's memory, as the latest sample left it. The cache saves decoding it again."""

from agc_service.control.memory import Memory
from agc_service.database.rows import memories
from agc_service.errors import DamagedError
from agc_service.service.cache import Kind
from agc_service.service.segments import InForce
from agc_service.service.session import GridSession

_MEMORY = Kind[tuple[int, Memory]](lambda kept: 4_000 + 1_000 * len(kept[1].goals.goal_mw))


def recall(session: GridSession, now: InForce) -> Memory | None:
    """Load the loop's memory for the present fleet. `now` must not precede the latest cycle."""
    if (stored := memories.read_stored(session)) is None:
        if now.cycle is not None:
            raise DamagedError("The stored state of the loop is missing.")
        return None
    event_id, memory = session.cache.load(
        _MEMORY, session.grid_id, lambda: memories.decode_memory(stored), stored
    )
    event = now.event if event_id == now.event.id else session.event(event_id)
    return memory.for_fleet(session.fleet(event), now.state.fleet, now.p_mw)


def remember(session: GridSession, now: InForce, memory: Memory) -> None:
    stored = memories.write_memory(session, now.event.id, memory)
    session.cache.put(_MEMORY, session.grid_id, (now.event.id, memory), stored)
