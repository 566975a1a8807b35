"""Copies a SQLite database while it is in use."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import text

from agc_service.database.engine import Database
from agc_service.errors import ConflictError, InvalidInputError


def back_up(database: Database, target: Path) -> None:
    """Write one consistent snapshot. The target appears whole or not at all."""
    if database.file is None:
        raise InvalidInputError("backup copies SQLite databases. For PostgreSQL, use pg_dump.")
    if target.exists():
        raise ConflictError(f"{target} exists already. Name a new file for the backup.")
    if not target.parent.is_dir():
        raise InvalidInputError(f"There is no folder {target.parent}. Make it first.")
    with TemporaryDirectory(dir=target.parent, prefix=".agc-backup-") as folder:
        draft = Path(folder).resolve() / target.name
        with database.connect() as connection:
            connection.execute(text("VACUUM INTO :path"), {"path": str(draft)})
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.chmod(database.file.stat().st_mode)
        draft.rename(target)
