"""The `agc-service` command. Each command imports what is slow to load only when it runs."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from agc_service.cli.terminal import print_error
from agc_service.errors import AgcError
from agc_service.version import __version__

app = typer.Typer(
    help="Ramp-safe automatic generation control dispatch.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _module, _name in [
    ("demo", "demo"),
    ("serve", "serve"),
    ("dispatch", "dispatch"),
    ("dispatch", "check"),
    ("maintenance", "backup"),
    ("maintenance", "prune"),
]:
    if find_spec(f"{__name__}.{_module}"):
        app.command()(getattr(import_module(f"{__name__}.{_module}"), _name))
for _module in ("keys", "study"):
    if find_spec(f"{__name__}.{_module}"):
        app.add_typer(import_module(f"{__name__}.{_module}").app, name=_module)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"agc-service {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. A failure is one message on standard error and exit code 1."""
    try:
        app(prog_name="agc-service")
    except AgcError as error:
        print_error(*(fault.detail for fault in error.faults))
        sys.exit(1)
    except OSError as error:
        reason = error.strerror or str(error)
        print_error(f"{error.filename}: {reason}." if error.filename else reason)
        sys.exit(1)
