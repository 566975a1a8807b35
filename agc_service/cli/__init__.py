"""The `agc-service` command. Each command imports what is slow to load only when it runs."""

import sys
from importlib import import_module
from importlib.util import find_spec
from io import TextIOWrapper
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
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that it cannot encode
    try:
        app(prog_name="agc-service")
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        print_error(*_details(error))
        sys.exit(1)


def _details(error: Exception) -> list[str]:
    match error:
        case AgcError():
            return [fault.detail for fault in error.faults]
        case OSError(filename=str(), strerror=str()):
            return [f"{error.filename}: {error.strerror}."]
        case OSError():
            return [str(error)]
    return [
        f"Unexpected {type(error).__name__}: {error}. Please report this, with the traceback "
        "that PYTHONDEVMODE=1 shows."
    ]
