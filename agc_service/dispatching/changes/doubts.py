"""Refuses a new model whose unnamed units cannot be matched to the old ones for certain."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from agc_service.dispatching.model.matching import identities, unique_names
from agc_service.errors import Fault, pointer
from agc_service.schemas import Excluded, Unit

Row = tuple[int | str, int | None]


def row_of(element: Unit | Excluded) -> Row:
    """Its row in the file, and its bus. In a MATPOWER case, ids depend on what is in service."""
    return element.source_row or element.id, element.bus


def limits_mw(unit: Unit) -> tuple[float, float | None]:
    return unit.min_p_mw, unit.max_p_mw


def ambiguous_matches(
    old: Sequence[Unit],
    new: Sequence[Unit],
    new_ids: Mapping[str, str],
    *,
    idle: Collection[Row],
    has_same_branches: bool,
) -> Iterator[Fault]:
    """A fault for each unit whose row and bus suggest one match, and whose limits another.

    Both lists are as read from their files. `idle` has the new model's excluded elements.
    """
    named = unique_names(identities(old)).keys() & unique_names(identities(new)).keys()
    by_id = {unit.id: unit for unit in new if unit.name not in named}
    before = {new_ids[unit.id]: unit for unit in old if unit.id in new_ids}
    at_bus = defaultdict(list)
    for unit in by_id.values():
        at_bus[unit.bus].append(unit)
    # Units whose limits differ from those of their match, or that have no match.
    unlike = {
        unit.id: unit
        for unit in by_id.values()
        if unit.id not in before or limits_mw(before[unit.id]) != limits_mw(unit)
    }
    for was in old:
        now = by_id.get(new_ids.get(was.id, ""))
        if was.name in named or (now is None and row_of(was) in idle):
            continue
        if now and row_of(was) in idle:
            rivals = [now]
        elif now and now.id not in unlike:
            is_displaced = now.bus != was.bus and has_same_branches
            rivals = at_bus[was.bus] if is_displaced else []
        elif now and (now.bus != was.bus or (now.id != was.id and len(at_bus[was.bus]) > 1)):
            rivals = [now]
        else:
            rivals = [
                unit
                for unit in (unlike.get(was.id), *at_bus[was.bus])
                if unit and unit.id in unlike and limits_mw(unit) == limits_mw(was)
                if not (was.name and unit.name) or was.name == unit.name
            ]
        if rivals:
            detail = (
                f"{was.id}, at bus {was.bus}, may or may not be the new model's {rivals[0].id}, "
                f"at bus {rivals[0].bus}: its row, bus and limits disagree. Send the present "
                "model with a unique name for each unit, and then this one with those names."
            )
            yield Fault(detail, pointer("units", was.id))
