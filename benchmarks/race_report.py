"""The races as a table and as a plot."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter
from rich.table import Table

from benchmarks.peers import TRADING_METHODS, Race

_STYLES = {
    "PIQP": ("#555555", "s", "-"),
    "HiGHS": ("#555555", "D", ""),
    "rundcopp": ("#999999", "^", ":"),
    "saturated": ("#0072b2", "o", "-"),
    "central": ("#d55e00", "o", "--"),
}
_LABELS = {"rundcopp": "rundcopp (one instant, no ramps)", "HiGHS": "HiGHS, where it finished"}


def as_table(races: list[Race]) -> Table:
    table = Table("Fleet", "Units", *(f"{name}\nms" for name in _STYLES))
    for method in TRADING_METHODS:
        table.add_column(f"{method}\nshare, %")
        table.add_column(f"{method}\nspeed-up")
    for race in races:
        cells = [f"{1e3 * race.seconds[n]:,.2f}" if n in race.seconds else "–" for n in _STYLES]
        for method, share in race.shares.items():
            cells += [f"{100 * share:.3f}", f"{race.speed_up(method):,.0f}"]
        table.add_row(race.fleet, f"{race.units:,}", *cells)
    return table


def plot(races: list[Race], path: Path) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    races = sorted(races, key=lambda race: race.units)
    for name, (color, marker, line) in _STYLES.items():
        points = [(race.units, 1e3 * race.seconds[name]) for race in races if name in race.seconds]
        if points:
            style = {"color": color, "marker": marker, "linestyle": line, "markersize": 5}
            axes.loglog(*zip(*points, strict=True), label=_LABELS.get(name, name), **style)
    axes.set(xlabel="Units", ylabel="Time to solve 225 steps (ms)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=140)
