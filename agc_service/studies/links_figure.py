"""The figure of the study of links: a column for each thing varied, a line for each graph."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from agc_service.studies.figures import TEXT_PT, WIDTH_IN, dress
from agc_service.studies.results import Cell

_STYLES = {
    "expander": ("#0072b2", "o", "-"),
    "ring": ("#d55e00", "s", "--"),
    "complete": ("#555555", "^", ":"),
}
_USUAL = {"loss": 0.0, "delay_s": 0.0, "protocol": "saturation"}
_X_LABELS = {"loss": "Messages lost (%)", "delay_s": "Longest delay (s)", "protocol": ""}
_TITLES = {"loss": "Loss", "delay_s": "Delay", "protocol": "Protocol"}
_LEAST_GAP_PCT = 1e-4  # smaller gaps are drawn at this, since the axis is logarithmic


def links_figure(table: Sequence[Mapping[str, Cell]]) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 4.8), layout="constrained")
    panels = figure.subplots(2, 3, sharex="col", width_ratios=(1, 1, 1.3))
    for axes, like in (
        (panels[0, 1], panels[0, 0]),
        *((one, panels[1, 0]) for one in panels[1, 1:]),
    ):
        axes.sharey(like)
    for varied, top, bottom, letters in zip(_USUAL, *panels, ("ad", "be", "cf"), strict=True):
        held = _USUAL.keys() - {varied}
        rows = [row for row in table if all(row[name] == _USUAL[name] for name in held)]
        for k, (topology, (colour, marker, line)) in enumerate(_STYLES.items()):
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
            gap_pct = np.maximum(_column(own, "cover_gap_pct"), _LEAST_GAP_PCT)
            for axes, y in ((top, _column(own, "share_pct")), (bottom, gap_pct)):
                axes.plot(x, y, marker=marker, ls=line, c=colour, lw=1.1, ms=3.5, label=topology)
        bottom.set_yscale("log")
        bottom.yaxis.set_major_formatter("{x:g}")
        top.ticklabel_format(axis="y", useOffset=False)
        is_first = varied == "loss"
        dress(
            top, f"({letters[0]}) {_TITLES[varied]}", "", "Share of central's saving (%)" * is_first
        )
        gap_label = "Cover gap (% of mismatch)" * is_first
        dress(bottom, f"({letters[1]}) {_TITLES[varied]}", _X_LABELS[varied], gap_label)
    figure.align_ylabels()
    handles, labels = panels[0, 0].get_legend_handles_labels()
    labels = [f"{label.capitalize()} graph" for label in labels]
    figure.legend(
        handles, labels, loc="outside upper center", ncols=3, fontsize=TEXT_PT, frameon=False
    )
    return figure


def _column(rows: Sequence[Mapping[str, Cell]], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], np.float64)
