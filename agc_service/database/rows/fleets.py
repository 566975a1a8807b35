"""Fleets, stored whole or as the changes from an earlier one.

A row is a header and compressed JSON with a column per field. A whole fleet has every unit's value
in each column. A delta has only the fields that changed, each with the positions of its units.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel, TypeAdapter
from sqlalchemy import LargeBinary, bindparam, func, select

from agc_service.database.encoding import check_format, compress, decoding, decompress
from agc_service.database.scope import GridScope
from agc_service.database.tables import fleets
from agc_service.schemas import Unit

FIELDS = tuple(Unit.model_fields)  # a row that lacks one gives the field's default
MAX_DELTAS = 100  # consecutive deltas, which bounds the work of reading a fleet

_FORMAT = 2
_HEADER = struct.Struct("<BHqq")
_UNITS = TypeAdapter(list[Unit])

_ONE = (fleets.c.grid_id == bindparam("grid")) & (fleets.c.id == bindparam("fleet"))
_CONTENT = select(fleets.c.units).where(_ONE)
_START = select(func.substr(fleets.c.units, 1, _HEADER.size, type_=LargeBinary)).where(_ONE)


class _Header(NamedTuple):
    deltas: int  # between the last whole fleet and this one; 0 if this one is whole
    parent_id: int
    whole_id: int


def insert_whole(scope: GridScope, fleet_id: int, units: Sequence[Unit]) -> None:
    columns = {field: [getattr(unit, field) for unit in units] for field in FIELDS}
    _insert(scope, fleet_id, _Header(0, fleet_id, fleet_id), columns)


def insert_changed(
    scope: GridScope,
    fleet_id: int,
    units: Sequence[Unit],
    *,
    parent_id: int,
    parent_units: Sequence[Unit],
) -> None:
    """Store a fleet that follows a stored one: as a delta, if both list the same ids."""
    parent = _read_header(scope, parent_id)
    if parent.deltas >= MAX_DELTAS or [u.id for u in units] != [u.id for u in parent_units]:
        insert_whole(scope, fleet_id, units)
        return
    pairs = enumerate(zip(parent_units, units, strict=True))
    changed = [(i, vars(old), vars(new)) for i, (old, new) in pairs if new is not old]
    columns = {}
    for field in FIELDS:
        if values := {i: new[field] for i, old, new in changed if new[field] != old[field]}:
            positions = None if len(values) == len(units) else list(values)
            columns[field] = positions, list(values.values())
    header = _Header(parent.deltas + 1, parent_id, parent.whole_id)
    _insert(scope, fleet_id, header, columns)


def read_units(scope: GridScope, fleet_id: int) -> list[Unit]:
    with decoding("fleet"):
        header, content = _read(scope, fleet_id)
        deltas = []
        for _ in range(header.deltas):
            deltas.append(content)
            header, content = _read(scope, header.parent_id)
        rows = zip(*content.values(), strict=True)
        records = [dict(zip(content, row, strict=True)) for row in rows]
        for delta in reversed(deltas):
            for field, (positions, values) in delta.items():
                for i, value in zip(positions or range(len(records)), values, strict=True):
                    records[i][field] = value
        units = _UNITS.validate_python(records)
    # pydantic gives each unit its own set of the fields that were given. These are all alike, and
    # would take half of a fleet's memory and of the time that a garbage collection stops polls.
    for unit in units:
        object.__setattr__(unit, "__pydantic_fields_set__", units[0].model_fields_set)
    return units


def last_whole_id(scope: GridScope, fleet_id: int) -> int:
    """The whole fleet that this one derives from. Both have the same unit ids in the same order."""
    return _read_header(scope, fleet_id).whole_id


def source_ids(scope: GridScope, fleet_id: int) -> list[int]:
    """The rows from which a fleet is read: its own, and those back to the last whole one."""
    ids = [fleet_id]
    while (header := _read_header(scope, ids[-1])).deltas:
        ids.append(header.parent_id)
    return ids


def _insert(scope: GridScope, fleet_id: int, header: _Header, columns: dict[str, Any]) -> None:
    stored = _HEADER.pack(_FORMAT, *header) + compress(orjson.dumps(columns, default=_plain))
    scope.insert(fleets, {"id": fleet_id, "units": stored})


def _plain(value: Any) -> Any:
    """Convert what orjson cannot write: a nested model, such as a cost, or a numpy number."""
    return vars(value) if isinstance(value, BaseModel) else value.item()


def _read(scope: GridScope, fleet_id: int) -> tuple[_Header, Any]:
    stored = scope.execute(_CONTENT, fleet=fleet_id).scalar() or b""
    return _header(stored), orjson.loads(decompress(stored[_HEADER.size :]))


def _read_header(scope: GridScope, fleet_id: int) -> _Header:
    with decoding("fleet"):
        return _header(scope.execute(_START, fleet=fleet_id).scalar() or b"")


def _header(stored: bytes) -> _Header:
    version, *fields = _HEADER.unpack_from(stored)
    check_format(version, _FORMAT)
    return _Header(*fields)
