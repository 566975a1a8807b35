"""Mix every feature and mishap on one plant. Exits with 1 if the checker finds a breach."""

import sys
from enum import StrEnum
from functools import partial
from math import inf
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from rich.console import Console

from benchmarks import targets
from benchmarks.endurance.plants import PLANTS
from benchmarks.endurance.run import endure

PlantName = StrEnum("PlantName", {name: name for name in PLANTS})


def main(
    cycles: Annotated[int, typer.Option(min=100)] = 3_000,
    kills: Annotated[int, typer.Option(min=0, help="All in the first half of the run.")] = 5,
    minutes: Annotated[float, typer.Option(help="End after this long, if that is sooner.")] = inf,
    seed: int = 0,
    plant: PlantName = PlantName.thermal,
    database: Annotated[
        str | None,
        typer.Option(help="The URL of an empty one. Default: SQLite, in a temporary folder."),
    ] = None,
) -> None:
    say = partial(print, flush=True)
    with TemporaryDirectory(prefix="agc-endurance-") as folder:
        database = database or f"{folder}/agc.db"
        outcome = endure(database, plant, cycles, kills, seed, say, 60 * minutes)
    Console(width=None if sys.stdout.isatty() else 150).print(targets.as_table(outcome.figures))
    print(f"Checksum of the setpoints, which kills must not change: {outcome.checksum:08x}")
    for kind, details in outcome.breaches.items():
        print(f"{kind}: {len(details)} in all")
    sys.exit(not all(figure.holds for figure in outcome.figures))


if __name__ == "__main__":
    typer.run(main)
