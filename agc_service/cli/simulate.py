"""`agc-service simulate`: the closed loop on a simulated power system."""

from math import isfinite
from pathlib import Path
from typing import Annotated, Literal

import typer

from agc_service.cli import reading
from agc_service.errors import InvalidInputError
from agc_service.gateway import require
from agc_service.schemas.report import Interconnection

_MAX_MINUTES = 7 * 24 * 60


def simulate(
    context: typer.Context,
    file: reading.File,
    units: reading.Units = None,
    minutes: Annotated[
        float | None,
        typer.Option(help="How long to simulate.", show_default="30, or as long as --load"),
    ] = None,
    load: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The load against time, as CSV or xlsx.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of the load's times, as Europe/Berlin.")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Of the load's dates such as 05/01/2026.")
    ] = None,
    time_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Has the load's times, or a part of them. Repeatable."),
    ] = None,
    load_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Has the load, as in 'Load (kW)'. Repeat it to add up."),
    ] = None,
    trip: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="A unit that is lost. Repeatable."),
    ] = None,
    stick: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="A unit that stops following. Repeatable."),
    ] = None,
    silent_trip: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="A trip that nobody posts. Repeatable."),
    ] = None,
    fail_meter: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="A unit's meter falls to 0. Repeatable."),
    ] = None,
    freeze_tie: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The interchange's meter freezes.")
    ] = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="A unit that the plant starts. Repeatable."),
    ] = None,
    stop: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT@SECONDS", help="One that it unloads and stops. Repeatable."),
    ] = None,
    sun: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help="A solar plant at noon, under clouds. Repeatable."),
    ] = None,
    plant: Annotated[
        Literal["quick", "thermal", "island"] | None,
        typer.Option(help="How the units and meters behave.", show_default="quick"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the units' responses and the noise.")] = 0,
    neighbour_size: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1e4,
            help="The rest of the interconnection. 0: an island.",
            show_default="10, or that of --plant",
        ),
    ] = None,
    frequency_hz: Annotated[float, typer.Option(min=10, max=1000, help="Nominal.")] = 60.0,
    load_noise_pct: Annotated[float, typer.Option(min=0, max=50, help="The load's wander.")] = 0.2,
    interconnection: Annotated[
        Interconnection, typer.Option(help="Whose ε1 scores CPS1 and BAAL.")
    ] = "eastern",
    url: Annotated[
        str | None, typer.Option(help="Run in real time against this service.", show_default=False)
    ] = None,
    grid: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name under which --url stores FILE.")
    ] = None,
    serve: Annotated[
        Literal["modbus", "iec104"] | None,
        typer.Option(help="Be an outstation on loopback, for a gateway to close the loop."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help="For --serve.", show_default="5020 or 2404"),
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(envvar="AGC_API_KEY", help="For --url, if it has keys.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the figure, the report and the trace go.")
    ] = Path("simulation"),
    island_of_bus: reading.IslandOfBus = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Close the loop on a simulated power system, and print the report."""
    if (url is None) != (grid is None):
        raise InvalidInputError("--url and --grid go together. Give both, or neither.")
    if minutes is not None and not 0 < minutes <= _MAX_MINUTES:
        raise InvalidInputError(
            f"--minutes is {minutes:g}. Give more than 0, up to {_MAX_MINUTES:,}."
        )
    if load is None and (timezone or date_order or time_column or load_column):
        raise InvalidInputError(
            "--timezone, --date-order, --time-column and --load-column are for --load. Add it."
        )
    if serve:
        require(serve)
    elif port is not None:
        raise InvalidInputError("--port is for --serve. Add that.")
    by_unit = {"trip": trip, "stick": stick, "silent-trip": silent_trip, "fail-meter": fail_meter}
    by_unit |= {"start": start, "stop": stop}
    faults = [_fault(kind, text) for kind, texts in by_unit.items() for text in texts or []]
    if freeze_tie is not None:
        faults.append((freeze_tie, "freeze-tie", ""))

    from agc_service.cli import simulating
    from agc_service.cli.serving_field import Serving
    from agc_service.cli.simulation_report import show_results

    profile = None
    if load is not None:
        profile = simulating.read_profile(
            load,
            timezone=timezone,
            date_order=date_order,
            time_columns=time_column or (),
            load_columns=load_column or (),
        )
    if minutes is None:
        minutes = min(profile.t_s[-1] / 60, _MAX_MINUTES) if profile and profile.t_s[-1] else 30.0
    scenario = simulating.Scenario(
        duration_s=60 * minutes,
        profile=profile,
        faults=sorted(simulating.PlantFault(*fault) for fault in faults),
        dynamics=simulating.realistic(plant, frequency_hz, load_noise_pct, neighbour_size),
        seed=seed,
        suns=sun or [],
        serving=Serving(serve, port, out) if serve else None,
    )
    scenario.check()
    out.mkdir(parents=True, exist_ok=True)
    name = grid or "simulation"
    with simulating.connect(url, api_key, retry=not serve) as agc:
        stored = agc.put_grid(
            name,
            file,
            clock="wall" if url or serve else "manual",
            **reading.options(context),
        )
        simulation = simulating.run(agc, stored, scenario)
        show_results(agc, simulation, interconnection, file.name, out)


def _fault(kind: str, text: str) -> tuple[float, str, str]:
    unit, _, seconds = text.rpartition("@")
    try:
        t_s = float(seconds.removesuffix("s"))
    except ValueError:
        t_s = -1.0
    if not (unit and isfinite(t_s) and t_s >= 0):
        raise InvalidInputError(f"--{kind} is {text!r}. Write UNIT@SECONDS, as in gen:3@120.")
    return t_s, kind, unit
