"""Messages and tables for a terminal, with control characters in users' text escaped."""

from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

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


def print_table(headings: list[str], rows: list[list[str]], text_columns: int) -> None:
    """Leaves out empty columns. Unlike rich's tables, it never cuts a number to fit the window."""
    from rich.cells import cell_len

    columns = []
    for k, (heading, *cells) in enumerate(zip(headings, *rows, strict=True)):
        if any(cells) or not rows:
            texts = [heading, *map(printable, cells)]
            width = max(map(cell_len, texts))
            pads = [" " * (width - cell_len(text)) for text in texts]
            pairs = zip(texts, pads, strict=True)
            columns.append([text + pad if k < text_columns else pad + text for text, pad in pairs])
    head, *lines = ("  ".join(line).rstrip() for line in zip(*columns, strict=True))
    typer.secho(head, bold=True)
    for line in lines:
        typer.echo(line)


def require_within(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InvalidInputError(f"{flag} is {value:g}. Give a number from {low:g} to {high:g}.")


def run_until_stopped(work: Coroutine[Any, Any, object]) -> None:
    """Run `work`, and end quietly on Ctrl+C or SIGTERM."""
    import asyncio
    import signal

    async def run() -> None:
        # Not by way of SIGINT, which a shell's background jobs ignore.
        task, loop = asyncio.create_task(work), asyncio.get_running_loop()
        signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(task.cancel))
        try:
            await task
        except asyncio.CancelledError:
            if not task.cancelling():  # nobody asked for this, so it must not pass for success
                raise

    with suppress(KeyboardInterrupt):
        asyncio.run(run())


def _print_labelled(label: str, colour: str, detail: str) -> None:
    typer.echo(f"{typer.style(label, fg=colour, bold=True)}: {printable(detail)}", err=True)
