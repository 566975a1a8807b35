"""A report as text for a terminal."""

import typer

from agc_service.cli.terminal import print_table, printable
from agc_service.errors import listing
from agc_service.exports.report import readable
from agc_service.schemas.report import Disturbance, Report

_BUSIEST_UNITS = 15  # more would push the scores off the screen


def print_report(report: Report) -> None:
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
