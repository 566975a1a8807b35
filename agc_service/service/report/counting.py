"""Tallies of what the units did, counted from the stored schedules and cycles."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import CycleArrays
from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.matching import Identity, identities
from agc_service.dispatching.model.state import GridState
from agc_service.scoring import following
from agc_service.scoring.payments import payments
from agc_service.scoring.tally import Tally, join_all, tally
from agc_service.service.area import events_in_force
from agc_service.service.report.trips import Absence, falls, returns
from agc_service.service.session import GridSession
from agc_service.service.spans import segments_between

PERIOD_US = 300_000_000  # five clock minutes: following is scored, and tallies stored, for each
LOOK_AHEAD_US = following.LONGEST_DELAY_S * 10**6  # scores need cycles this far past a span

_POINTS_AT_ONCE = 256  # bounds the memory that a long span takes
_STEP_S = 1e-7  # a jump in a setpoint is drawn as a ramp this short
_ROUNDING_MW = 1e-9


class _Path(NamedTuple):
    """Setpoints that move in straight lines between points, and then hold."""

    t_s: Floats
    p_mw: Floats

    def at(self, t_s: Floats) -> Floats:
        place = np.interp(t_s, self.t_s, np.arange(len(self.t_s)))
        before = place.astype(int)
        start_mw, end_mw = self.p_mw[before], self.p_mw[np.ceil(place).astype(int)]
        return np.asarray(start_mw + (place - before)[:, None] * (end_mw - start_mw))


class _Piece(NamedTuple):
    """A short span under one event, in which no unit comes or goes."""

    event: EventRow
    state: GridState
    units: list[Identity]
    is_out: Bools
    from_us: int
    to_us: int
    has_end: bool  # a sample at exactly `to_us` belongs to it, having come before the next event

    def less_base_points(self, t_s: Floats, p_mw: Floats) -> Floats:
        """Deviations from the base points at `t_s` after its start. NaN for units that are out."""
        state, since_event_s = self.state, self.event.elapsed_s(self.from_us) + t_s
        base_mw = state.fleet.base_p_mw
        for ramp in state.ramps:
            if ramp.base_mw:
                to_come = ramp.shares_to_come(since_event_s)[:, None]
                base_mw = base_mw - to_come * state.fleet.in_order(ramp.base_mw)
        return np.where(self.is_out, np.nan, p_mw - base_mw)


class Counter:
    """Tallies any part of one span. Following is scored only if `is_scored`."""

    def __init__(self, session: GridSession, start_us: int, end_us: int, *, is_scored: bool = True):
        self._session, self._is_scored = session, is_scored
        self._returns = list(returns(session, start_us, end_us + LOOK_AHEAD_US))
        self._falls = list(falls(session, start_us, end_us + LOOK_AHEAD_US))

    def count(self, start_us: int, end_us: int) -> Tally:
        """From `start_us` to just before `end_us`."""
        return join_all(self._by_period(start_us, end_us))

    def _by_period(self, start_us: int, end_us: int) -> Iterator[Tally]:
        while True:
            next_us = cycles.first_time_from(self._session, start_us)
            period_us = end_us if next_us is None else next_us - next_us % PERIOD_US
            if period_us <= start_us < end_us and self._is_scored:
                cut_us = min(end_us, period_us + PERIOD_US)
                yield self._scored(start_us, cut_us)
            else:
                cut_us = min(end_us, period_us if start_us < period_us else period_us + PERIOD_US)
                for piece in self._pieces(start_us, cut_us):
                    yield self._tally(piece, self._deviations(piece), self._responses(piece))
            if (start_us := cut_us) == end_us:
                return

    def _scored(self, start_us: int, end_us: int) -> Tally:
        """The tally of at most one period, with the scores of its last piece's units."""
        pieces = list(self._pieces(start_us, end_us))
        deviations, responses = (list(map(f, pieces)) for f in (self._deviations, self._responses))
        whole = join_all(map(self._tally, pieces, deviations, responses))
        if not whole.sums.measurements.any():
            return whole
        last, ahead = pieces[-1], list(self._pieces(end_us, end_us + LOOK_AHEAD_US))

        def joined(pieces: list[_Piece], paths: Iterable[_Path]) -> _Path:
            parts = [
                (path.t_s + (piece.from_us - start_us) / 1e6, path.p_mw)
                for piece, path in zip(pieces, paths, strict=True)
                if piece.units == last.units
            ]
            return _Path(*map(np.concatenate, zip(*parts, strict=True)))

        signal = joined(pieces, deviations)
        response = joined(pieces + ahead, [*responses, *map(self._responses, ahead)])
        length_s = (end_us - start_us) / 1e6
        t_s = np.arange(signal.t_s[0], length_s + following.LONGEST_DELAY_S, following.STEP_S)
        sizes_mw = [(u.min_p_mw, u.max_p_mw or 0.0, u.base_p_mw) for u in last.state.fleet.units]
        rating_mw = np.abs(sizes_mw).max(axis=1)
        scores = following.score(
            signal.at(t_s[t_s < length_s]), following.resampled(*response, t_s), rating_mw
        )
        for name, values in scores._asdict().items():
            getattr(whole.sums, name)[: len(values)] = values  # units that left come last
        return whole

    def _pieces(self, start_us: int, end_us: int) -> Iterator[_Piece]:
        session = self._session
        for event, from_us, to_us in events_in_force(session, start_us, end_us):
            state = session.state_after(event)
            units = identities(state.fleet.units)
            is_off = np.array([unit.mode == "off" for unit in state.fleet.units])
            stride_us = round(
                _POINTS_AT_ONCE * min(state.options.step_s, state.control.cycle_s) * 1e6
            )
            busy_until_us = to_us if to_us - from_us <= PERIOD_US else min(to_us, event.ends_at_us)
            cuts_us = {*range(from_us, busy_until_us, stride_us), *(r.to_us for r in self._returns)}
            inner_us = sorted(cut_us for cut_us in cuts_us if from_us < cut_us < to_us)
            for span_us in pairwise([from_us, *inner_us, to_us]):
                is_out = is_off | _are_absent(self._returns, units, np.array(span_us[:1]))[0]
                yield _Piece(event, state, units, is_out, *span_us, span_us[1] == to_us < end_us)

    def _deviations(self, piece: _Piece) -> _Path:
        event, from_us, to_us = piece.event, piece.from_us, piece.to_us
        # A cycle's step at `from_us` belongs to this piece, and one at `to_us` to the next.
        span_us = max(from_us - 1, event.at_us), max(from_us, to_us - 1)
        segments = segments_between(self._session, event, *span_us)
        path = _spliced(
            [_Path(s.points.t_s - s.elapsed_s(from_us), s.points.p_mw) for s in segments]
        )
        # Setpoints turn at the path's points, and base points where a ramp ends.
        ramp_ends_s = [ramp.left_s - event.elapsed_s(from_us) for ramp in piece.state.ramps]
        length_s = (to_us - from_us) / 1e6
        t_s = np.unique(np.clip([0.0, *path.t_s, *ramp_ends_s, length_s], 0.0, length_s))
        t_s = np.append(path.t_s[path.t_s == -_STEP_S], t_s)
        return _Path(t_s.clip(0), piece.less_base_points(t_s, path.at(t_s)))

    def _responses(self, piece: _Piece) -> _Path:
        """The measured outputs less the base points, at the samples that measured any."""
        session, times_us, rows = self._session, [], []
        ends_us = piece.from_us, piece.to_us + piece.has_end
        first, last = (cycles.last_id_at(session, at_us - 1) for at_us in ends_us)
        columns = cycles.read_columns(session, first + 1, last, "at_us", "event_id", "arrays")
        for at_us, event_id, arrays in columns:
            measured_mw = CycleArrays.decode(arrays).measured_p_mw
            if event_id == piece.event.id and measured_mw is not None:
                times_us.append(at_us)
                rows.append(measured_mw)
        at_us, p_mw = np.array(times_us), np.array(rows, float).reshape(-1, len(piece.units))
        p_mw[_are_absent(self._falls, piece.units, at_us)] = np.nan
        t_s = (at_us - piece.from_us) / 1e6
        return _Path(t_s, piece.less_base_points(t_s, p_mw))

    def _tally(self, piece: _Piece, deviations: _Path, responses: _Path) -> Tally:
        (t_s, p_mw), units = deviations, piece.state.fleet.units
        prices = self._marginal_prices(piece, (t_s[:-1] + t_s[1:]) / 2)
        as_bid, as_cleared = payments(units, t_s, np.nan_to_num(p_mw), prices)
        sums = tally(t_s, p_mw, responses.p_mw)
        return Tally(piece.units, sums._replace(paid_as_bid=as_bid, paid_as_cleared=as_cleared))

    def _marginal_prices(self, piece: _Piece, t_s: Floats) -> Floats:
        """The latest cycle's marginal price at `t_s` after the piece's start, or NaN."""
        control, session = piece.state.control, self._session
        if (control.state, control.sharing) != ("on", "merit_order"):
            return np.full(len(t_s), np.nan)
        first, last = (cycles.last_id_at(session, t) for t in (piece.from_us, piece.to_us))
        rows = cycles.read_numbers(session, first, last, "at_us", "marginal_price_per_mwh")
        at_us, prices = np.vstack([(-np.inf, np.nan), rows]).T
        return np.asarray(prices[at_us.searchsorted(piece.from_us + 1e6 * t_s, side="right") - 1])


def _are_absent(absences: list[Absence], units: list[Identity], at_us: np.ndarray) -> Bools:
    """Whether each unit (column) is absent at each instant (row)."""
    is_absent = np.zeros((len(at_us), len(units)), bool)
    for unit, from_us, to_us in absences:
        if (during := (from_us <= at_us) & (at_us < to_us)).any() and unit in units:
            is_absent[during, units.index(unit)] = True
    return is_absent


def _spliced(paths: list[_Path]) -> _Path:
    """Join paths, each up to the next one's start. A jump, as when availability falls, is kept."""
    kept = []
    for path, later in pairwise(paths):
        seam_s = later.t_s[:1]
        end = path.t_s.searchsorted(seam_s[0] - _STEP_S)
        kept.append((path.t_s[:end], path.p_mw[:end]))
        if np.abs((reached_mw := path.at(seam_s)) - later.p_mw[0]).max() > _ROUNDING_MW:
            kept.append((seam_s - _STEP_S, reached_mw))
    return _Path(*map(np.concatenate, zip(*kept, paths[-1], strict=True)))
