"""The results of `simulate`: its files, and its report as text for a terminal."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path

import typer

from agc_service.cli.fleets import print_warnings
from agc_service.cli.terminal import print_table, printable
from agc_service.client import Client
from agc_service.errors import listing
from agc_service.exports.report import readable, report_csv
from agc_service.schemas import Alarm
from agc_service.schemas.report import Disturbance, Interconnection, Report
from agc_service.simulation import Simulation
from agc_service.simulation.figure import plot_run

_BUSIEST_UNITS = 15  # more would push the scores off the screen


def show_results(
    agc: Client, simulation: Simulation, interconnection: Interconnection, title: str, out: Path
) -> None:
    report, trace = simulation.report(interconnection=interconnection), simulation.trace
    names = {unit.id: unit.name or unit.id for unit in report.units}
    trips = [
        (
            (loss.at - simulation.start).total_seconds(),
            printable(f"{listing((names[unit] for unit in loss.units), 2)} trips"),
        )
        for loss in report.disturbances
    ]
    (out / "report.json").write_text(report.model_dump_json(indent=2), encoding="utf-8")
    (out / "units.csv").write_bytes(report_csv(report.units))
    trace.to_frame().to_csv(out / "trace.csv", float_format="%.6f")
    if len(trace.t_s):
        control = simulation.link.control
        heading = f"{printable(title)}: {control.mode} with the {control.controller}"
        plot_run(trace, heading, trips).savefig(out / "simulation.png")

    _print_report(report)
    print_warnings(report.warnings)
    _print_alarms(agc.list_alarms(report.grid, start=simulation.start), simulation.start)
    typer.echo(f"\nWrote simulation.png, report.json, units.csv and trace.csv to {out}")


def _print_alarms(alarms: list[Alarm], start: datetime) -> None:
    """The first of each kind. In a long run, one may come and go hundreds of times."""
    by_kind = defaultdict(list)
    for alarm in alarms:
        by_kind[alarm.code, tuple(alarm.units)].append(alarm)
    for first, *others in by_kind.values():
        when = f"From {(first.raised_at - start).total_seconds():,.0f} s"
        if first.cleared_at is not None:
            when += f" to {(first.cleared_at - start).total_seconds():,.0f} s"
        if others:
            when += f", and {len(others):,} more time{'s' * (len(others) > 1)}"
        print_warnings([first.model_copy(update={"detail": f"{when}: {first.detail}"})])


def _print_report(report: Report) -> None:
    busiest = sorted(report.units, key=lambda unit: -unit.mileage_mw)[:_BUSIEST_UNITS]
    headings = ["Unit", "Name", "Up MWh", "Down MWh", "Mileage MW", "Reversals"]
    rows = [
        [
            unit.id,
            unit.name or "",
            readable(unit.energy_up_mwh),
            readable(unit.energy_down_mwh),
            readable(unit.mileage_mw),
            f"{unit.reversals:,}",
            "" if unit.delivered_mileage_mw is None else readable(unit.delivered_mileage_mw),
            "" if unit.following_score is None else f"{unit.following_score:.2f}",
        ]
        for unit in busiest
    ]
    typer.echo()
    print_table([*headings, "Delivered MW", "Following"], rows, text_columns=2)
    if rest := len(report.units) - len(busiest):
        typer.echo(f"{rest:,} more units moved less.")

    rms_mw = report.ace_rms_mw
    lines = [("ACE", "not known" if rms_mw is None else f"{readable(rms_mw)} MW rms")]
    if report.cps1_pct is None:
        lines.append(("CPS1", "not known: no clock minute has enough samples"))
    else:
        basis = f"{report.valid_minutes:,} min, epsilon1 {report.epsilon1_hz} Hz"
        lines.append(("CPS1", f"{report.cps1_pct:,.1f} % (a pass is 100; {basis})"))
    if report.baal_violations is not None:
        runs = f"at most {report.baal_longest_minutes} min in a row beyond it"
        lines.append(("BAAL", f"{report.baal_violations} violations; {runs}"))
    lines += [("Trip", _trip(loss, report)) for loss in report.disturbances]
    typer.echo()
    for label, text in lines:
        typer.echo(f"{label:<6}{printable(text)}")


def _trip(loss: Disturbance, report: Report) -> str:
    back = "ACE was not back by the end"
    if loss.recovered_after_s is not None:
        back = f"ACE was back after {loss.recovered_after_s:,.0f} s"
    at_s = (loss.at - report.start).total_seconds()
    units = listing(name or unit for unit, name in zip(loss.units, loss.names, strict=True))
    return f"{units} lost {readable(loss.lost_mw)} MW at {at_s:,.0f} s; {back}"
