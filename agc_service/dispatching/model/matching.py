"""Which units or branches of one network model are which in the next."""

from collections import Counter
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
    """The new id of each old element that is still there: by unique name, or else by id.

    An id that now has both another name and another place has been given to another element.
    """
    new_by_name = unique_names(new)
    new_ids = {
        old_id: new_by_name[name]
        for name, old_id in unique_names(old).items()
        if name in new_by_name
    }
    taken = set(new_ids.values())
    free = {element.id: element for element in new if element.id not in taken}
    for was in old:
        if was.id not in new_ids and (now := free.get(was.id)):
            is_renamed = was.name and now.name and was.name != now.name
            if not (is_renamed and was.place != now.place):
                new_ids[was.id] = now.id
    return new_ids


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
