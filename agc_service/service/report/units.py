"""The units' part of a report, over its whole span and for each interval."""

from itertools import pairwise
from math import isnan, nan

import numpy as np

from agc_service.dispatching.model.matching import Identity, identities
from agc_service.schemas.report import Interval, UnitReport
from agc_service.scoring.intervals import Intervals
from agc_service.scoring.tally import places_in
from agc_service.service.models.renumbering import Renumberings
from agc_service.service.report.counting import Counter
from agc_service.service.report.periods import tally_span
from agc_service.service.session import GridSession
from agc_service.service.times import from_us

_OF_INTERVALS = ("energy_up_mwh", "energy_down_mwh", "paid_as_bid", "paid_as_cleared")
_DECIMALS = 9


class UnitFigures:
    """The units' figures for a span. Each machine appears under its last id in that span."""

    def __init__(self, session: GridSession, start_us: int, end_us: int) -> None:
        self._session = session
        self._units, self._sums = tally_span(session, start_us, end_us)
        self._ids = _distinct_ids(session, self._units, start_us, end_us)

    def ids_of(self, units: list[Identity]) -> list[str]:
        """The report's ids for the units of any instant in the span."""
        if units == self._units:
            return self._ids
        places = places_in(self._units, units)
        own = dict(zip(self._units, self._ids, strict=True))  # for units that have left the model
        pairs = zip(units, places, strict=True)
        return [own.get(unit, unit.id) if i < 0 else self._ids[i] for unit, i in pairs]

    def reports(self) -> list[UnitReport]:
        sums = self._sums
        scores = np.array([sums.accuracy, sums.delay, sums.precision])
        scores /= np.where(sums.scored, sums.scored, nan)
        columns = {
            **{name: getattr(sums, name) for name in (*_OF_INTERVALS, "mileage_mw", "reversals")},
            "delivered_mileage_mw": np.where(sums.measurements, sums.delivered_mileage_mw, nan),
            "following_score": scores.mean(axis=0),
            **dict(zip(("accuracy_score", "delay_score", "precision_score"), scores, strict=True)),
        }
        rows = (np.column_stack(list(columns.values())).round(_DECIMALS) + 0.0).tolist()
        return [
            UnitReport.model_validate(
                {"id": unit_id, "name": unit.name}
                | {field: None if isnan(x) else x for field, x in zip(columns, row, strict=True)}
            )
            for unit_id, unit, row in zip(self._ids, self._units, rows, strict=True)
        ]

    def intervals(self, edges_us: list[int], every_us: int, ace: Intervals) -> list[Interval]:
        counter = Counter(self._session, edges_us[0], edges_us[-1], is_scored=False)
        means_mw = dict(zip(ace.start_us.tolist(), ace.mean_mw.tolist(), strict=True))
        found = []
        for start_us, end_us in pairwise(edges_us):
            units, sums = tally_span(self._session, start_us, end_us, counter)
            ids, on_the_clock_us = self.ids_of(units), start_us - start_us % every_us
            by_unit = {
                name: dict(
                    zip(ids, (getattr(sums, name).round(_DECIMALS) + 0.0).tolist(), strict=True)
                )
                for name in _OF_INTERVALS
            }
            start, mean_mw = from_us(on_the_clock_us), means_mw.get(on_the_clock_us)
            found.append(Interval(start=start, ace_mean_mw=mean_mw, **by_unit))
        return found


def _distinct_ids(
    session: GridSession, units: list[Identity], start_us: int, end_us: int
) -> list[str]:
    """A unit that has left, and whose id another has, is `ID@EVENT`, as in a trajectory."""
    ids = [unit.id for unit in units]
    first = {unit_id: i for i, unit_id in reversed(list(enumerate(ids)))}
    if left := [i for i, unit_id in enumerate(ids) if first[unit_id] != i]:
        earlier, last = (session.event_at(at_us - 1).id for at_us in (start_us, end_us))
        for event_id in Renumberings(session).events_up_to(last, after=earlier):
            before = set(identities(session.fleet(session.event(event_id - 1)).units))
            for i in left:
                if units[i] in before:
                    ids[i] = f"{units[i].id}@{event_id}"
    return ids
