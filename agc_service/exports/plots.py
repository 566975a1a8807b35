"""A picture of one schedule: the cover, the setpoints, and each ramp against its limit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.planner import Plan

_NAMED_LINES = 10  # as many as have a colour of their own
_NAMED_ROWS = 24
_STILL_MW = 0.01
_GREY = "0.72"
_DOWN_TO_UP = LinearSegmentedColormap.from_list("ramp", ["#d98c3f", "white", "#3f7fb5"], N=255)


def plot_plan(plan: Plan, title: str) -> Figure:
    fleet, timeline = plan.state.fleet, _with_a_step(plan.timeline)
    figure = Figure(figsize=(11, 10), dpi=120, layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    axes = figure.subplot_mosaic(
        [["cover", "cover_key"], ["units", "units_key"], ["ramps", "peaks"]],
        width_ratios=[5, 1],
        height_ratios=[2, 3, 3.5],
    )
    by_travel = np.argsort(-np.ptp(timeline.p_mw, axis=0), kind="stable")
    _draw_cover(axes["cover"], timeline, plan.state.total_mis_mw)
    _draw_units(axes["units"], timeline, fleet, by_travel)
    _draw_ramps(axes["ramps"], axes["peaks"], timeline, fleet, by_travel)
    for name in ("cover", "units"):
        axes[name].sharex(axes["ramps"])
        axes[name].grid(color="0.92")
        axes[name].set_axisbelow(True)
        key = axes[f"{name}_key"]
        key.axis("off")
        legend = key.legend(*axes[name].get_legend_handles_labels(), loc="center", frameon=False)
        for text in legend.get_texts():
            text.set(parse_math=False, fontsize="small")
    return figure


def _ramp_use_pct(timeline: Timeline, fleet: Fleet) -> Floats:
    """Each unit's rate in each step, in % of its ramp limit in that direction. Down is negative."""
    rate_mw_per_s = np.diff(timeline.p_mw, axis=0) / np.diff(timeline.t_s)[:, None]
    limit = np.where(rate_mw_per_s > 0, fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s)
    return np.asarray(100 * rate_mw_per_s / np.where(limit > 0, limit, np.inf))


def _with_a_step(timeline: Timeline) -> Timeline:
    """Extend a schedule of one point to a minute, so that there is a line to draw."""
    if len(timeline.t_s) > 1:
        return timeline
    return Timeline(np.array([0.0, 60.0]), *(values.repeat(2, axis=0) for values in timeline[1:4]))


def _draw_cover(axes: Axes, timeline: Timeline, total_mis_mw: float) -> None:
    t_min, delivered_mw = timeline.t_s / 60, total_mis_mw - timeline.uncovered_mw
    axes.axhline(total_mis_mw, color="black", linestyle="--", linewidth=1, label="Mismatch")
    axes.plot(t_min, delivered_mw, linewidth=2, label="Delivered")
    axes.fill_between(
        t_min, delivered_mw, total_mis_mw, color="C1", alpha=0.25, linewidth=0, label="Uncovered"
    )
    axes.update_datalim([(0, -1), (0, 1)])  # so rounding errors are not magnified
    axes.autoscale_view()
    axes.set_ylabel("Fleet (MW)")


def _draw_units(axes: Axes, timeline: Timeline, fleet: Fleet, by_travel: Ints) -> None:
    t_min, deviation_mw = timeline.t_s / 60, timeline.p_mw - fleet.base_p_mw
    named, others = by_travel[:_NAMED_LINES], by_travel[_NAMED_LINES:]
    for i in named:
        axes.plot(t_min, deviation_mw[:, i], label=_label(fleet, i), zorder=3)
    if len(others):
        lines = [np.column_stack([t_min, deviation_mw[:, i]]) for i in others]
        label = f"{len(others):,} more"
        axes.add_collection(
            LineCollection(lines, colors=_GREY, linewidths=0.6, label=label, rasterized=True)
        )
    axes.set_ylabel("Setpoint less base point (MW)")


def _draw_ramps(axes: Axes, peaks: Axes, timeline: Timeline, fleet: Fleet, by_travel: Ints) -> None:
    moving = int((np.ptp(timeline.p_mw, axis=0) > _STILL_MW).sum())
    shown = by_travel[: max(moving, _NAMED_ROWS)]
    use_pct = _ramp_use_pct(timeline, fleet)[:, shown].T
    rows = np.arange(len(shown) + 1) + 0.5
    image = axes.pcolorfast(
        timeline.t_s / 60, rows, use_pct, cmap=_DOWN_TO_UP, norm=Normalize(-100, 100)
    )
    axes.set(xlabel="Time after the event (min)", ylim=(rows[-1], rows[0]))
    if len(shown) <= _NAMED_ROWS:
        labels = [_label(fleet, i) for i in shown]
        axes.set_yticks(rows[:-1] + 0.5, labels, parse_math=False, fontsize="small")
        for panel in (axes, peaks):
            panel.hlines(rows[1:-1], 0, 1, "white", transform=panel.get_yaxis_transform(), zorder=2)
    else:
        axes.set_ylabel(f"The {moving:,} units that move, furthest first")
    axes.figure.colorbar(
        image, location="bottom", aspect=60, label="Ramp (% of the unit's limit; negative is down)"
    )

    peaks.stairs(np.abs(use_pct).max(axis=1), rows, orientation="horizontal", fill=True, fc=_GREY)
    peaks.axvline(100, color="black", linestyle="--", linewidth=1)
    peaks.set(xlabel="Peak (% of limit)", xlim=(0, 115), ylim=axes.get_ylim(), yticks=[])


def _label(fleet: Fleet, i: int) -> str:
    unit = fleet.units[i]
    name = "".join(filter(str.isprintable, unit.name or ""))
    return f"{unit.id} {name[:15] + '…' if len(name) > 16 else name}".strip()
