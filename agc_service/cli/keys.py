"""`agc-service keys`."""

from typing import Annotated, Literal

import typer

from agc_service.cli.serve import DatabaseOption
from agc_service.cli.terminal import print_table

app = typer.Typer(help="Make, list and revoke the keys of callers.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="Who holds the key. Each event records it.")]


@app.command()
def create(
    name: Name,
    role: Annotated[
        Literal["viewer", "operator", "plant", "telemetry"],
        typer.Option(
            help="A viewer only reads, a plant only reads its own units' setpoints, and telemetry "
            "only posts samples."
        ),
    ],
    database: DatabaseOption = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this grid. Repeatable.")
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Only this unit. Needs --grid. Repeatable."),
    ] = None,
) -> None:
    """Print a new key, once. From the first key on, every caller needs one."""
    from agc_service.service.keys import create_key
    from agc_service.service.opening import open_database

    with open_database(database, create=True) as opened:
        typer.echo(create_key(opened, name, role, grid or (), unit or ()))
        typer.echo(f"Stored in {opened.label}. The key cannot be shown again.", err=True)
    if unit and role == "operator":
        typer.echo("With --unit it cannot post events, which move other units too.", err=True)


@app.command("list")
def list_(database: DatabaseOption = None) -> None:
    """Show each key's name, role, dates and limits, never the key."""
    from agc_service.service.keys import list_keys
    from agc_service.service.opening import open_database
    from agc_service.service.times import from_us

    def when(at_us: int | None) -> str:
        return "-" if at_us is None else f"{from_us(at_us):%Y-%m-%dT%H:%M:%SZ}"

    with open_database(database) as opened:
        keys = list_keys(opened)
    rows = []
    for key in keys:
        limits = ((names or "all").replace(" ", ",") for names in (key.grids, key.units))
        rows.append([key.name, key.role, when(key.created_at_us), when(key.revoked_at_us), *limits])
    print_table(["name", "role", "created", "revoked", "grids", "units"], rows, text_columns=6)


@app.command()
def revoke(name: Name, database: DatabaseOption = None) -> None:
    """Stop a key from working, at once and on every worker."""
    from agc_service.service.keys import revoke_key
    from agc_service.service.opening import open_database

    with open_database(database) as opened:
        revoke_key(opened, name)
    typer.echo(f"Revoked {name}.")
