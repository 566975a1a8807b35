"""Puts a report together."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from agc_service.database.rows import cycles
from agc_service.errors import Fault, InvalidInputError
from agc_service.exports.report_page import ReportPage
from agc_service.schemas import Notice
from agc_service.schemas.report import Report
from agc_service.scoring.area import EPSILON1_HZ
from agc_service.scoring.intervals import QUARTER_HOUR_US, Intervals, frce_quality
from agc_service.service import limits
from agc_service.service.alarms.listing import read_alarms
from agc_service.service.queries import AlarmsQuery, ReportQuery
from agc_service.service.report.area import area_sums
from agc_service.service.report.counting import PERIOD_US
from agc_service.service.report.interruptions import outages, time_without_control
from agc_service.service.report.trips import disturbances
from agc_service.service.report.units import UnitFigures
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import check_span, from_us, rfc_3339, to_us

_PLOTTED_POINTS = 500


class _Span(NamedTuple):
    start_us: int
    end_us: int  # exclusive
    shown_end_us: int  # a span that ends at now includes what happened at that very instant


def make_report(store: Store, name: str, query: ReportQuery) -> Report:
    with GridSession.reading(store, name) as session:
        return _report(session, _span(session, query), query, [])[0]


def make_page(store: Store, name: str, query: ReportQuery) -> ReportPage:
    """The report, with the alarms and the course of ACE that its page shows."""
    with GridSession.reading(store, name) as session:
        span = _span(session, query)
        cycle_s = session.state_after(session.event_at(span.end_us)).control.cycle_s
        step_us = max((span.end_us - span.start_us) // _PLOTTED_POINTS, round(cycle_s * 1e6))
        report, ace = _report(session, span, query, [step_us])
        wanted = AlarmsQuery.model_construct(
            start=report.start, to=from_us(span.end_us), limit=limits.MAX_PAGE_ITEMS
        )
        alarms, more = read_alarms(session, wanted)
    return ReportPage(report, ace[step_us], step_us, alarms, has_more_alarms=more is not None)


def _report(
    session: GridSession, span: _Span, query: ReportQuery, lengths_us: list[int]
) -> tuple[Report, dict[int, Intervals]]:
    start_us, end_us, shown_end_us = span
    every_us = None if query.every_s is None else query.every_s * 10**6
    epsilon1_hz = EPSILON1_HZ[query.interconnection] if query.interconnection else query.epsilon1_hz
    if epsilon1_hz is None:
        epsilon1_hz = session.state_after(session.event_at(end_us)).control.epsilon1_hz
    edges_us = [start_us, end_us] if every_us is None else _edges_us(session, span, every_us)

    area = area_sums(
        session, start_us, end_us, {QUARTER_HOUR_US, *lengths_us, *filter(None, [every_us])}
    )
    units, intervals, frce = UnitFigures(session, start_us, end_us), None, None
    if every_us is not None:
        intervals = units.intervals(edges_us, every_us, area.intervals[every_us])
    if query.level1_mw is not None or query.level2_mw is not None:
        means_mw = area.intervals[QUARTER_HOUR_US].mean_mw
        frce = frce_quality(means_mw, query.level1_mw, query.level2_mw)
    warnings = _thinned_warning(session, pairwise(edges_us))
    if epsilon1_hz is None and len(area.minutes.number):
        detail = "CPS1 and BAAL need ε1. Give epsilon1_hz, or name the interconnection."
        warnings.append(Notice(code="epsilon1_missing", detail=detail))

    idle = list(time_without_control(session, start_us, shown_end_us))

    def time_in_s(state: str) -> float:
        return sum((each.end - each.start).total_seconds() for each in idle if each.state == state)

    report = Report(
        grid=session.grid.name,
        start=from_us(start_us),
        end=from_us(shown_end_us),
        **area.fields(epsilon1_hz),
        frce=frce,
        paused_s=time_in_s("paused"),
        suspended_s=time_in_s("suspended"),
        without_control=idle,
        disturbances=list(disturbances(session, start_us, end_us, units.ids_of)),
        outages=outages(session, start_us, shown_end_us, units.ids_of),
        units=units.reports(),
        intervals=intervals,
        warnings=warnings,
    )
    return report, area.intervals


def _span(session: GridSession, query: ReportQuery) -> _Span:
    """The span to report. It passes now only on a manual clock whose loop is not on."""
    event, cycle = session.last
    if query.start and query.to:
        check_span(to_us(query.start), to_us(query.to))
    end_us = shown_end_us = session.instant_us(query.to)
    if not session.clock.reports_ahead or session.last_state.control.state == "on":
        if query.to is None or end_us > session.now_us:
            end_us, shown_end_us = session.now_us + 1, session.now_us
    elif query.to is None and event.id:
        planned_us = event.ends_at_us
        if cycle is not None and (row := cycles.read_cycle(session, cycle.id)).event_id == event.id:
            planned_us = row.at_us + round(row.cycle_s * 1e6)
        end_us = shown_end_us = max(end_us + 1, planned_us)
    if query.start is None:
        start_us = min(_first_us(session), shown_end_us) if event.id else shown_end_us
    else:
        start_us = min(to_us(query.start), shown_end_us)
    return _Span(start_us, end_us, shown_end_us)


def _first_us(session: GridSession) -> int:
    """The time of the first event, or else the start of what retention has kept."""
    kept_us = session.retained_from_us
    return kept_us if session.event_at(kept_us).id else session.event(1).at_us


def _edges_us(session: GridSession, span: _Span, every_us: int) -> list[int]:
    inner_us = range(
        span.start_us - span.start_us % every_us + every_us, span.shown_end_us, every_us
    )
    units = len(session.unit_ids(session.event_at(span.end_us)))
    most = min(limits.MAX_INTERVALS, limits.MAX_INTERVAL_VALUES // units)
    if len(inner_us) >= most:
        detail = (
            f"The span has {len(inner_us) + 1:,} intervals, and a report on {units:,} units may "
            f"have {most:,}. Shorten the span, or raise every_s."
        )
        raise InvalidInputError(Fault(detail, "/every_s"))
    return [span.start_us, *inner_us, span.end_us]


def _thinned_warning(session: GridSession, spans_us: Iterable[tuple[int, int]]) -> list[Notice]:
    """Warn if a span is cut between five-minute marks where the cycles have been thinned."""
    if not (thinned_id := cycles.read_thinned_through(session)):
        return []
    for start_us, end_us in spans_us:
        for at_us in (t for t in (start_us, end_us) if t % PERIOD_US):
            period_us = at_us - at_us % PERIOD_US
            edges_us = max(period_us, start_us), min(period_us + PERIOD_US, end_us)
            before, last = (cycles.last_id_at(session, t - 1) for t in edges_us)
            if before < min(last, thinned_id):
                detail = (
                    f"The cycles around {rfc_3339(at_us)} have been thinned, so the units' figures "
                    "for those minutes are too low. Start and end on five-minute marks."
                )
                return [Notice(code="cycles_thinned", detail=detail)]
    return []
