"""`agc-service keys`."""

from enum import StrEnum
from typing import Annotated

import typer

from agc_service.cli.serve import DatabaseOption

app = typer.Typer(help="Make, list and revoke the keys of callers.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="Who holds the key. Each event records it.")]


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@app.command()
def create(
    name: Name,
    role: Annotated[Role, typer.Option(help="A viewer only reads.")],
    database: DatabaseOption = None,
) -> None:
    """Print a new key, once. From the first key on, every caller needs one."""
    from agc_service.service.keys import create_key
    from agc_service.service.opening import open_database

    with open_database(database, create=True) as opened:
        typer.echo(create_key(opened, name, role.value))
        typer.echo(f"Stored in {opened.label}. The key cannot be shown again.", err=True)


@app.command("list")
def list_(database: DatabaseOption = None) -> None:
    """Show each key's name, role and dates, never the key."""
    from agc_service.service.keys import list_keys
    from agc_service.service.opening import open_database
    from agc_service.service.times import from_us

    def when(at_us: int | None) -> str:
        return "-" if at_us is None else f"{from_us(at_us):%Y-%m-%dT%H:%M:%SZ}"

    with open_database(database) as opened:
        keys = list_keys(opened)
    rows = [(k.name, k.role, when(k.created_at_us), when(k.revoked_at_us)) for k in keys]
    rows.insert(0, ("name", "role", "created", "revoked"))
    width = max(len(row[0]) for row in rows)
    for name, role, created, revoked in rows:
        typer.echo(f"{name:{width}}  {role:8}  {created:20}  {revoked}")


@app.command()
def revoke(name: Name, database: DatabaseOption = None) -> None:
    """Stop a key from working, at once and on every worker."""
    from agc_service.service.keys import revoke_key
    from agc_service.service.opening import open_database

    with open_database(database) as opened:
        revoke_key(opened, name)
    typer.echo(f"Revoked {name}.")
