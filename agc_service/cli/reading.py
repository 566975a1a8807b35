"""The arguments of every command that reads a network file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from agc_service.schemas import Grid

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A pandapower, MATPOWER or PSS/E network, or a unit sheet."
    ),
]
Units = Annotated[
    Path | None,
    typer.Option(metavar="SHEET", help="A unit sheet, CSV or xlsx."),
]
IslandOfBus = Annotated[int | None, typer.Option(help="Picks the island of this bus.")]
Area = Annotated[str | None, typer.Option(help="Takes one control area of the network.")]
PowerFlow = Annotated[
    Literal["ac", "dc"] | None,
    typer.Option(help="Finds the slack's base point.", show_default="ac"),
]
BasePoint = Annotated[
    Literal["network", "economic"] | None,
    typer.Option(help="economic starts from the least-cost dispatch.", show_default="network"),
]
DefaultRamp = Annotated[
    float | None,
    typer.Option(help="For units without ramp data.", show_default="2"),
]


def options(context: typer.Context) -> dict[str, Any]:
    """The command's options for reading a network, as keywords of `load_grid`."""
    from agc_service.library.arguments import GridFields

    names = {"sheet": "units"} | {name: name for name in GridFields.__annotations__}
    return {keyword: context.params.get(name) for keyword, name in names.items()}


def load(file: Path, context: typer.Context) -> "Grid":
    """Read the network, and print its warnings."""
    from agc_service.cli.fleets import print_warnings
    from agc_service.library.offline import load_grid

    grid = load_grid(file, **options(context))
    print_warnings(grid.warnings)
    return grid
