"""Checks a whole database. It only reads, so the database may be in use."""

from contextlib import closing, suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from agc_service.database import migrating
from agc_service.database.engine import Database
from agc_service.database.rows import grids
from agc_service.database.upkeep import backup, integrity
from agc_service.errors import ConflictError, NotFoundError
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.verifying.findings import Verification
from agc_service.service.verifying.tables import check_grid


def verify(database: Database, scratch: Path | None = None) -> Verification:
    """An earlier release's SQLite file is checked as an upgraded copy, in the folder `scratch`."""
    with database.reading(statement_s=inf) as transaction:
        findings = Verification(faults=integrity.file_faults(transaction))
    if findings.faults:  # its rows cannot be trusted
        return findings
    if migrating.is_current(database):
        return _check_grids(database)
    if database.file is None:
        raise ConflictError(
            f"The database {database.label} has not been upgraded to this release. "
            "`agc-service serve` upgrades it."
        )
    with TemporaryDirectory(dir=scratch, prefix=".agc-verify-") as folder:
        backup.back_up(database, copy := Path(folder) / "copy.db")
        with closing(Database(str(copy))) as upgraded:
            migrating.migrate(upgraded)
            return _check_grids(upgraded)


def _check_grids(database: Database) -> Verification:
    findings = Verification()
    for name in grids.read_names(database):
        with suppress(NotFoundError), GridSession.reading(Store(database), name) as session:
            findings.grids += 1  # unless it was deleted meanwhile
            check_grid(session, findings)
    return findings
