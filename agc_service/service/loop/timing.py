"""When a sample's cycle takes effect, and whether the sample has been seen before."""

from collections.abc import Sequence

from agc_service.database.engine import Transaction
from agc_service.database.rows import cycles
from agc_service.errors import ConflictError, Fault, InvalidInputError
from agc_service.service.events import continuity
from agc_service.service.in_force import LastChange, next_start_us
from agc_service.service.store import Store
from agc_service.service.times import now_us, rfc_3339

_LONGEST_USUAL_WORK_US = 250_000


class Pace:
    """Times a request's cycles.

    On a wall clock a cycle starts a moment ahead, by which time it is on disk. If it started on
    receipt, pollers would follow the old line while it was being stored, and then see a jump.
    """

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._slot = store, ("loop pace", name)
        self._work_us: int = store.get(self._slot) or 0  # that the grid's last cycle took
        self._began_us = self._checked_us = 0
        self._start_us: int | None = None  # on a wall clock

    def start_us(self, last: LastChange, sample_us: int | None, pointer: str) -> int:
        if last.event.clock == "wall" or sample_us is None:
            self._began_us = now_us()
            lead_us = 2 * (self._work_us + continuity.commit_us(self._store))
            after_cycle_us = 0 if last.cycle is None else last.cycle.at_us + 1
            self._start_us = max(self._began_us + lead_us, last.at_us, after_cycle_us)
            return self._start_us
        if sample_us < last.at_us:
            detail = (
                f"at is {rfc_3339(sample_us)}, before {last.label} at {rfc_3339(last.at_us)}. "
                "The clock never goes back: use a later time."
            )
            raise ConflictError(Fault(detail, pointer))
        return sample_us

    def check_in_time(self) -> None:
        """Call this last before the commit. After its TooLateError, the next start is later."""
        if self._start_us is not None:
            self._checked_us = now_us()
            self._work_us = self._checked_us - self._began_us
            continuity.check_in_time(self._store, self._start_us)

    def finish(self) -> None:
        if self._start_us is not None:
            continuity.note_commit(self._store, now_us() - self._checked_us)
            self._store.put(self._slot, min(self._work_us, _LONGEST_USUAL_WORK_US), 100)


def check_times(last: LastChange, times_us: Sequence[int | None], *, is_list: bool) -> None:
    if not times_us:
        raise InvalidInputError("The list is empty. Send at least one sample.")
    if last.event.clock == "wall":
        if is_list:
            raise InvalidInputError(
                "On a wall clock a cycle happens on receipt, so send one sample at a time. To "
                "replay a list, load the grid with ?clock=manual."
            )
    elif None in times_us:
        detail = (
            "at is missing, and this grid has a manual clock. Add the sample's time, as in "
            f'"at": "{rfc_3339(next_start_us(last))}".'
        )
        raise InvalidInputError(Fault(detail, f"/{times_us.index(None)}/at" if is_list else "/at"))


def repeated_ids(
    transaction: Transaction, last: LastChange, times_us: Sequence[int | None]
) -> list[int] | None:
    """The cycles that these samples have made before, if they are the grid's latest."""
    cycle, grid_id = last.cycle, last.event.grid_id
    if cycle is None or times_us[-1] is None:
        return None
    if times_us[-1] not in (cycle.at_us, cycle.measured_at_us):
        return None
    if len(times_us) == 1:
        return [cycle.id]
    first = cycle.id - len(set(times_us)) + 1
    ids = dict(cycles.read_columns(transaction, grid_id, first, cycle.id, "at_us", "id"))
    return [ids[at_us] for at_us in times_us] if set(times_us) == set(ids) else None
