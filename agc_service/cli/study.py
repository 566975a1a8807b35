"""`agc-service study`: the paper's two experiments, and a study of poor links."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agc_service.cli import reading
from agc_service.cli.terminal import print_warning, printable, require_within
from agc_service.config.limits import MAX_HORIZON_S
from agc_service.errors import InvalidInputError

if TYPE_CHECKING:
    from agc_service.studies.results import Cell, Progress, Results

app = typer.Typer(help="Run the paper's experiments, or study poor links.", no_args_is_help=True)

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and tables.")]
Seed = Annotated[int, typer.Option(min=0, help="Draws what the paper leaves to chance.")]

_HEADINGS = {
    "method": "Method",
    "topology": "Graph",
    "loss": "Loss",
    "delay_s": "Delay\n(s)",
    "protocol": "Protocol",
    "share_pct": "Share of\nsaving (%)",
    "cover_gap_pct": "Cover gap\n(%)",
    "cover_gap_mw": "Cover gap\n(MW)",
    "first_residual": "First\nresidual",
    "final_residual": "Final\nresidual",
    "to_1_pct_s": "To 1 %\n(s)",
    "to_1_ppm_s": "To 1 ppm\n(s)",
    "largest_rise": "Largest\nrise",
    "largest_infeasibility": "Largest\n|Xa - b|",
    "final_price_spread": "Final price\nspread",
    "to_1_pct_min": "To 1 %\n(min)",
    "to_100_ppm_min": "To 0.01 %\n(min)",
    "final_residual_per_h": "Residual\n(cost/h)",
    "peak_rate_mw_per_min": "Peak rate\n(MW/min)",
    "peak_ramp_use_pct": "Peak rate\n(% of ramp)",
    "keeps_ramps": "Keeps\nramps",
    "largest_imbalance_mw": "Imbalance\n(MW)",
    "furthest_outside_mw": "Off band\n(MW)",
}


@app.command()
def switching(
    out: Out,
    seed: Seed = 0,
    t_end_s: Annotated[float, typer.Option(help="The length of each run.")] = 10.0,
) -> None:
    """100 agents over four disconnected graphs that switch every 0.1 s."""
    require_within("--t-end-s", t_end_s, 0.1, 1_000)

    from agc_service.studies.switching import run_study

    _run_and_report(lambda progress: run_study(seed, t_end_s, progress), out)


@app.command()
def agc(
    context: typer.Context,
    out: Out,
    seed: Seed = 0,
    horizon_min: Annotated[float, typer.Option(help="The length of each run.")] = 300.0,
    grid: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A network whose fleet replaces the paper's."),
    ] = None,
    p_mis_mw: Annotated[
        float | None,
        typer.Option(help="The mismatch.", show_default="800, or 5 % of a grid's output"),
    ] = None,
    units: reading.Units = None,
    island_of_bus: reading.IslandOfBus = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Ten generators share 800 MW: the paper's methods, its baselines, and this service."""
    require_within("--horizon-min", horizon_min, 1, MAX_HORIZON_S / 60)
    if grid is None and any(option is not None for option in reading.options(context).values()):
        raise InvalidInputError("The options for reading a network need one. Add --grid FILE.")

    from agc_service.studies.agc import run_study
    from agc_service.studies.agc_problem import PAPER_MISMATCH_MW, paper_units

    if grid is None:
        fleet, p_mis_mw = paper_units(), PAPER_MISMATCH_MW if p_mis_mw is None else p_mis_mw
    else:
        fleet = reading.load(grid, context).units
    _run_and_report(lambda progress: run_study(fleet, p_mis_mw, seed, horizon_min, progress), out)


@app.command()
def links(
    context: typer.Context,
    out: Out,
    seed: Annotated[int, typer.Option(min=0, help="Draws the losses and delays.")] = 0,
    horizon_min: Annotated[float, typer.Option(help="The length of each run.")] = 15.0,
    grid: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A network.", show_default="the sample ieee118"),
    ] = None,
    p_mis_mw: Annotated[
        float | None, typer.Option(help="The mismatch.", show_default="5 % of the output")
    ] = None,
    units: reading.Units = None,
    island_of_bus: reading.IslandOfBus = None,
    power_flow: reading.PowerFlow = None,
    base_point: reading.BasePoint = None,
    default_ramp_pct_per_min: reading.DefaultRamp = None,
) -> None:
    """Saving and cover of the method distributed, against loss, delay, graph and protocol."""
    require_within("--horizon-min", horizon_min, 1, MAX_HORIZON_S / 60)

    from agc_service.config.resources import SAMPLE_GRIDS
    from agc_service.studies.links import run_study

    fleet = reading.load(grid or SAMPLE_GRIDS / "ieee118.json", context).units
    _run_and_report(lambda progress: run_study(fleet, p_mis_mw, seed, horizon_min, progress), out)


def _run_and_report(study: Callable[["Progress"], "Results"], out: Path) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from agc_service.studies.results import write_results

    out.mkdir(parents=True, exist_ok=True)  # fail before the work, not after it
    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal) as bars:

        def begin(name: str) -> Callable[[float], None]:
            if bars.disable:
                typer.echo(f"Running {name}", err=True)
            task = bars.add_task(name, total=1.0)
            return lambda share: bars.update(task, completed=share)

        results = study(begin)
    paths = write_results(results, out)
    _print_table(results)
    for warning in results.warnings:
        print_warning(warning)
    typer.echo(printable(f"Wrote {', '.join(path.name for path in paths)} to {out}"))


def _print_table(results: "Results") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for k, column in enumerate(results.table[0]):
        table.add_column(_HEADINGS[column], justify="right" if k else "left", no_wrap=True)
    for row in results.table:
        table.add_row(*map(_cell, row.values()))
    console = Console()
    console.width = max(console.width, 120)  # a wrapped line is better than a number cut short
    console.print(table)


def _cell(value: "Cell") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if abs(value) >= 1_000:
            return f"{value:,.0f}"
        return f"{value:.4g}" if abs(value) >= 0.01 else f"{value:.1g}"
    return value or "not yet"
