"""`agc-service backup` and `agc-service prune`."""

from pathlib import Path
from typing import Annotated

import typer

from agc_service.cli.serve import DatabaseOption
from agc_service.cli.terminal import printable


def backup(
    target: Annotated[Path, typer.Argument(help="The new file to write.")],
    database: DatabaseOption = None,
) -> None:
    """Copy a SQLite database, also while it is being served."""
    from agc_service.service.maintenance import back_up

    back_up(database, target)
    typer.echo(f"Wrote {printable(str(target))} ({target.stat().st_size / 1e6:,.1f} MB).")


def prune(
    before: Annotated[
        str,
        typer.Option(metavar="TIME", help="An RFC 3339 time, or an age such as 15m, 12h or 30d."),
    ],
    database: DatabaseOption = None,
) -> None:
    """Drop the parts of schedules that were superseded, and so never came into force.

    Every event stays, and so does whatever was in force at any instant.
    """
    from agc_service.service.maintenance import prune_schedules

    count, freed_bytes = prune_schedules(database, before)
    typer.echo(f"Pruned {count:,} schedule{'s' * (count != 1)}: {freed_bytes / 1e6:,.1f} MB freed.")
