"""What a new model changes in the units and the branches, with the old and the new values."""

from collections.abc import Iterator, Mapping, Sequence
from math import isclose
from typing import Any

from agc_service.config.limits import MAX_ENTRIES
from agc_service.dispatching.changes.merging import FROM_FILES
from agc_service.dispatching.model.matching import Identity, match
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import Notice, Unit
from agc_service.schemas.differences import Difference

_UNIT_FIELDS = ("id", "name", "bus", *FROM_FILES)


def unit_differences(old: Unit, new: Unit) -> list[Difference]:
    return [
        Difference(id=new.id, name=new.name, field=field, old=was, new=now)
        for field in _UNIT_FIELDS
        if (was := getattr(old, field)) != (now := getattr(new, field))
    ]


def branch_identities(network: DcNetwork | None) -> list[Identity]:
    if network is None:
        return []
    topology = network.topology
    columns = topology.branch_ids, topology.branch_names, topology.branch_buses
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return list({Identity(b, name or None, tuple(buses)): None for b, name, buses in rows if b})


def branch_differences(old: DcNetwork | None, new: DcNetwork | None) -> Iterator[Difference]:
    """A branch that only one model has in service differs in `in_service`."""
    if old is None or new is None:
        return
    new_ids, before, after = match(*map(branch_identities, (old, new))), _rows(old), _rows(new)
    for branch, row in before.items():
        if branch not in new_ids:
            yield Difference(id=branch, name=row["name"], field="in_service", old=True, new=False)
    old_ids = {now: was for was, now in new_ids.items()}
    for branch, row in after.items():
        if branch not in old_ids:
            yield Difference(id=branch, name=row["name"], field="in_service", old=False, new=True)
            continue
        for field, was in before[old_ids[branch]].items():
            if not _is_same(was, row[field]):
                yield Difference(id=branch, name=row["name"], field=field, old=was, new=row[field])


def within_limit(differences: Sequence[Difference]) -> tuple[list[Difference], list[Notice]]:
    detail = f"Of {len(differences):,} differences, only the first {MAX_ENTRIES:,} are listed."
    is_cut = len(differences) > MAX_ENTRIES
    return list(differences[:MAX_ENTRIES]), [Notice(code="differences_cut", detail=detail)] * is_cut


def _rows(network: DcNetwork) -> Mapping[str, dict[str, Any]]:
    """Each branch's values by its id. A three-winding transformer has a list, by winding."""
    model, topology = network.model, network.topology
    limits = zip(model.rating_mw.tolist(), model.max_loading_pct.tolist(), strict=True)
    rated = dict(zip(topology.rated_branches.tolist(), limits, strict=True))
    columns = topology.branch_ids, topology.branch_names, topology.branch_buses, model.susceptance
    branches = zip(*(column.tolist() for column in columns), strict=True)
    rows: dict[str, dict[str, Any]] = {}
    for k, (branch, name, (from_bus, to_bus), susceptance) in enumerate(branches):
        rating_mw, max_loading_pct = rated.get(k, (None, None))
        values = {
            "rating_mw": rating_mw,
            "max_loading_pct": max_loading_pct,
            "x_pu": 1 / susceptance,
        }
        if branch.startswith("trafo3w"):
            earlier = rows.get(branch, {})
            values = {field: [*earlier.get(field, []), v] for field, v in values.items()}
        if branch:
            buses = {"from_bus": from_bus, "to_bus": to_bus}
            rows[branch] = {"id": branch, "name": name or None, **buses, **values}
    return rows


def _is_same(one: Any, other: Any) -> bool:
    """Equality to 7 digits, since a file that is saved again may differ in its last ones."""
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return isclose(one, other, rel_tol=1e-7)
    return bool(one == other)
