"""A measured figure beside its target."""

from typing import NamedTuple

from rich.table import Table


class Figure(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def holds(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)

    @property
    def target(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {bound:.4g}" for sign, bound in bounds if bound is not None)


def as_table(figures: list[Figure]) -> Table:
    table = Table("What", "Measured", "Target", "")
    for figure in figures:
        verdict = ("met" if figure.holds else "[bold red]MISSED") if figure.target else ""
        table.add_row(figure.what, f"{figure.value:.5g}", figure.target, verdict)
    return table
