"""`agc-service backup`, `verify` and `prune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agc_service.cli.serve import DatabaseOption
from agc_service.cli.terminal import print_error, printable

if TYPE_CHECKING:
    from agc_service.service.verifying.findings import Verification


def backup(
    target: Annotated[Path, typer.Argument(help="The new file to write.")],
    database: DatabaseOption = None,
) -> None:
    """Copy a SQLite database, also while it is being served, and verify the copy."""
    from agc_service.service.maintenance import back_up

    findings = back_up(database, target)
    typer.echo(f"Wrote {printable(str(target))} ({target.stat().st_size / 1e6:,.1f} MB).")
    _report(findings)


def verify(database: DatabaseOption = None) -> None:
    """Read back all that a database holds, and name what is damaged. It changes nothing."""
    from agc_service.service.maintenance import verify_database

    _report(verify_database(database))


def _report(findings: "Verification") -> None:
    if findings.faults:
        for fault in findings.faults:
            typer.echo(printable(fault), err=True)
        print_error("The database is damaged. Keep your earlier backups, and see docs/database.md.")
        raise typer.Exit(1)
    counts = {"grid": findings.grids, "event": findings.events, "cycle": findings.cycles}
    checked = ", ".join(f"{count:,} {what}{'s' * (count != 1)}" for what, count in counts.items())
    typer.echo(f"No damage found in {checked}.")


def prune(
    before: Annotated[
        str,
        typer.Option(metavar="TIME", help="An RFC 3339 time, or an age such as 15m, 12h or 30d."),
    ],
    database: DatabaseOption = None,
    thin_cycles: Annotated[
        bool,
        typer.Option(
            "--thin-cycles",
            help="Also drop older cycles' measurements, and all but one setpoint a minute.",
        ),
    ] = False,
) -> None:
    """Drop the parts of schedules that were superseded, and so never came into force.

    Every event stays. Past setpoints do not change, unless you add --thin-cycles.
    """
    from agc_service.service import maintenance

    count, freed_bytes = maintenance.prune_schedules(database, before)
    typer.echo(f"Pruned {count:,} schedule{'s' * (count != 1)}: {freed_bytes / 1e6:,.1f} MB freed.")
    if thin_cycles:
        count, freed_bytes = maintenance.thin_cycles(database, before)
        typer.echo(
            f"Thinned {count:,} cycle{'s' * (count != 1)}: {freed_bytes / 1e6:,.1f} MB freed."
        )
