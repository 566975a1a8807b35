"""The times in which the loop did not steer, and those in which branches and units were out."""

from collections.abc import Callable, Iterator
from itertools import chain, groupby, pairwise

from agc_service.control.status import LastCycle, stale_after_us, status_at
from agc_service.database.rows import cycles
from agc_service.database.rows.events import EventRow
from agc_service.database.scope import blocks
from agc_service.dispatching.changes.differences import branch_identities
from agc_service.dispatching.model.matching import Identity, identities
from agc_service.dispatching.model.state import GridState
from agc_service.schemas.report import Outage, TimeWithoutControl
from agc_service.service.area import events_in_force, state_without_units
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.models.stored import network_of
from agc_service.service.session import GridSession
from agc_service.service.times import from_us

_CYCLES_AT_ONCE = 10_000


def time_without_control(
    session: GridSession, start_us: int, end_us: int
) -> Iterator[TimeWithoutControl]:
    changes = chain.from_iterable(
        _states(session, state_without_units(session, event), *span_us)
        for event, *span_us in events_in_force(session, start_us, end_us)
        if span_us[0] < span_us[1]
    )
    starts = (next(same) for _, same in groupby(changes, lambda change: change[1]))
    for (at_us, state), (until_us, _) in pairwise([*starts, (end_us, "")]):
        if state != "on":
            yield TimeWithoutControl(state=state, start=from_us(at_us), end=from_us(until_us))


def _states(
    session: GridSession, state: GridState, start_us: int, end_us: int
) -> Iterator[tuple[int, str]]:
    """Under one event: each instant at which the loop's state may change, with that state."""
    settings = state.control
    if settings.state != "on":
        yield start_us, settings.state
        return
    stale_us, patience_us = stale_after_us(settings), round(settings.suspend_after_s * 1e6)
    for last, following in pairwise(chain(_cycles(session, start_us, end_us), [None])):
        at_us = max(start_us, last.at_us) if last else start_us
        until_us = following.at_us if following else end_us
        if last and last.state == "on" and until_us - last.at_us <= stale_us and at_us > start_us:
            yield at_us, "on"  # nearly every cycle
            continue
        final = status_at(state, last, until_us - 1)
        turns_us = {at_us, final.stale_since_us or at_us, final.due_us + patience_us}
        for turn_us in sorted(t for t in turns_us if at_us <= t < until_us):
            yield turn_us, status_at(state, last, turn_us + 1).state


def _cycles(session: GridSession, start_us: int, end_us: int) -> Iterator[LastCycle | None]:
    """The last cycle before the span, or None, and then the cycles in the span."""
    first, last = (cycles.last_id_at(session, at_us) for at_us in (start_us, end_us - 1))
    if not first:
        yield None
    for ids in blocks(range(first, last + 1), _CYCLES_AT_ONCE):
        rows = cycles.read_columns(session, ids[0], ids[-1], *LastCycle._fields)
        yield from map(LastCycle._make, rows)


def outages(
    session: GridSession,
    start_us: int,
    end_us: int,
    ids_in_report: Callable[[list[Identity]], list[str]],
) -> list[Outage]:
    """The outages, under their last ids. A tripped unit that a new model drops is still out."""
    renumberings, last = Renumberings(session), session.event_at(end_us - 1).id

    def what_is_out(part: tuple[EventRow, int, int]) -> object:
        state = state_without_units(session, part[0])
        return state.model_id, state.outages, list(state.trips)

    found: list[Outage] = []
    standing: dict[tuple[str, str | None], Outage] = {}
    parts = (part for part in events_in_force(session, start_us, end_us) if part[1] < part[2])
    for _, same in groupby(parts, what_is_out):
        event, at_us, _ = next(same)
        state = session.state_after(event)
        out = _units_out(state, ids_in_report)
        for branch in _branches_out(session, state):
            ids = renumberings.follow([branch.id], event.id, last)
            out.append((min(ids, default=branch.id), branch.name))
        for element in standing.keys() - set(out):
            standing.pop(element).end = from_us(at_us)
        for element_id, name in out:
            if (element_id, name) not in standing:
                found.append(
                    Outage(id=element_id, name=name, start=from_us(at_us), end=from_us(end_us))
                )
                standing[element_id, name] = found[-1]
    return found


def _units_out(
    state: GridState, ids_in_report: Callable[[list[Identity]], list[str]]
) -> list[tuple[str, str | None]]:
    units = identities([*state.fleet.units, *(was.unit for was in state.absent)])
    return [
        (unit_id, unit.name)
        for i, (unit, unit_id) in enumerate(zip(units, ids_in_report(units), strict=True))
        if unit.id in state.trips or i >= len(state.fleet)
    ]


def _branches_out(session: GridSession, state: GridState) -> list[Identity]:
    branches = branch_identities(network_of(session, state)) if state.outages else []
    return [branch for branch in branches if branch.id in state.outages]
