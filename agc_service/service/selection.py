"""Which units an answer is about: those that were asked for, among those that the key may see."""

from collections.abc import Sequence
from typing import NamedTuple

from agc_service.dispatching.model.fleet import Fleet
from agc_service.errors import Fault, InvalidInputError


class UnitSelection(NamedTuple):
    wanted: Sequence[str] = ()  # ids or unique names; none means all
    allowed: frozenset[str] | None = None  # ids; None means all

    def positions(self, fleet: Fleet, ids: Sequence[str] | None = None) -> list[int] | None:
        """Where the chosen units are in `ids` (default: the fleet's). None if all are chosen."""
        ids = fleet.ids if ids is None else ids
        return positions_of(self._wanted_ids(fleet, ids) if self.wanted else self.allowed, ids)

    def _wanted_ids(self, fleet: Fleet, ids: Sequence[str]) -> frozenset[str]:
        visible = frozenset(ids) if self.allowed is None else self.allowed.intersection(ids)
        chosen = set(visible.intersection(self.wanted))
        names = [label for label in self.wanted if label not in visible]
        if names and self.allowed is not None:
            # Treat other owners' units as unknown, and never suggest their names.
            fleet = Fleet(unit for unit in fleet.units if unit.id in visible)
        faults: list[Fault] = []
        for name in names:
            if (position := fleet.find(name, "/unit", faults)) is not None:
                chosen.add(fleet.ids[position])
        if faults:
            raise InvalidInputError(*faults)
        return frozenset(chosen)


def positions_of(chosen: frozenset[str] | None, ids: Sequence[str]) -> list[int] | None:
    return None if chosen is None else [k for k, unit_id in enumerate(ids) if unit_id in chosen]
