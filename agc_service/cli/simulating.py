"""The work behind `simulate`: a scenario, and its run with a progress bar."""

from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from agc_service.cli.fleets import fleet_size_mw, power_scale, print_warnings
from agc_service.cli.serving_field import Serving
from agc_service.cli.terminal import print_warning, printable
from agc_service.client import Client
from agc_service.errors import ConflictError, InvalidInputError
from agc_service.grids.series.load import LoadProfile, read_load_profile
from agc_service.library.arguments import file_bytes
from agc_service.schemas import Grid
from agc_service.simulation import Area, Dynamics, Simulation

_MAX_UNIT_MINUTES = 3_000_000  # the trace of this many takes about 1 GB
_CLOUDY_PCT = 30
_CYCLES_PER_UPDATE = 5
_PLAIN_LINES = 10  # of progress, where there is no terminal to draw a bar on


class PlantFault(NamedTuple):
    t_s: float
    kind: str  # its option's name
    unit: str  # empty for the tie

    def apply(self, simulation: Simulation) -> None:
        match self.kind:
            case "trip":
                simulation.post_event(trip=[self.unit])
            case "silent-trip":
                simulation.area.trip(self.unit)
            case "stick":
                simulation.area.stick(self.unit)
            case "start":
                simulation.area.start(self.unit)
            case "stop":
                simulation.area.stop(self.unit)
            case "fail-meter":
                simulation.area.meters.fail(self.unit)
            case "freeze-tie":
                simulation.area.meters.freeze_tie()


class Scenario(NamedTuple):
    duration_s: float
    profile: LoadProfile | None
    faults: list[PlantFault]  # in order of time
    dynamics: Dynamics
    seed: int
    suns: list[str]
    serving: Serving | None

    def check(self) -> None:
        for fault in self.faults:
            option = f"--{fault.kind} {fault.unit}".strip()
            if not 0 <= fault.t_s < self.duration_s:
                raise InvalidInputError(
                    f"{option} is at {fault.t_s:g} s, and the run is from 0 to "
                    f"{self.duration_s:g} s. Move it, or raise --minutes."
                )
            if fault.kind == "freeze-tie" and not self.dynamics.neighbour_size:
                raise InvalidInputError(
                    f"An island has no tie. Leave out {option}, or give a --neighbour-size."
                )


def realistic(
    plant: str | None,
    frequency_hz: float = 60.0,
    load_noise_pct: float = 0.2,
    neighbour_size: float | None = None,
) -> Dynamics:
    """The plant, with a wandering load and noisy meters."""
    fields: dict[str, Any] = {
        "frequency_hz": frequency_hz,
        "load_noise_pct": load_noise_pct,
        "frequency_noise_hz": 0.0002,
        "unit_noise_pct": 0.05,
    }
    if neighbour_size is not None:
        fields["neighbour_size"] = neighbour_size
    return Dynamics.preset(plant, **fields) if plant else Dynamics(**fields)


def read_profile(path: Path, **options: Any) -> LoadProfile:
    profile = read_load_profile(file_bytes(path), **options)
    for warning in profile.warnings:
        print_warning(warning)
    if not profile.change_mw.any():
        print_warning(
            "The load never leaves its first row's value, which stands for the grid's own load. "
            "If the values are changes, head their column load_change_mw."
        )
    return profile


def connect(url: str | None, api_key: str | None, *, retry: bool) -> Client:
    """An outstation must not `retry`: its plant would stand still while the service is down."""
    if url is not None:
        return Client(url, api_key=api_key) if retry else Client(url, api_key=api_key, retries=0)
    typer.echo("Starting the service. The first start compiles the solvers.", err=True)
    return Client.embedded()


def run(agc: Client, grid: Grid, scenario: Scenario) -> Simulation:
    """Run the scenario to its end, or until Ctrl+C."""
    print_warnings(grid.warnings)
    _check_grid(agc, grid, scenario)
    simulation = Simulation(agc, grid.name, dynamics=scenario.dynamics, seed=scenario.seed)
    _prepare_units(simulation.area, scenario)
    if scenario.profile:
        load = scenario.profile.for_fleet(fleet_size_mw(grid.units))
        typer.echo("\n".join(map(printable, load.said)), err=True)
        simulation.area.load_change_mw = lambda t_s: float(np.interp(t_s, load.t_s, load.change_mw))
    try:
        with scenario.serving.outstation(agc, simulation) if scenario.serving else nullcontext():
            _run_showing_progress(simulation, grid, scenario)
    except KeyboardInterrupt:
        print_warning(f"Stopped after {simulation.t_s:,.0f} s. The results are of that part.")
    return simulation


def _prepare_units(area: Area, scenario: Scenario) -> None:
    machines = area.machines
    for unit in scenario.suns:
        noon_mw = float(machines.max_mw[machines.find(unit)])
        area.set_sun(unit, _constant(noon_mw), _CLOUDY_PCT)
    for fault in scenario.faults:
        if fault.kind in ("start", "stop"):  # its breaker is a point from the first sample on
            machines.reports_running[machines.find(fault.unit)] = True


def _constant(p_mw: float) -> Callable[[float], float]:
    return lambda t_s: p_mw


def _check_grid(agc: Client, grid: Grid, scenario: Scenario) -> None:
    """Refuse wrong units, too long a run and a grid in use, before the loop is turned on."""
    machines = Area(grid.units).machines
    off = {i for i, unit in enumerate(grid.units) if unit.mode == "off"}
    for fault in (fault for fault in scenario.faults if fault.unit):
        if (i := machines.find(fault.unit)) in off and fault.kind.endswith("trip"):
            raise InvalidInputError(
                f"--{fault.kind} names {fault.unit}, which is off in the grid {grid.name!r}. "
                "Name a running unit, or if an earlier run has tripped it, choose another --grid."
            )
        if fault.kind == "start":
            off.discard(i)
    for unit in scenario.suns:
        machines.find(unit)
    if scenario.duration_s / 60 > (most := _MAX_UNIT_MINUTES // len(grid.units)):
        raise InvalidInputError(
            f"A run of {len(grid.units):,} units may last {most:,} minutes. Lower --minutes."
        )
    control = agc.get_control(grid.name)
    if control.cycle is not None and control.state in ("on", "monitor"):
        raise ConflictError(
            f"The grid {grid.name!r} is getting telemetry from somewhere else, and simulated "
            "samples would move its units. Choose another --grid."
        )


def _run_showing_progress(simulation: Simulation, grid: Grid, scenario: Scenario) -> None:
    console, end_s = Console(stderr=True), scenario.duration_s
    columns = (BarColumn(), TextColumn("{task.description}"), TimeRemainingColumn())
    faults, lines, line_s = deque(scenario.faults), 0, end_s / _PLAIN_LINES
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=end_s)
        while simulation.t_s < end_s - 1e-6:
            while faults and faults[0].t_s <= simulation.t_s + 1e-6:
                faults.popleft().apply(simulation)
            until_s = faults[0].t_s if faults else end_s
            stride_s = min(_CYCLES_PER_UPDATE * simulation.link.control.cycle_s, line_s)
            simulation.run(min(stride_s, until_s - simulation.t_s))
            elapsed = f"{simulation.t_s / 60:6.1f} of {end_s / 60:g} min"
            status = f"{elapsed}  {frequency_and_ace(simulation, grid)}"
            bar.update(task, completed=simulation.t_s, description=status)
            if not console.is_terminal and simulation.t_s >= (lines + 1) * line_s - 1e-6:
                typer.echo(status, err=True)
                lines += 1


def frequency_and_ace(simulation: Simulation, grid: Grid) -> str:
    measure, per_mw = power_scale(grid.units)
    ace = per_mw * simulation.link.ace_mw
    return f"{simulation.system.frequency_hz:.3f} Hz  ACE {ace:+z8.1f} {measure}"
