"""How well a unit follows its setpoint: PJM's accuracy, delay and precision (Manual 12).

Each is from 0 to 1, for a window of up to five minutes. Signal and response are the setpoint and
the measured output, less the base point, at every 10 s. NaN is not known.
"""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats

STEP_S = 10  # also the latency that is allowed
LONGEST_DELAY_S = 300

_FEWEST_POINTS = 6
_LONGEST_GAP_S = 60
_LEAST_ASKED = 0.01  # the setpoint must span this share of the rating to be scored
# A meter's noise correlates with any signal at some delay. So a response must also have some size.
_LEAST_GAIN = 0.2


class Scores(NamedTuple):
    """A value per unit. Each score is weighted by `scored`, its points, so that windows add up."""

    scored: Floats
    accuracy: Floats
    delay: Floats
    precision: Floats


def score(signal_mw: Floats, response_mw: Floats, rating_mw: Floats) -> Scores:
    """Score one window. `response_mw` starts with `signal_mw`, and runs `LONGEST_DELAY_S` longer.

    Accuracy is the correlation at the delay for which accuracy plus the score of that delay is
    highest. A unit that was hardly asked to move is not scored.
    """
    rows = len(signal_mw)
    known = np.isfinite(signal_mw + response_mw[:rows])
    asked_mw = signal_mw.max(0, where=known, initial=-np.inf)
    asked_mw -= signal_mw.min(0, where=known, initial=np.inf)
    points = known.sum(axis=0, dtype=float)
    points *= (points >= _FEWEST_POINTS) & (asked_mw > _LEAST_ASKED * rating_mw)

    accuracy, delay = np.zeros((2, len(points)))
    for shift in range(LONGEST_DELAY_S // STEP_S + 1):
        correlation = _correlation(signal_mw, response_mw[shift : shift + rows])
        promptness = min(1.0, 1 - (shift - 1) * STEP_S / LONGEST_DELAY_S)
        is_better = (correlation > 0) & (correlation + promptness > accuracy + delay)
        accuracy[is_better], delay[is_better] = correlation[is_better], promptness

    at_once_mw, late_mw = (np.abs(response_mw[k : k + rows] - signal_mw) for k in (0, 1))
    error_mw = np.fmin(at_once_mw, late_mw).sum(axis=0, where=known)
    size_mw = np.abs(signal_mw).sum(axis=0, where=known)
    precision = 1 - np.divide(error_mw, size_mw, out=np.ones_like(points), where=size_mw > 0)
    return Scores(points, points * accuracy, points * delay, points * np.maximum(precision, 0))


def _correlation(signal_mw: Floats, response_mw: Floats) -> Floats:
    """Each unit's correlation, or 0 if there are too few points or the response is too small."""
    known = np.isfinite(signal_mw + response_mw)
    points = known.sum(axis=0)
    x, y = (
        np.where(known, values - values.sum(axis=0, where=known) / np.maximum(points, 1), 0.0)
        for values in (signal_mw, response_mw)
    )
    xx, xy, yy = (x * x).sum(axis=0), (x * y).sum(axis=0), (y * y).sum(axis=0)
    counts = (points >= _FEWEST_POINTS) & (xy > _LEAST_GAIN * xx)
    correlation: Floats = np.divide(xy, np.sqrt(xx * yy), out=np.zeros_like(xy), where=counts)
    return correlation.clip(0, 1)


def resampled(sampled_s: Floats, values: Floats, t_s: Floats) -> Floats:
    """Each column at the times `t_s`, on a line between its own known values around them."""
    edge = np.full((1, values.shape[1]), np.nan)
    values, sampled_s = np.vstack([edge, values, edge]), np.r_[-1e30, sampled_s, 1e30]
    rows, known = np.arange(len(values))[:, None], np.isfinite(values)
    last_known = np.maximum.accumulate(np.where(known, rows, 0))
    next_known = np.minimum.accumulate(np.where(known, rows, rows[-1])[::-1])[::-1]
    before = last_known[sampled_s.searchsorted(t_s, side="right") - 1]
    after = next_known[sampled_s.searchsorted(t_s)]
    start, end = (np.take_along_axis(values, places, axis=0) for places in (before, after))
    gap_s = sampled_s[after] - sampled_s[before]
    share = (t_s[:, None] - sampled_s[before]) / np.maximum(gap_s, 1e-9)
    return np.where(gap_s <= _LONGEST_GAP_S, start + share * (end - start), np.nan)
