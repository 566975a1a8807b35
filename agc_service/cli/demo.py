"""`agc-service demo`: the whole service at work, with nothing to set up."""

import signal
import socket
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agc_service.cli.terminal import print_warning
from agc_service.errors import AgcError, UnavailableError

if TYPE_CHECKING:
    from agc_service.client import Client, Grid
    from agc_service.simulation import Simulation

_HOST = "127.0.0.1"
_USUAL_PORT = 8000
_GRID = "ieee39"
_MISMATCH_MW = 180
_CYCLES_PER_LINE = 2


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help="The port.", show_default="8000, or any free one"),
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after the first cycle.")] = False,
    plant: Annotated[
        Literal["quick", "thermal", "island"],
        typer.Option(help="How the simulated units and meters behave."),
    ] = "thermal",
) -> None:
    """Serve the IEEE 39-bus system, with its loop closed on a simulator. Nothing is kept."""
    with _listen(port) as listener:
        typer.echo("Starting the service. The first start compiles the solvers, and takes longer.")
        from agc_service.client import Client
        from agc_service.client.embedded import throwaway_service

        with throwaway_service(listener) as url, Client(url) as agc:
            simulation, grid = _close_the_loop(agc, plant)
            if once:
                typer.echo(f"\nWithout --once, the dashboard would now be at {url}/")
            else:
                _serve_until_stopped(url, simulation, grid)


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


def _close_the_loop(agc: "Client", plant: str) -> tuple["Simulation", "Grid"]:
    from agc_service.cli import fleets, simulating
    from agc_service.config.resources import SAMPLE_GRIDS
    from agc_service.simulation import Simulation

    address = f"{agc.url}/v1/grids/{_GRID}"
    typer.echo(f"\nPUT  {address}  (the IEEE 39-bus system)")
    grid = agc.put_grid(_GRID, SAMPLE_GRIDS / f"{_GRID}.json")
    typer.echo(f'POST {address}/events  {{"control": {{"state": "on", ...}}}}')
    simulation = Simulation(agc, _GRID, dynamics=simulating.realistic(plant))
    typer.echo(f'POST {address}/events  {{"p_mis_mw": {_MISMATCH_MW}}}\n')
    event = simulation.post_event(p_mis_mw=_MISMATCH_MW)
    fleets.print_dispatch(event, grid.units, grid.units)
    fleets.print_warnings(grid.warnings)
    fleets.print_concerns(event)
    simulation.link.records = False  # a demo may run for days
    simulation.run(0.01)
    typer.echo(f"\nPOST {address}/telemetry  {simulating.frequency_and_ace(simulation, grid)}")
    return simulation, grid


def _serve_until_stopped(url: str, simulation: "Simulation", grid: "Grid") -> None:
    from agc_service.cli.simulating import frequency_and_ace

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the database is deleted too
    with suppress(KeyboardInterrupt):
        typer.echo(
            "\nA simulated power system now sends a sample every 4 s, and follows the answer."
        )
        wait_s = simulation.area.machines.delay_s.max()
        typer.echo(f"Like real ones, its units wait for up to {wait_s:.0f} s before they move.")
        typer.echo("Trip a unit on the dashboard. Ctrl+C stops the service and deletes its data.")
        typer.echo(f"Setpoints  {url}/v1/grids/{_GRID}/setpoints")
        typer.echo(f"Report     {url}/v1/grids/{_GRID}/report?interconnection=eastern")
        typer.echo(f"API        {url}/docs")
        typer.echo(f"Dashboard  {url}/\n")
        try:
            while True:
                simulation.run(_CYCLES_PER_LINE * simulation.link.control.cycle_s)
                typer.echo(f"{simulation.t_s:6.0f} s  {frequency_and_ace(simulation, grid)}")
        except AgcError as error:  # the grid was deleted, say, or the service now wants a key
            print_warning(f"The simulator has stopped, and the service goes on. {error}")
        while True:
            time.sleep(1)
