"""Fleets and dispatches as tables for a terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence

import typer

from agc_service.cli.terminal import print_table, print_warning, printable
from agc_service.dispatching.model.labels import identity
from agc_service.errors import listing
from agc_service.schemas import Cost, Event, Excluded, Grid, Notice, PiecewiseCost, Unit
from agc_service.schemas.unit import RAMPS, assumed_ramps

_WORST_OVERLOADS = 8  # hundreds would push a shortfall off the screen
_KW_BELOW_MW = 10


def fleet_size_mw(units: Iterable[Unit]) -> float:
    """The sum of the maxima, with the base point for a unit that has none."""
    return sum(abs(unit.max_p_mw or unit.base_p_mw) for unit in units)


def power_scale(units: Iterable[Unit]) -> tuple[str, int]:
    """The measure in which to show a fleet's powers, and how many of it make a MW."""
    return ("kW", 1000) if fleet_size_mw(units) < _KW_BELOW_MW else ("MW", 1)


def print_dispatch(event: Event, before: Sequence[Unit], units: Sequence[Unit]) -> None:
    """Print a grid's first event. Start values come from `before`, so a trip shows its loss."""
    assert event.schedule is not None
    rows, (measure, per_mw) = [], power_scale(units)
    starts = [per_mw * unit.base_p_mw for unit in before]
    finals = [per_mw * event.schedule.p_mw[unit.id][-1] for unit in units]
    for unit, *ends in zip(units, starts, finals, strict=True):
        rows.append([unit.id, unit.name or "", unit.mode, *_move(*ends), _ramp(unit, per_mw)])
    rows.append(["Total", "", "", *_move(sum(starts), sum(finals)), ""])
    headings = ["Unit", "Name", "Mode", "Start MW", "Final MW", "Change MW", "Ramp MW/min"]
    print_table([each.replace("MW", measure) for each in headings], rows, text_columns=3)
    _print_ramp_note(units)

    price = event.marginal_price_per_mwh
    summary = {
        "Mismatch": f"{per_mw * event.total_mis_mw:+z,.2f} {measure}, by {event.options.method}",
        "Status": status_line(event),
        "Settled": "no" if event.settled_after_s is None else _after(event.settled_after_s),
        "Cost per hour": f"{event.final_cost_per_h:,.2f} (best {event.best_cost_per_h:,.2f})",
        "Price per MWh": "none: no unit is on the margin" if price is None else f"{price:,.2f}",
    }
    typer.echo()
    for label, text in summary.items():
        typer.echo(f"{label:<15}{text}")


def status_line(event: Event) -> str:
    if event.status == "shortfall":
        return f"shortfall: {event.shortfall_mw:+,.6g} MW is beyond the reserves"
    if event.status == "covered" and event.covered_after_s is not None:
        return f"covered {_after(event.covered_after_s)}"
    return f"{event.status}: the schedule ends before the mismatch is covered"


def print_concerns(event: Event) -> None:
    """Print warnings, shortfalls and overloads to standard error, in every output format."""
    overloads = sorted(event.overloads, key=lambda overload: -overload.peak_loading_pct)
    for overload in overloads[:_WORST_OVERLOADS]:
        until = "on" if overload.to_s is None else f"to {overload.to_s:,.0f} s"
        print_warning(
            f"{overload.id} is overloaded from {overload.from_s:,.0f} s {until}, "
            f"at up to {overload.peak_loading_pct:.1f} % of its rating."
        )
    if rest := overloads[_WORST_OVERLOADS:]:
        print_warning(f"There are {len(rest):,} lesser overloads. --format json lists them all.")
    print_warnings(warning for warning in event.warnings if warning.code != "overload")


def print_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        unnamed = warning.units and warning.units[0] not in warning.detail
        units = f" Units: {listing(warning.units)}." if unnamed else ""
        print_warning(f"{warning.detail}{units} [{warning.code}]")


def print_fleet(grid: Grid) -> None:
    rows, (measure, per_mw) = [], power_scale(grid.units)
    for unit in grid.units:
        powers_mw = unit.base_p_mw, unit.min_p_mw, unit.max_p_mw
        reserves_mw = unit.reserve_up_mw, unit.reserve_down_mw
        cells = [str(unit.source_row or ""), str(unit.bus)]
        cells += [_number(p_mw, per_mw) for p_mw in powers_mw + reserves_mw]
        cells += [_ramp(unit, per_mw), _energy(unit, per_mw), _cost(unit.cost)]
        rows.append([unit.id, unit.name or "", unit.mode, *cells])
    headings = ["Unit", "Name", "Mode", "Row", "Bus", "Base MW", "Min MW", "Max MW"]
    headings += ["Up MW", "Down MW", "Ramp MW/min", "Energy MWh"]
    headings = [each.replace("MW", measure) for each in headings]
    headings.append("Cost per hour" + ", P in MW" * (per_mw > 1))
    print_table(headings, rows, text_columns=3)
    _print_ramp_note(grid.units)
    _print_excluded(grid.excluded)
    in_auto = sum(unit.mode == "auto" for unit in grid.units)
    typer.echo(
        f"\nUnits: {len(grid.units):,} ({in_auto:,} in auto). "
        f"Excluded: {len(grid.excluded):,}. Warnings: {len(grid.warnings):,}."
    )


def _print_excluded(excluded: Iterable[Excluded]) -> None:
    by_reason = defaultdict(list)
    for element in excluded:
        known_as = identity(element.name, element.source_row)
        by_reason[element.reason].append(f"{element.id} ({known_as})" if known_as else element.id)
    for reason, ids in by_reason.items():
        line = printable(f"Excluded ({reason}): {', '.join(ids)}")
        typer.echo("\n" + textwrap.fill(line, 100, subsequent_indent="  "))


def _print_ramp_note(units: Sequence[Unit]) -> None:
    if any(unit.ramp_source == "assumed" for unit in units):
        typer.echo("~ marks a ramp that is assumed.")


def _number(value: float | None, scale: int = 1) -> str:
    return "" if value is None else f"{scale * value:z.2f}"


def _move(start: float, final: float) -> list[str]:
    return [_number(start), _number(final), f"{final - start:+z.2f}"]


def _ramp(unit: Unit, per_mw: int) -> str:
    up, down = (
        "~" * (name in assumed_ramps(unit)) + _number(getattr(unit, name), per_mw) for name in RAMPS
    )
    return up if up == down else f"{up} up, {down} down"


def _energy(unit: Unit, per_mw: int) -> str:
    if unit.max_energy_mwh is None:
        return ""
    return f"{_number(unit.energy_mwh, per_mw)} of {_number(unit.max_energy_mwh, per_mw)}"


def _cost(cost: Cost) -> str:
    if isinstance(cost, PiecewiseCost):
        return f"{len(cost.points)} points"
    terms = [(cost.cp0, ""), (cost.cp1, " P"), (cost.cp2, " P^2")]
    return " + ".join(f"{size:g}{power}" for size, power in terms if size) or "0"


def _after(seconds: float) -> str:
    return f"after {seconds:,.6g} s" + (f" ({seconds / 60:,.1f} min)" if seconds >= 120 else "")
