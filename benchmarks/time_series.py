"""How the time and memory to read a load profile grow with its length.

python -m benchmarks.time_series. Times are CPU times, so other work does not blur them.
"""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from rich.console import Console

from agc_service.grids.series.load import read_load_profile
from benchmarks.loading_scale import cpu_seconds
from benchmarks.targets import Figure, as_table

YEAR_ROWS = 365 * 288
_STEP = timedelta(minutes=5)
_BERLIN = ZoneInfo("Europe/Berlin")


def _span(at: datetime, p_mw: float) -> str:
    start, end = (f"{t.astimezone(_BERLIN):%d.%m.%Y %H:%M}" for t in (at, at + _STEP))
    return f"{start} - {end};{p_mw:.1f};{p_mw + 9:.1f}".replace(".0;", ",0;").replace(".5;", ",5;")


LAYOUTS: dict[str, tuple[str, Callable[[datetime, float], str]]] = {
    "ISO times": ("time,load_mw", lambda at, p_mw: f"{at.isoformat()},{p_mw}"),
    "Local spans and a forecast": ("Time (CET/CEST);Load [MW];Forecast [MW]", _span),
    "A row for each of two zones": (
        "Date,Time,Zone,Load",
        lambda at, p_mw: "\n".join(f"{at:%m/%d/%Y,%H:%M},{zone},{p_mw}" for zone in "AB"),
    ),
}


def measure() -> Iterator[Figure]:
    for name, (headings, row) in LAYOUTS.items():
        first = datetime(2025, 1, 1, tzinfo=UTC)
        rows = [row(first + k * _STEP, 5000 + k % 977 / 2) for k in range(YEAR_ROWS)]
        tenth, year = (
            partial(read_load_profile, "\n".join([headings, *rows[:count]]).encode())
            for count in (YEAR_ROWS // 10, YEAR_ROWS)
        )
        tenth_s = min(cpu_seconds(tenth) for _ in range(3))
        if year().t_s.tolist() != list(range(0, 300 * YEAR_ROWS, 300)):
            sys.exit(f"{name}: the year was misread.")
        what = f"{name}: time for a year at five minutes over that for a tenth"
        yield Figure(what, cpu_seconds(year) / tenth_s, at_most=13)
        yield Figure(f"{name}: memory, likewise", peak_bytes(year) / peak_bytes(tenth), at_most=13)


def peak_bytes(run: Callable[[], None]) -> int:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    figures = list(measure())
    Console(width=None if sys.stdout.isatty() else 150).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))
