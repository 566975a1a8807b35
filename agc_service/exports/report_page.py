"""A report as one HTML page, with no script and nothing to fetch. It prints whole."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from typing import NamedTuple

import numpy as np

from agc_service.exports.report import readable
from agc_service.schemas.alarms import Alarm
from agc_service.schemas.report import Report
from agc_service.scoring.area import BAAL_ALLOWED_MINUTES, RECOVERY_PERIOD_S
from agc_service.scoring.intervals import ALLOWED_OUTSIDE_PCT, Intervals

STYLE = """
:root { color-scheme: light; }
body { margin: 1.5rem auto; padding: 0 1rem; max-width: 66rem; color: #1b1f24; background: #fff;
  font: 14px/1.4 system-ui, sans-serif; }
h1 { margin-bottom: 0; font-size: 1.5rem; }
h2 { margin: 1.6rem 0 .4rem; font-size: 1.1rem; break-after: avoid; }
section { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .5rem; border-bottom: 1px solid #d5d9de; text-align: left;
  vertical-align: top; }
td.text { overflow-wrap: anywhere; min-width: 6rem; }
tr, svg { break-inside: avoid; }
.number { text-align: right; }
td.number, td.time { white-space: nowrap; }
.fails { color: #b3261e; font-weight: 600; }
svg { width: 100%; font-size: 12px; }
@page { margin: 14mm; }
@media print { body { margin: 0; padding: 0; font-size: 8pt; } section { overflow: visible; } }
"""
STYLE_SOURCE = f"'sha256-{base64.b64encode(hashlib.sha256(STYLE.encode()).digest()).decode()}'"
CONTENT_SECURITY_POLICY = f"default-src 'none'; style-src {STYLE_SOURCE}"

_LEFT, _RIGHT, _TOP, _BOTTOM = 80, 990, 10, 230  # of the plot


class ReportPage(NamedTuple):
    report: Report
    ace: Intervals
    ace_step_us: int
    alarms: list[Alarm]
    has_more_alarms: bool


class _Verdict(NamedTuple):
    passes: bool | None


_Cell = str | float | datetime | _Verdict | None


def report_html(page: ReportPage) -> str:
    report = page.report
    title = escape(f"Report on {report.grid}")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{STYLE}</style></head><body><h1>{title}</h1>",
        f"<p>From {_time(report.start)} to {_time(report.end)}. All times are UTC.</p>",
        *(f'<p class="fails">{escape(warning.detail)}</p>' for warning in report.warnings),
        _table("Scores", ["Measure", "Value", "Limit", "Result"], _scores(report)),
        f"<h2>ACE</h2>{_plot(page)}",
        _table("Trips", _TRIPS, _trips(report)),
        _table(
            "Outages",
            ["Element", "From", "To"],
            ([_label(each.id, each.name), each.start, each.end] for each in report.outages),
        ),
        _table("Alarms", _ALARMS, map(_alarm, page.alarms)),
        "<p>More alarms follow. Choose a shorter span to list them.</p>" * page.has_more_alarms,
        _table(
            "Time without control",
            ["State", "From", "To", "Duration, s"],
            (
                [t.state, t.start, t.end, (t.end - t.start).total_seconds()]
                for t in report.without_control
            ),
        ),
        _units(report),
        _intervals(report),
        "</body></html>",
    ]
    return "\n".join(parts)


def _scores(report: Report) -> Iterator[Sequence[_Cell]]:
    cps1, longest = report.cps1_pct, report.baal_longest_minutes
    yield ["CPS1, %", cps1, "at least 100", _Verdict(None if cps1 is None else cps1 >= 100)]
    within_baal = _Verdict(None if longest is None else longest <= BAAL_ALLOWED_MINUTES)
    yield ["Longest run beyond BAAL, min", longest, f"at most {BAAL_ALLOWED_MINUTES}", within_baal]
    measures = {
        "Violations of BAAL": report.baal_violations,
        "Minutes scored": report.valid_minutes,
        "ε1, Hz": report.epsilon1_hz,
        "ACE, MW rms": report.ace_rms_mw,
        "Inadvertent export, MWh": report.inadvertent_mwh,
        "Time error, s": report.time_error_s,
        "Paused, s": report.paused_s,
        "Suspended, s": report.suspended_s,
    }
    if frce := report.frce:
        levels = (
            (frce.level1_mw, frce.outside_level1_pct),
            (frce.level2_mw, frce.outside_level2_pct),
        )
        for (level, most_pct), (mw, pct) in zip(ALLOWED_OUTSIDE_PCT.items(), levels, strict=True):
            if mw is not None and pct is not None:
                measure = f"Quarter hours outside level {level} (±{mw:g} MW), %"
                yield [measure, pct, f"below {most_pct}, over a year", _Verdict(pct < most_pct)]
        measures["Quarter hours: mean ACE, MW"] = frce.mean_mw
        measures["Quarter hours: standard deviation, MW"] = frce.std_mw
        measures |= {
            f"Quarter hours: percentile {p}, MW": x for p, x in frce.percentiles_mw.items()
        }
    yield from ([measure, value, "", ""] for measure, value in measures.items())


_TRIPS = ["At", "Units", "Lost, MW", "ACE before, MW", "Recovered after, s", "Within 900 s"]
_ALARMS = ["Raised", "Cleared", "Alarm", "Concerns", "Latest", "Acknowledged", "By"]


def _trips(report: Report) -> Iterator[list[_Cell]]:
    for trip in report.disturbances:
        after_s, passes = trip.recovered_after_s, None
        if after_s is not None:
            passes = after_s <= RECOVERY_PERIOD_S
        elif trip.pre_event_ace_mw is not None:
            passes = None if (report.end - trip.at).total_seconds() <= RECOVERY_PERIOD_S else False
        units = ", ".join(map(_label, trip.units, trip.names))
        yield [trip.at, units, trip.lost_mw, trip.pre_event_ace_mw, after_s, _Verdict(passes)]


def _alarm(alarm: Alarm) -> list[_Cell]:
    subjects = ", ".join([*map(_label, alarm.units, alarm.names), *alarm.branches])
    span = [alarm.raised_at, alarm.cleared_at or "active"]
    return [*span, alarm.code, subjects, alarm.latest, alarm.acknowledged_at, alarm.acknowledged_by]


def _units(report: Report) -> str:
    columns = {
        "Up, MWh": "energy_up_mwh",
        "Down, MWh": "energy_down_mwh",
        "Mileage, MW": "mileage_mw",
        "Reversals": "reversals",
        "Delivered mileage, MW": "delivered_mileage_mw",
        "Following": "following_score",
    }
    if any(unit.paid_as_bid or unit.paid_as_cleared for unit in report.units):
        columns |= {"Paid as bid": "paid_as_bid", "Paid as cleared": "paid_as_cleared"}
    rows = ([u.id, u.name, *(getattr(u, name) for name in columns.values())] for u in report.units)
    return _table("Units", ["Unit", "Name", *columns], rows)


def _intervals(report: Report) -> str:
    if report.intervals is None:
        return ""
    fields = ("energy_up_mwh", "energy_down_mwh", "paid_as_bid", "paid_as_cleared")
    rows = (
        [each.start, each.ace_mean_mw, *(sum(getattr(each, name).values()) for name in fields)]
        for each in report.intervals
    )
    headings = ["From", "Mean ACE, MW", "Up, MWh", "Down, MWh", "Paid as bid", "Paid as cleared"]
    return _table("Intervals, for all units together", headings, rows)


def _plot(page: ReportPage) -> str:
    """The mean of each step as a line, on a band from its lowest to its highest sample."""
    report, ace = page.report, page.ace
    if not len(ace.start_us):
        return "<p>No ACE was measured.</p>"
    reach_mw = float(max(-ace.lowest_mw.min(), ace.highest_mw.max())) or 1.0
    span_s = report.start.timestamp(), report.end.timestamp()
    x = np.interp(ace.start_us / 1e6, span_s, (_LEFT, _RIGHT))
    low, mean, high = (
        np.interp(mw, (-reach_mw, reach_mw), (_BOTTOM, _TOP))
        for mw in (ace.lowest_mw, ace.mean_mw, ace.highest_mw)
    )
    parts = ['<svg viewBox="0 0 1000 255" role="img" aria-label="ACE over the span, in MW">']
    for y, mw in zip(np.linspace(_TOP, _BOTTOM, 5), np.linspace(1, -1, 5) * reach_mw, strict=True):
        parts.append(f'<path d="M{_LEFT} {y}H{_RIGHT}" stroke="#d5d9de"/>')
        parts.append(
            f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{readable(mw)} MW</text>'
        )
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        at = report.start + share * (report.end - report.start)
        place = _LEFT + share * (_RIGHT - _LEFT)
        parts.append(f'<text x="{place}" y="250" text-anchor="{anchor}">{_time(at)}</text>')
    gaps = np.flatnonzero(np.diff(ace.start_us) > 3 * page.ace_step_us) + 1
    for run in np.split(np.arange(len(x)), gaps):
        edge = _points(np.r_[x[run], x[run][::-1]], np.r_[high[run], low[run][::-1]])
        line = _points(np.r_[x[run[0]], x[run]], np.r_[mean[run[0]], mean[run]])
        parts.append(f'<polygon points="{edge}" fill="#b9d3f2" stroke="#b9d3f2"/>')
        parts.append(
            f'<polyline points="{line}" fill="none" stroke="#1759a8" stroke-linecap="round"/>'
        )
    return "".join([*parts, "</svg>"])


def _points(xs: Iterable[float], ys: Iterable[float]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[_Cell]]) -> str:
    if not (rows := list(rows)):
        return f"<h2>{title}</h2><p>None.</p>"
    head = "".join(
        f'<th class="number">{heading}</th>'
        if any(isinstance(cell, int | float) for cell in column)
        else f"<th>{heading}</th>"
        for heading, column in zip(headings, zip(*rows, strict=True), strict=True)
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f"<h2>{title}</h2><section>{table}</section>"


def _cell(value: _Cell) -> str:
    """One table cell. All text from users passes through here, and is escaped."""
    if isinstance(value, _Verdict):
        word = {True: "passes", False: "fails", None: "not known"}[value.passes]
        return f'<td class="{word}">{word}</td>' if value.passes is False else f"<td>{word}</td>"
    if isinstance(value, datetime):
        return f'<td class="time">{_time(value)}</td>'
    if isinstance(value, int | float):
        return f'<td class="number">{readable(value)}</td>'
    return f'<td class="text">{escape(value)}</td>' if value else "<td></td>"


def _label(element_id: str, name: str | None) -> str:
    return f"{name} ({element_id})" if name else element_id


def _time(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
