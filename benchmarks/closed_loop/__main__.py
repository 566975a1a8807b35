"""Run some of the closed-loop runs. Exits with 1 if a target is missed."""

import sys
from enum import StrEnum
from typing import Annotated

import typer
from rich.console import Console

from benchmarks import closed_loop, targets

Run = StrEnum("Run", {name: name for name in closed_loop.RUNS})


def main(runs: Annotated[list[Run] | None, typer.Argument(help="Default: all.")] = None) -> None:
    figures = list(closed_loop.measure(*runs or []))
    Console(width=None if sys.stdout.isatty() else 150).print(targets.as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))


if __name__ == "__main__":
    typer.run(main)
