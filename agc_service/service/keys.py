"""Make, list, revoke and recognise keys."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Literal, NamedTuple

import orjson

from agc_service.database.engine import Database
from agc_service.database.rows import keys
from agc_service.database.rows.keys import KeyRow
from agc_service.errors import (
    ConflictError,
    DamagedError,
    InvalidInputError,
    NotFoundError,
    suggestion,
)
from agc_service.schemas import is_grid_name
from agc_service.service.models.renumbering import OwnUnits, Renumberings
from agc_service.service.session import GridSession
from agc_service.service.times import now_us

Role = Literal["viewer", "operator", "plant", "telemetry"]

FIRST_KEY_NAME = "first"
_PREFIX = "agc_"


class Caller(NamedTuple):
    name: str | None  # None while the service has no keys
    role: str
    grids: frozenset[str] | None = None  # None: all
    units: OwnUnits | None = None  # None: all


def create_key(
    database: Database, name: str, role: Role, grids: Sequence[str] = (), units: Sequence[str] = ()
) -> str:
    """The new key, which cannot be read again. Grids and units need not exist yet."""
    if not (1 <= len(name) <= 64 and name.isprintable() and name == name.strip()):
        raise InvalidInputError(
            f"{name[:80]!r} cannot name a key. Use 1 to 64 printable characters, such as ems-1."
        )
    _check_limits(role, grids, units)
    key = _PREFIX + secrets.token_hex(24)
    with database.writing() as transaction:
        keys.lock_keys(transaction)
        if name in _active_names(keys.read_keys(transaction)):
            raise ConflictError(f"A key named {name!r} exists. Revoke it, or choose another name.")
        row = KeyRow(_digest(key), name, role, now_us(), None, _joined(grids), _joined(units))
        keys.insert_key(transaction, row)
    return key


def _check_limits(role: Role, grids: Sequence[str], units: Sequence[str]) -> None:
    faults = [
        f"{grid[:80]!r} cannot name a grid. Give each name its own --grid."
        for grid in grids
        if not is_grid_name(grid)
    ]
    faults += [
        f"{unit[:80]!r} is not a unit's id, such as gen:3. Give each id its own --unit."
        for unit in units
        if not re.fullmatch(r"[a-z_]+:(0|[1-9][0-9]*)", unit)
    ]
    if role == "plant" and not units:
        faults.append("A plant's key needs its units. Add them, as in --grid NAME --unit gen:3.")
    if units and not grids:
        faults.append("Units' ids repeat from grid to grid. Name their grid with --grid NAME.")
    if faults:
        raise InvalidInputError(*faults)


def _joined(names: Sequence[str]) -> str | None:
    return " ".join(dict.fromkeys(names)) or None


def _split(names: str | None) -> frozenset[str] | None:
    return None if names is None else frozenset(names.split())


def adopt_first_key(database: Database, key: str) -> bool:
    """Store an operator's key if none has ever been made. True if that key now works."""
    with database.writing() as transaction:
        keys.lock_keys(transaction)
        if not keys.read_keys(transaction):
            keys.insert_key(transaction, KeyRow(_digest(key), FIRST_KEY_NAME, "operator", now_us()))
    return recognise(database, key) is not None


def list_keys(database: Database) -> list[KeyRow]:
    with database.reading() as transaction:
        return keys.read_keys(transaction)


def revoke_key(database: Database, name: str) -> None:
    if re.fullmatch(_PREFIX + "[0-9a-f]{48}", name):
        raise InvalidInputError("That is a key. Give its name instead, which `keys list` shows.")
    with database.writing() as transaction:
        active = _active_names(keys.read_keys(transaction))
        if name not in active:
            hint = suggestion(name, active) or " `keys list` shows the names."
            raise NotFoundError(f"No key in use is named {name[:80]!r}.{hint}")
        keys.revoke_key(transaction, name, now_us())


def has_keys(database: Database) -> bool:
    """True from the first key on, even if all have been revoked."""
    return keys.any_key_made(database)


def recognise(database: Database, key: str) -> Caller | None:
    row = keys.find_active(database, _digest(key))
    if row is None:
        return None
    ids = _split(row.units)
    own = None if ids is None else OwnUnits(ids, row.created_at_us, row.machines)
    return Caller(row.name, row.role, _split(row.grids), own)


def remember_machines(session: GridSession) -> None:
    """Record which machines each key's ids refer to, before their grid is deleted.

    A new grid of the same name may give those ids to other owners' units.
    """
    name = session.grid.name
    keys.lock_keys(session.transaction)
    for key in keys.read_keys(session.transaction):
        ids, machines = _split(key.units), orjson.loads(key.machines or "{}")
        if ids and name in (_split(key.grids) or ()) and name not in machines:
            try:
                machines[name] = Renumberings(session).machines(OwnUnits(ids, key.created_at_us))
            except DamagedError:  # a damaged grid must still be deleted
                machines[name] = {}
            keys.set_machines(session.transaction, key.digest, orjson.dumps(machines).decode())


def _active_names(rows: list[KeyRow]) -> list[str]:
    return [row.name for row in rows if row.revoked_at_us is None]


def _digest(key: str) -> str:
    # Keys are long and random, so a slow password hash would add nothing but delay to each poll.
    return hashlib.sha256(key.encode()).hexdigest()
