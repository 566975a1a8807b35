"""One transaction on one grid. Events, cycles, the queue and every look-up work through it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property

from agc_service.database.engine import STATEMENT_S, Transaction
from agc_service.database.rows import cycles, events, fleets, grids, moves, schedules
from agc_service.database.rows.cycles import CycleRow
from agc_service.database.rows.events import LATEST_US, EventRow, LastChange
from agc_service.database.rows.grids import GridRow
from agc_service.database.rows.moves import Move
from agc_service.database.scope import GridScope
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.errors import DamagedError, GoneError
from agc_service.schemas import is_grid_name
from agc_service.service.cache import Cache, Kind, fleet_bytes
from agc_service.service.segments import InForce, Outlook, Segment
from agc_service.service.store import NoSuchGridError, Store
from agc_service.service.times import now_us, rfc_3339, to_us

# Retention keeps this much more than it is set to, as reports and charts look back from an instant.
LOOK_BACK_US = 8 * 3_600_000_000

FLEET = Kind[Fleet](fleet_bytes)
_UNIT_IDS = Kind[list[str]](lambda ids: 50 * len(ids) + 100)
# These keep their fleet alive, so they are charged for that too.
_STATE = Kind[GridState](lambda state: fleet_bytes(state.fleet))
_OUTLOOK = Kind[Outlook](
    lambda each: each.segment.points.p_mw.nbytes + fleet_bytes(each.segment.state.fleet)
)


class GridSession(GridScope):
    """Open one with `reading` or `writing`. It belongs to one thread, and ends with its block."""

    def __init__(self, store: Store, transaction: Transaction, grid: GridRow, host_us: int) -> None:
        super().__init__(transaction, grid.id)
        self.grid, self.cache, self.clock = grid, store.cache, store.clocks[grid.clock]
        self._host_us = host_us
        # A writing session rolls back with a TooLateError rather than commit after this instant.
        self.deadline_us = LATEST_US

    @classmethod
    @contextmanager
    def reading(cls, store: Store, name: str) -> Iterator["GridSession"]:
        """A snapshot, which neither waits for writers nor holds them up."""
        host_us = now_us()  # read first, so that no answer is dated later than its snapshot
        with store.database.reading() as transaction:
            yield cls(store, transaction, _find(transaction, name, lock=False), host_us)

    @classmethod
    @contextmanager
    def writing(
        cls, store: Store, name: str, statement_s: float = STATEMENT_S
    ) -> Iterator["GridSession"]:
        """Holds the grid's lock. All is on disk when the block ends, or else nothing is."""
        with store.database.writing(statement_s) as transaction:
            session = cls(store, transaction, _find(transaction, name, lock=True), now_us())
            yield session
            session.clock.check_deadline(session.deadline_us)
            checked_us = now_us()
        if session.deadline_us < LATEST_US:  # other commits, as of a deletion, may be far slower
            session.clock.note_commit(now_us() - checked_us)

    @cached_property
    def last(self) -> LastChange:
        """The end of the grid's record, with what this session has added to it."""
        return self._read_last(LATEST_US)

    @property
    def last_state(self) -> GridState:
        """The state that the latest event left."""
        return self.state_after(self.last.event)

    @cached_property
    def now_us(self) -> int:
        """The grid's present when the session began."""
        return self.clock.now_us(self.last, self._host_us)

    @property
    def earliest_us(self) -> int:
        """The earliest instant at which something new can take effect."""
        return self.clock.earliest_us(self.last)

    @property
    def retained_from_us(self) -> int:
        """The start of the span for which every look-up and report is whole."""
        return self.grid.kept_from_us + LOOK_BACK_US

    def gone(self, what: str) -> GoneError:
        return GoneError(
            f"{what} is older than AGC_RETENTION, and has been deleted. The record of "
            f"{self.grid.name!r} is whole from {rfc_3339(self.retained_from_us)} on."
        )

    def instant_us(self, at: datetime | None) -> int:
        """The instant that was asked for, or else the present."""
        return self.now_us if at is None else to_us(at)

    def last_at(self, at_us: int) -> LastChange:
        """The end of the record up to an instant."""
        if at_us < self.grid.kept_from_us:
            raise self.gone("That time")
        return self.last if at_us >= self.last.at_us else self._read_last(at_us)

    def event_at(self, at_us: int) -> EventRow:
        """The event in force at an instant."""
        return self.last_at(at_us).event

    def event(self, event_id: int) -> EventRow:
        return events.read_row(self, event_id)

    def fleet(self, event: EventRow) -> Fleet:
        """The units as an event left them."""
        return self._fleet(event.fleet_id)

    def unit_ids(self, event: EventRow) -> list[str]:
        """Cheaper than `fleet` for many events in a row."""

        def read() -> list[str]:
            whole_id = fleets.last_whole_id(self, event.fleet_id)
            return list(self._fleet(whole_id).ids)

        return self.cache.load(_UNIT_IDS, event.fleet_id, read)

    def state_after(self, event: EventRow) -> GridState:
        """The state that an event left, at its start."""
        return self.cache.load(
            _STATE, event, lambda: events.read_state(self, event, self.fleet(event))
        )

    def in_force(self, at_us: int, last: LastChange | None = None) -> InForce:
        """The grid at an instant. With `last`, as it would be if nothing had come after that."""
        last = last or self.last_at(at_us)
        outlook = cached_outlook(self.cache, last, at_us)
        if outlook is None:
            outlook = self._read_outlook(last, at_us)
            self._keep(last, outlook)
        return outlook.at(at_us, last.cycle)

    def add_cycle(self, row: CycleRow, move: Move | None) -> None:
        """Store the next cycle, with the move that is in force after it."""
        event = self.last.event
        cycles.insert_cycle(self, row)
        self.last = LastChange(event, row.mark)
        if move is not None:
            self._keep(self.last, Outlook.of_move(event, self.state_after(event), move))

    def _keep(self, last: LastChange, outlook: Outlook) -> None:
        key, version = _outlook_key(last)
        self.cache.put(_OUTLOOK, key, outlook, version)

    def _read_outlook(self, last: LastChange, at_us: int) -> Outlook:
        event, state = last.event, self.state_after(last.event)
        if last.steering is not None:
            (move,) = moves.read_moves(self, [last.steering.move_id])
            return Outlook.of_move(event, state, move)
        t_s = event.elapsed_s(at_us)
        try:
            (chunk,) = schedules.read_chunks(self, event.id, t_s, t_s)
            final_p_mw = events.read_final_p_mw(self, event)
            segment = Segment(event, event.at_us, state, chunk.decode())
        except DamagedError as error:
            raise DamagedError(
                f"The setpoints of {event.grid!r} under event {event.id} are lost. {error} To go "
                "on from now, post an event with measured_p_mw for every unit that is not off, and "
                "the energy_mwh of every store under units."
            ) from error
        return Outlook(segment, final_p_mw, state.shortfall_mw(final_p_mw))

    def _read_last(self, at_us: int) -> LastChange:
        last = events.find_with_cycle(self.transaction, self.grid.name, at_us)
        if last is None:
            raise DamagedError(f"The stored event 0 of {self.grid.name!r} is missing.")
        return last

    def _fleet(self, fleet_id: int) -> Fleet:
        def read() -> Fleet:
            return Fleet(fleets.read_units(self, fleet_id))

        return self.cache.load(FLEET, fleet_id, read)


def cached_outlook(cache: Cache, last: LastChange, at_us: int) -> Outlook | None:
    """What is in force at an instant after `last`, if that needs no query."""
    outlook = cache.get(_OUTLOOK, *_outlook_key(last))
    return outlook if outlook and outlook.segment.covers(at_us) else None


def _outlook_key(last: LastChange) -> tuple[EventRow | tuple[int, int], int | None]:
    """Cycles take two keys in turn, as polls need the last move while the next is being stored.

    A cycle's token is random, so one that was rolled back is never taken for another.
    """
    if (cycle := last.steering) is None:
        return last.event, None
    return (last.event.grid_id, cycle.id % 2), cycle.token


def _find(transaction: Transaction, name: str, *, lock: bool) -> GridRow:
    grid = is_grid_name(name) and grids.find_grid(transaction, name, lock=lock)
    if not grid:
        raise NoSuchGridError(name, (each.name for each in grids.list_grids(transaction, "", 1000)))
    return grid
