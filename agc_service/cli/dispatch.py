"""`agc-service dispatch` and `agc-service check`: a network file, with no server."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from agc_service.cli import reading
from agc_service.errors import InvalidInputError
from agc_service.schemas.methods import Method

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")

Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="What to print.")]


def dispatch(
    context: typer.Context,
    file: reading.File,
    p_mis_mw: Annotated[
        float | None, typer.Option(help="The mismatch. Positive asks for more generation.")
    ] = None,
    trip: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="A unit that is lost. Repeatable.")
    ] = None,
    outage: Annotated[
        list[str] | None,
        typer.Option(metavar="BRANCH", help="A branch that goes out of service. Repeatable."),
    ] = None,
    ramp_s: Annotated[
        float | None, typer.Option(help="The mismatch arrives over this time.", show_default="0")
    ] = None,
    bus: Annotated[
        int | None, typer.Option(help="Where the mismatch sits.", show_default="all loads")
    ] = None,
    method: Annotated[
        Method | None,
        typer.Option(help="How the units share it.", show_default="saturated"),
    ] = None,
    step_s: Annotated[
        float | None, typer.Option(help="The time between points.", show_default="4")
    ] = None,
    horizon_s: Annotated[
        float | None, typer.Option(help="End here, if not settled before.", show_default="14400")
    ] = None,
    counter_activation: Annotated[
        bool, typer.Option("--counter-activation", help="Let units move against each other.")
    ] = False,
    line_limits: Annotated[
        Literal["report", "enforce", "ignore"] | None,
        typer.Option(help="What to do about overloads.", show_default="report"),
    ] = None,
    output_format: Format = "table",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    units: reading.Units = None,
    island_of_bus: reading.IslandOfBus = None,
    area: reading.Area = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Dispatch one mismatch on a network file, with no server."""
    if p_mis_mw is None and not trip and not outage:
        raise InvalidInputError(
            "Say what to dispatch, as in --p-mis-mw 250, --trip gen:3 or --outage line:2."
        )
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InvalidInputError(f"Cannot draw {plot}. End its name in .png, .svg or .pdf.")

    from agc_service.cli import fleets
    from agc_service.exports.tables import schedule_csv
    from agc_service.library.offline import run_dispatch

    event, plan, units_before = run_dispatch(
        file,
        p_mis_mw=p_mis_mw,
        trip=trip,
        outage=outage,
        ramp_s=ramp_s,
        bus=bus,
        method=method,
        step_s=step_s,
        horizon_s=horizon_s,
        counter_activation=counter_activation or None,
        line_limits=line_limits,
        **reading.options(context),
    )
    if plot:
        from agc_service.exports.plots import plot_plan

        title = f"{file.name}: {event.total_mis_mw:+,g} MW by {event.options.method}"
        plot_plan(plan, f"{title}, {fleets.status_line(event)}").savefig(plot)
    try:
        if output_format == "table":
            fleets.print_dispatch(event, units_before, plan.state.fleet.units)
        elif output_format == "csv":
            typer.echo(schedule_csv(plan.state.fleet.ids, *plan.timeline[:4]), nl=False)
        else:
            typer.echo(event.model_dump_json().encode())
    finally:  # also when the reader has closed the pipe, as `head` does
        fleets.print_concerns(event)


def check(
    context: typer.Context,
    file: reading.File,
    output_format: Format = "table",
    units: reading.Units = None,
    island_of_bus: reading.IslandOfBus = None,
    area: reading.Area = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Show a network file's fleet as it is read, with every warning. The CSV is a unit sheet."""
    from agc_service.cli import fleets
    from agc_service.exports.tables import units_csv
    from agc_service.library.offline import load_grid

    grid = load_grid(file, **reading.options(context))
    try:
        if output_format == "table":
            fleets.print_fleet(grid)
        elif output_format == "csv":
            typer.echo(units_csv(grid.units, grid.warnings), nl=False)
        else:
            typer.echo(grid.model_dump_json(include={"units", "excluded", "warnings"}).encode())
    finally:
        fleets.print_warnings(grid.warnings)
