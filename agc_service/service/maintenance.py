"""Back up, verify and prune a database, which may be in use."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from agc_service.config.settings import age_s
from agc_service.database.engine import Database
from agc_service.database.migrating import migrate
from agc_service.database.upkeep import backup, pruning
from agc_service.errors import InvalidInputError
from agc_service.schemas import Instant, parse
from agc_service.schemas.common import Input
from agc_service.service.opening import find_database
from agc_service.service.store import Store
from agc_service.service.times import now_us, to_us
from agc_service.service.upkeep import thinning
from agc_service.service.verifying.database import verify
from agc_service.service.verifying.findings import Verification


class _Cutoff(Input):
    before: Instant


def back_up(address: str | None, target: Path) -> Verification:
    """Write a copy and verify it. A copy of a damaged database is kept: it is better than none."""
    # Not migrated: a backup is what one takes before an upgrade.
    with closing(find_database(address)) as database:
        backup.back_up(database, target)
    with closing(Database(str(target.resolve()))) as copy:
        return verify(copy, scratch=target.parent)


def verify_database(address: str | None) -> Verification:
    with closing(find_database(address)) as database:
        return verify(database)


def prune_schedules(address: str | None, before: str) -> pruning.Pruned:
    before_us = _cutoff_us(before)
    with _with_room(address) as database:
        return pruning.prune(database, before_us)


def thin_cycles(address: str | None, before: str) -> thinning.Thinned:
    before_us = _cutoff_us(before)
    with _with_room(address) as database:
        return thinning.thin_cycles(Store(database), before_us)


@contextmanager
def _with_room(address: str | None) -> Iterator[Database]:
    with closing(find_database(address)) as database:
        if database.room:  # first, since even opening the file takes a little
            database.room.release_reserve()
        migrate(database)
        yield database


def _cutoff_us(text: str) -> int:
    if (seconds := age_s(text)) is not None:
        return now_us() - seconds * 1_000_000
    try:
        return to_us(parse(_Cutoff, {"before": text}).before)
    except InvalidInputError as error:
        raise InvalidInputError(f"--{error} An age such as 30d works too.") from None
