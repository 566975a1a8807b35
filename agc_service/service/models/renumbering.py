"""Tracks units across network models, which may give their ids to other units.

A model that changes any id stores the mapping in its file `new_ids`.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import orjson

from agc_service.database.rows import models
from agc_service.database.rows.events import EventRow
from agc_service.service.cache import Kind
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import now_us

_OWN_IDS = Kind[frozenset[str]](lambda ids: 1_000 + 200 * len(ids))


class OwnUnits(NamedTuple):
    """A key's units, by the ids that they had when it was made."""

    ids: frozenset[str]
    made_at_us: int
    machines: str | None = None  # JSON: `Renumberings.machines` of each grid that was deleted


class _Change:
    def __init__(self, event: int, stored_at_us: int, new_ids: dict[str, str | None]) -> None:
        self.event, self.stored_at_us, self.new_ids = event, stored_at_us, new_ids

    @cached_property
    def old_ids(self) -> dict[str, str]:
        return {new: old for old, new in self.new_ids.items() if new is not None}

    def forwards(self, unit_id: str) -> str | None:
        return self.new_ids.get(unit_id, None if unit_id in self.old_ids else unit_id)

    def backwards(self, unit_id: str) -> str | None:
        return self.old_ids.get(unit_id, None if unit_id in self.new_ids else unit_id)


class Renumberings:
    """Every change of ids that a grid has had."""

    def __init__(self, session: GridSession) -> None:
        self._session, files = session, models.read_files(session, models.NEW_IDS)
        self._changes = sorted((_Change(**orjson.loads(f)) for f in files), key=lambda c: c.event)
        self._events = [change.event for change in self._changes]

    def events_up_to(self, event_id: int, after: int = 0) -> list[int]:
        """The events up to this one that changed any id."""
        return self._events[self._count(after) : self._count(event_id)]

    def follow(self, ids: Iterable[str], known_at: int, wanted_at: int) -> frozenset[str]:
        """Translate unit ids from the time of event `known_at` to that of event `wanted_at`."""
        first, last = self._count(known_at), self._count(wanted_at)
        steps = [change.forwards for change in self._changes[first:last]]
        steps += [change.backwards for change in reversed(self._changes[last:first])]
        found = frozenset(ids)
        for step in steps:
            found = frozenset(filter(None, map(step, found)))
        return found

    def own_ids(self, own: OwnUnits, event_id: int) -> frozenset[str]:
        """A key's unit ids at an event. On a grid added again, only those of the same machines."""
        ids, before = own.ids, orjson.loads(own.machines or "{}").get(self._session.grid.name)
        if before is not None:
            now = self.machines(own)
            ids = frozenset(unit_id for unit_id in before if before[unit_id] == now.get(unit_id))
        return self.follow(ids, self.known_at(own.made_at_us), event_id)

    def machines(self, own: OwnUnits) -> dict[str, list[object]]:
        """What identifies each of a key's units: its bus, and its name or else its maximum."""
        fleet = self._session.fleet(self._session.event(self.known_at(own.made_at_us)))
        return {u.id: [u.bus, u.name or u.max_p_mw] for u in fleet.units if u.id in own.ids}

    def known_at(self, made_at_us: int) -> int:
        """The event that gave the units the ids that they had when a key was made."""
        return max((c.event for c in self._changes if c.stored_at_us <= made_at_us), default=0)

    def columns(self, fleets: Sequence[tuple[int, list[str]]], last: int) -> list[list[str]]:
        """Relabel each event's ids, so that one label is one unit: its id under the `last` event.

        A unit that is gone keeps its id. If another has that, it is `ID@EVENT`, with the event
        that removed it.
        """
        end, keys = self._count(last), [(self._count(event), id(ids)) for event, ids in fleets]
        distinct = dict(zip(keys, (ids for _, ids in fleets), strict=True))  # most share one list
        if all(first == end for first, _ in distinct):
            return [ids for _, ids in fleets]
        fates = {
            key: [_fate(unit_id, self._changes[key[0] : end]) for unit_id in ids]
            for key, ids in distinct.items()
        }
        every = {fate for some in fates.values() for fate in some}
        holders = dict(sorted(every, key=lambda fate: fate[1] or last + 1))  # the latest wins
        labels = {
            key: [unit if holders[unit] == gone else f"{unit}@{gone}" for unit, gone in some]
            for key, some in fates.items()
        }
        return [labels[key] for key in keys]

    def _count(self, event_id: int) -> int:
        """How many changes are in force under an event."""
        return bisect_right(self._events, event_id)


def record_new_ids(
    session: GridSession, event: EventRow, model_id: int, new_ids: Mapping[str, str | None]
) -> None:
    """`new_ids` has each id that the event's model changes. None: that unit is gone."""
    if new_ids:
        content = orjson.dumps({"event": event.id, "stored_at_us": now_us(), "new_ids": new_ids})
        encoded = models.encode_files({models.NEW_IDS: content})
        models.insert_files(session, model_id, encoded)


def own_ids(session: GridSession, event: EventRow, own: OwnUnits | None) -> frozenset[str] | None:
    """The ids of a key's units under an event. None if the key is for all units."""
    if own is None:
        return None
    key = event.grid_id, event.id, own
    return session.cache.load(_OWN_IDS, key, lambda: Renumberings(session).own_ids(own, event.id))


def cached_own_ids(store: Store, event: EventRow, own: OwnUnits) -> frozenset[str] | None:
    """`own_ids` without a query. None on a miss."""
    return store.cache.get(_OWN_IDS, (event.grid_id, event.id, own))


def look_up_own_ids(store: Store, event: EventRow, own: OwnUnits) -> frozenset[str] | None:
    with GridSession.reading(store, event.grid) as session:
        return own_ids(session, event, own)


def _fate(unit_id: str, changes: Sequence[_Change]) -> tuple[str, int | None]:
    """A unit's last id, and the event that removed it, if one did."""
    for change in changes:
        if (new_id := change.forwards(unit_id)) is None:
            return unit_id, change.event
        unit_id = new_id
    return unit_id, None
