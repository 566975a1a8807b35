"""`agc-service demo`: the whole service at work, with nothing to set up."""

import signal
import socket
import time
from contextlib import suppress
from typing import Annotated

import typer

from agc_service.errors import UnavailableError

_HOST = "127.0.0.1"
_USUAL_PORT = 8000
_GRID = "ieee39"
_MISMATCH_MW = 180


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help="The port.", show_default="8000, or any free one"),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after the dispatch.")] = False,
) -> None:
    """Serve the IEEE 39-bus system with a dispatch under way. Nothing is kept."""
    with _listen(port) as listener:
        typer.echo("Starting the service. The first start compiles the solvers, and takes longer.")
        from agc_service.client.embedded import throwaway_service

        with throwaway_service(listener) as url:
            _show_dispatch(url)
            if once:
                typer.echo(f"\nWithout --once, the dashboard would now be at {url}/")
            else:
                _serve_until_stopped(url)


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_HOST, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            typer.echo(f"Port {_USUAL_PORT} is in use, so the demo takes another.")
            return _listen(0)
        reason = str(error.strerror).partition(" (while")[0]
        raise UnavailableError(
            f"Cannot listen on port {port}: {reason}. Choose another --port, or leave it out."
        ) from None


def _show_dispatch(url: str) -> None:
    from agc_service.cli import report
    from agc_service.client import Client
    from agc_service.config.resources import SAMPLE_GRIDS

    with Client(url) as agc:
        typer.echo(f"\nPUT  {url}/v1/grids/{_GRID}  (the IEEE 39-bus system)")
        grid = agc.put_grid(_GRID, SAMPLE_GRIDS / f"{_GRID}.json")
        typer.echo(f'POST {url}/v1/grids/{_GRID}/events  {{"p_mis_mw": {_MISMATCH_MW}}}\n')
        event = agc.post_event(_GRID, p_mis_mw=_MISMATCH_MW)
    report.print_dispatch(event, grid.units, grid.units)
    report.print_warnings(grid.warnings)
    report.print_concerns(event)


def _serve_until_stopped(url: str) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the database is deleted too
    with suppress(KeyboardInterrupt):
        typer.echo("\nThe units are ramping now. Ctrl+C stops the service and deletes its data.")
        typer.echo(f"Setpoints  {url}/v1/grids/{_GRID}/setpoints")
        typer.echo(f"API        {url}/docs")
        typer.echo(f"Dashboard  {url}/")
        while True:
            time.sleep(1)
