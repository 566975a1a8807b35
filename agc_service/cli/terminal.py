"""Prints messages to a terminal, with control characters in users' text escaped."""

import typer

from agc_service.errors import InvalidInputError


def printable(text: str) -> str:
    """The text with its control characters escaped, so that a terminal does not act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_error(*details: str) -> None:
    if len(details) == 1:
        _print_labelled("Error", "red", details[0])
        return
    _print_labelled("Error", "red", f"{len(details)} things need to change.")
    for detail in details:
        typer.echo(f"  - {printable(detail)}", err=True)


def print_warning(detail: str) -> None:
    _print_labelled("Warning", "yellow", detail)


def require_within(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InvalidInputError(f"{flag} is {value:g}. Give a number from {low:g} to {high:g}.")


def _print_labelled(label: str, colour: str, detail: str) -> None:
    typer.echo(f"{typer.style(label, fg=colour, bold=True)}: {printable(detail)}", err=True)
