"""The area's part of a report: ACE, its scores, inadvertent energy and time error."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from agc_service.database.rows import cycles
from agc_service.dispatching.model.arrays import Floats
from agc_service.scoring import area
from agc_service.scoring.area import MINUTE_US, Minutes
from agc_service.scoring.intervals import Intervals
from agc_service.service.area import Measured, read_measured
from agc_service.service.session import GridSession

_CYCLES_AT_ONCE = 50_000


class AreaSums(NamedTuple):
    minutes: Minutes
    intervals: dict[int, Intervals]  # by their length
    totals: Floats  # row 0: sums of ACE², tie error × s and time error; row 1: their counts

    def fields(self, epsilon1_hz: float | None) -> dict[str, Any]:
        """The fields of `Report` from `ace_rms_mw` to `time_error_s`."""
        (squares, inadvertent_mws, time_error_s), (aces, ties, frequencies) = self.totals.tolist()
        cps1_pct = longest = violations = None
        if epsilon1_hz is not None:
            cps1_pct, minutes = area.cps1_pct(self.minutes, epsilon1_hz), self.minutes.for_baal()
            if len(minutes.number):
                runs = area.baal_runs(minutes, epsilon1_hz).tolist()
                longest = max(runs, default=0)
                violations = sum(run > area.BAAL_ALLOWED_MINUTES for run in runs)
        return {
            "ace_rms_mw": (squares / aces) ** 0.5 if aces else None,
            "epsilon1_hz": epsilon1_hz,
            "valid_minutes": len(self.minutes.number),
            "cps1_pct": cps1_pct,
            "baal_longest_minutes": longest,
            "baal_violations": violations,
            "inadvertent_mwh": inadvertent_mws / 3600 if ties else None,
            "time_error_s": time_error_s if frequencies else None,
        }


def area_sums(
    session: GridSession, start_us: int, end_us: int, lengths_us: Iterable[int]
) -> AreaSums:
    """The area's sums over a span, with ACE by clock interval for each of `lengths_us`."""
    minutes, totals = [], np.zeros((2, 3))
    intervals: dict[int, list[Intervals]] = {length_us: [] for length_us in lengths_us}
    for readings, held_s, *rates in _in_batches(session, start_us, end_us):
        held_s = np.where(held_s > 0, held_s, np.nan)
        terms = np.array([readings.ace_mw**2, *(rate * held_s for rate in rates)])
        totals += np.nansum(terms, axis=1), np.isfinite(terms).sum(axis=1)
        minutes.append(area.clock_minutes(readings))
        for length_us, parts in intervals.items():
            parts.append(Intervals.of(readings.at_us, readings.ace_mw, length_us))
    return AreaSums(
        Minutes(*map(np.concatenate, zip(*minutes, strict=True))),
        {length_us: Intervals.joined(parts) for length_us, parts in intervals.items()},
        totals,
    )


def _in_batches(session: GridSession, start_us: int, end_us: int) -> Iterator[Measured]:
    """The span's cycles in batches of whole minutes, so that a year need not fit in memory."""
    while True:
        far_us = cycles.time_of(session, cycles.last_id_at(session, start_us - 1) + _CYCLES_AT_ONCE)
        cut_us = end_us if far_us is None else min(end_us, (far_us // MINUTE_US + 1) * MINUTE_US)
        yield read_measured(session, start_us, cut_us)
        if (start_us := cut_us) == end_us:
            return
