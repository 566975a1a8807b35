"""Matches the units and branches of one network model to those of the next."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from agc_service.schemas import Unit


class Identity(NamedTuple):
    id: str
    name: str | None
    place: Hashable  # its bus or buses


def identities(units: Iterable[Unit]) -> list[Identity]:
    return [Identity(unit.id, unit.name, unit.bus) for unit in units]


def match(old: Sequence[Identity], new: Sequence[Identity]) -> dict[str, str]:
    """The new id of each old element that is still there.

    Elements are matched by unique name. The rest are matched by id, or by bus if rows have moved.
    """
    new_by_name = unique_names(new)
    new_ids = {
        old_id: new_by_name[name]
        for name, old_id in unique_names(old).items()
        if name in new_by_name
    }
    taken = set(new_ids.values())
    left, free = [e for e in old if e.id not in new_ids], [e for e in new if e.id not in taken]
    pairs = _by_place(left, free) if _rows_have_moved(old, new) else _by_id(left, free)
    for was, now in pairs:
        is_renamed = was.name and now.name and was.name != now.name
        if not is_renamed or (was.id, was.place) == (now.id, now.place):
            new_ids[was.id] = now.id
    return new_ids


def _rows_have_moved(old: Sequence[Identity], new: Sequence[Identity]) -> bool:
    """Whether any id is at another place, and new numbers for the buses do not explain it."""
    moves = {(was.place, now.place) for was, now in _by_id(old, new)}
    if all(was == now for was, now in moves):
        return False
    sources, targets = {was for was, _ in moves}, {now for _, now in moves}
    are_buses_renumbered = (
        len(sources) == len(targets) == len(moves)
        and sources - {element.place for element in new}
        and targets - {element.place for element in old}
    )
    return not are_buses_renumbered


def _by_id(old: Sequence[Identity], new: Sequence[Identity]) -> list[tuple[Identity, Identity]]:
    by_id = {element.id: element for element in new}
    return [(was, by_id[was.id]) for was in old if was.id in by_id]


def _by_place(old: Sequence[Identity], new: Sequence[Identity]) -> list[tuple[Identity, Identity]]:
    """Pair elements of one table at one bus: in row order, or by id if their number changed."""
    groups = defaultdict[Hashable, tuple[list[Identity], list[Identity]]](lambda: ([], []))
    for side, elements in enumerate((old, new)):
        for element in sorted(elements, key=lambda e: (len(e.id), e.id)):
            groups[element.id.partition(":")[0], element.place][side].append(element)
    return [
        pair
        for was, now in groups.values()
        for pair in (zip(was, now, strict=True) if len(was) == len(now) else _by_id(was, now))
    ]


def unique_names(elements: Sequence[Identity]) -> dict[str, str]:
    """The id of each element that alone has its name."""
    counts = Counter(element.name for element in elements)
    return {e.name: e.id for e in elements if e.name and counts[e.name] == 1}


def new_labels(old: Sequence[Identity], new: Sequence[Identity]) -> dict[str, str | None]:
    """What to write for each id or name that no longer means the same element. None: it is gone."""
    new_ids = match(old, new)
    meant, means = (unique_names(side) | {e.id: e.id for e in side} for side in (old, new))
    return {
        label: new_ids.get(old_id)
        for label, old_id in meant.items()
        if old_id not in new_ids or means.get(label) != new_ids[old_id]
    }
