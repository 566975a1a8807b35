"""The figures, two journal columns wide, with lines that are distinct in greyscale too."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agc_service.allocation.arguments import Floats
from agc_service.schemas import Unit
from agc_service.studies.results import Cell, time_to_stay_below

Curves = Mapping[str, Mapping[str, Floats]]

_WIDTH_IN = 7.16
_TEXT_PT = 8
_LIMIT_COLOUR = "#b2182b"
_RESIDUAL_DECADES = 6


class Style(NamedTuple):
    label: str
    colour: str
    dashes: tuple[float, ...] = ()
    width: float = 1.1


_TITLES = {"log_quantizer": "Logarithmic quantizer, δ = 1", "saturation": "Saturation, κ = 1"}
_STYLES = {
    "fixed_time": Style("Fixed-time (paper)", "black", width=1.5),
    "robust_sign": Style("Robust sign (paper)", "#0072b2", (4, 1.5), 1.5),
    "linear": Style("Linear", "#777777", (1, 1.2)),
    "accelerated": Style("Accelerated linear", "#e69f00", (6, 1.5, 1, 1.5)),
    "finite_time": Style("Finite-time", "#cc79a7", (2.5, 1.2)),
    "initialization_free": Style("Initialization-free", "#56b4e9", (5, 1.2, 1, 1.2, 1, 1.2)),
    "saturated": Style("Saturated (this service)", "#009e73", width=1.5),
}
_GRAPH_STYLES = {
    "expander": ("#0072b2", "o", "-"),
    "ring": ("#d55e00", "s", "--"),
    "complete": ("#555555", "^", ":"),
}
_USUAL = {"loss": 0.0, "delay_s": 0.0, "protocol": "saturation"}
_X_LABELS = {"loss": "Messages lost (%)", "delay_s": "Longest delay (s)", "protocol": ""}
_VARIED = {"loss": "Loss", "delay_s": "Delay", "protocol": "Protocol"}
_LEAST_GAP_PCT = 1e-4  # smaller gaps are drawn at this, since the axis is logarithmic


def switching_figure(curves: Curves) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 4.3), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for (name, run), top, bottom, letters in zip(
        curves.items(), *panels, ("ac", "bd"), strict=True
    ):
        _draw(top, run["t_s"], run["cost"], Style("Cost $F(X, t)$", "#0072b2", width=1.5))
        _draw(top, run["t_s"], run["best_cost"], Style("Optimum $F^*(t)$", "black", (3, 2), 0.9))
        top.legend(fontsize=_TEXT_PT, frameon=False)
        _label(top, f"({letters[0]}) {_TITLES[name]}", "", "Cost")
        _draw(bottom, run["t_s"], run["residual"], Style("", "#0072b2", width=1.5))
        bottom.set_yscale("log", nonpositive="mask")
        bottom.set_xlim(0, run["t_s"][-1])
        _label(bottom, f"({letters[1]}) {_TITLES[name]}", "Time (s)", "Residual $F(X, t) - F^*(t)$")
    for axes in panels.flat:
        axes.label_outer()
    return figure


def agc_figure(curves: Curves, unit: Unit) -> Figure:
    figure = Figure(figsize=(_WIDTH_IN, 5.2), layout="constrained")
    panels = figure.subplot_mosaic("aa;bc")
    residual, rate, use = (panels[letter] for letter in "abc")
    for name, run in curves.items():
        _draw(residual, run["t_min"], np.maximum(run["residual_per_h"], 1e-30), _STYLES[name])
        _draw(rate, run["t_min"], run["rate_mw_per_min"], _STYLES[name])
        _draw(use, run["t_min"], run["ramp_use_pct"], _STYLES[name])

    run = curves["saturated"]
    first = max(float(run["residual_per_h"][0]), 1e-6)
    highest = max(first, *(float(one["residual_per_h"].max()) for one in curves.values()))
    residual.set(yscale="log", ylim=(first / 10**_RESIDUAL_DECADES, 2 * highest))
    residual.set_xlim(0, run["t_min"][-1])
    _label(residual, "(a) Cost above the optimum", "Time (min)", "$|F - F^*|$ (cost per hour)")

    # Show the rates only while the units move: three times as long as the service takes.
    busy_min = time_to_stay_below(run["t_min"], run["ramp_use_pct"], 1.0)
    shown_min = min(3 * (busy_min or np.inf), run["t_min"][-1])
    limits = {rate: (unit.ramp_up_mw_per_min, -unit.ramp_down_mw_per_min), use: (100.0,)}
    for axes, levels in limits.items():
        for level in levels:
            axes.axhline(level, color=_LIMIT_COLOUR, lw=0.7, zorder=1.8, label="Ramp limit")
        axes.set_xlim(0, shown_min)
    if max(float(one["ramp_use_pct"].max()) for one in curves.values()) > 500:
        # Linear up to a power of ten, or the ticks within that range would overlap.
        decade = 10.0 ** np.ceil(np.log10(max(map(abs, limits[rate]))))
        rate.set_yscale("symlog", linthresh=decade)
        use.set_yscale("symlog", linthresh=100)
    for axes in (rate, use):
        axes.yaxis.set_major_formatter("{x:,g}")
    use.set_ylim(bottom=0)
    _label(rate, f"(b) Rate of {unit.id}", "Time (min)", "Rate (MW/min)")
    _label(use, "(c) Highest rate in the fleet", "Time (min)", "Share of own ramp limit (%)")
    _legend(figure, use, ncols=4, handlelength=3)
    return figure


def links_figure(table: Sequence[Mapping[str, Cell]]) -> Figure:
    """A column for each thing varied, and a line for each graph."""
    figure = Figure(figsize=(_WIDTH_IN, 4.8), layout="constrained")
    panels = figure.subplots(2, 3, sharex="col", width_ratios=(1, 1, 1.3))
    for level, column in ((0, 1), (1, 1), (1, 2)):
        panels[level, column].sharey(panels[level, 0])
    for varied, top, bottom, letters in zip(_USUAL, *panels, ("ad", "be", "cf"), strict=True):
        held = _USUAL.keys() - {varied}
        rows = [row for row in table if all(row[name] == _USUAL[name] for name in held)]
        for k, (topology, (colour, marker, line)) in enumerate(_GRAPH_STYLES.items()):
            if not (own := [row for row in rows if row["topology"] == topology]):
                continue
            if varied == "protocol":
                x, line = np.arange(len(own)) + 0.2 * (k - 1), ""
                names = [str(row[varied]).replace("_", " ") for row in own]
                bottom.set_xticks(
                    range(len(own)), names, rotation=45, ha="right", rotation_mode="anchor"
                )
            else:
                x = _column(own, varied) * (100 if varied == "loss" else 1)
            label = f"{topology.capitalize()} graph"
            gap_pct = np.maximum(_column(own, "cover_gap_pct"), _LEAST_GAP_PCT)
            for axes, y in ((top, _column(own, "share_pct")), (bottom, gap_pct)):
                axes.plot(x, y, marker=marker, ls=line, c=colour, lw=1.1, ms=3.5, label=label)
        bottom.set_yscale("log")
        bottom.yaxis.set_major_formatter("{x:g}")
        top.ticklabel_format(axis="y", useOffset=False)
        is_first = varied == "loss"
        _label(
            top, f"({letters[0]}) {_VARIED[varied]}", "", "Share of central's saving (%)" * is_first
        )
        gap_label = "Cover gap (% of mismatch)" * is_first
        _label(bottom, f"({letters[1]}) {_VARIED[varied]}", _X_LABELS[varied], gap_label)
    figure.align_ylabels()
    _legend(figure, panels[0, 0], ncols=3)
    return figure


def _column(rows: Sequence[Mapping[str, Cell]], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], np.float64)


def _legend(figure: Figure, axes: Axes, **layout: Any) -> None:
    lines = axes.get_legend_handles_labels()
    figure.legend(*lines, loc="outside upper center", fontsize=_TEXT_PT, frameon=False, **layout)


def _draw(axes: Axes, t: Floats, values: Floats, style: Style) -> None:
    axes.plot(t, values, label=style.label, color=style.colour, dashes=style.dashes, lw=style.width)


def _label(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(title, loc="left", fontsize=_TEXT_PT + 1)
    axes.set_xlabel(x_label, fontsize=_TEXT_PT)
    axes.set_ylabel(y_label, fontsize=_TEXT_PT)
    axes.tick_params(which="both", labelsize=_TEXT_PT)
    axes.grid(color="#e8e8e8", linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
