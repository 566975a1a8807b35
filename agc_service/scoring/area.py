"""An area's control performance: CPS1, BAAL and the recovery from a loss.

The formulas follow NERC's BAL-001 and BAL-002. A surplus is positive, the bias is negative, and
NaN stands for a value that is not known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Bools, Floats, Ints

# Each interconnection's target for the rms of its one-minute frequency error.
EPSILON1_HZ = {"eastern": 0.018, "western": 0.0228, "ercot": 0.030, "quebec": 0.021}
DEFAULT_EPSILON1_HZ = EPSILON1_HZ["eastern"]
BAAL_ALLOWED_MINUTES = 30
RECOVERY_PERIOD_S = 900
PRE_EVENT_US = 16_000_000
MINUTE_US = 60_000_000

_BACK_WITHIN = 0.00025  # of the loss. Without noise, ACE only approaches its goal


class Readings(NamedTuple):
    """What each cycle knew of the area, in order of time."""

    at_us: Ints
    cycle_s: Floats
    ace_mw: Floats  # the reporting ACE
    frequency_error_hz: Floats
    bias_mw_per_0_1hz: Floats


class Minutes(NamedTuple):
    """The means of the clock minutes that count."""

    number: Ints  # since 1970
    cycle_s: Floats
    ace_mw: Floats
    frequency_error_hz: Floats
    bias_mw_per_0_1hz: Floats

    def for_baal(self) -> "Minutes":
        """The minutes for BAAL. Cycles over 60 s leave minutes without data, which hide any run."""
        return Minutes(*(column[self.cycle_s <= 60] for column in self))  # type: ignore[arg-type]


class Loss(NamedTuple):
    at_us: int
    lost_mw: float


def clock_minutes(readings: Readings) -> Minutes:
    """A minute counts if at least half of the samples that were due gave both ACE and frequency."""
    values = readings[1:]
    valid = np.isfinite(values).all(axis=0)
    number, minute_of = np.unique(readings.at_us[valid] // MINUTE_US, return_inverse=True)
    counts = np.bincount(minute_of)
    enough = np.bincount(minute_of, readings.cycle_s[valid]) >= 30 - 1e-9
    means = (np.bincount(minute_of, column[valid]) / counts for column in values)
    return Minutes(number[enough], *(mean[enough] for mean in means))


def cps1_pct(minutes: Minutes, epsilon1_hz: float) -> float | None:
    """(2 − mean(ACE / (−10·B) · Δf) / ε1²) × 100. It passes at 100, and no ACE at all gives 200."""
    if not len(minutes.number):
        return None
    factors = minutes.ace_mw / (-10 * minutes.bias_mw_per_0_1hz) * minutes.frequency_error_hz
    return float(100 * (2 - factors.mean() / epsilon1_hz**2))


def beyond_baal(minutes: Minutes, epsilon1_hz: float) -> Bools:
    """Whether each minute's mean ACE is beyond BAAL, −10·B·(3·ε1)² / Δf, with the sign of Δf."""
    limit_mw_hz = -10 * minutes.bias_mw_per_0_1hz * (3 * epsilon1_hz) ** 2
    return np.asarray(minutes.ace_mw * minutes.frequency_error_hz > limit_mw_hz)


def baal_runs(minutes: Minutes, epsilon1_hz: float) -> Ints:
    """The length of each unbroken run of minutes beyond BAAL. A minute without data ends a run."""
    beyond = minutes.number[beyond_baal(minutes, epsilon1_hz)]
    # Within a run, a minute's number less its place in the list stays the same.
    return np.unique(beyond - np.arange(len(beyond)), return_counts=True)[1]


def recovery(
    at_us: Ints, ace_mw: Floats, loss: Loss, later: Sequence[Loss] = ()
) -> tuple[float | None, float | None]:
    """The mean ACE of the 16 s before a loss, and the seconds until ACE was back.

    It is back at the lesser of 0 and that mean. Each later loss within the recovery period lowers
    that goal by its size, from its own time on (BAL-002, R1.1). The loss of a consumer is the
    mirror image.
    """
    known = np.isfinite(ace_mw)
    at_us, ace_mw = at_us[known], ace_mw[known]
    before, first = at_us.searchsorted([loss.at_us - PRE_EVENT_US, loss.at_us])
    pre_event_mw = float(ace_mw[before:first].mean()) if first > before else None

    sign, period_end_us = -1.0 if loss.lost_mw < 0 else 1.0, loss.at_us + RECOVERY_PERIOD_S * 10**6
    credited = [each for each in later if each.at_us <= period_end_us and sign * each.lost_mw > 0]
    missing_mw = min(0.0, sign * (pre_event_mw or 0.0)) - sign * ace_mw
    for each in credited:
        missing_mw[at_us >= each.at_us] -= abs(each.lost_mw)
    is_back = (missing_mw <= _BACK_WITHIN * abs(loss.lost_mw)) & (at_us >= loss.at_us)
    # Meters show a loss late, so ACE is not yet back before its lowest point of the next minute.
    for each in (loss, *credited):
        start, end = at_us.searchsorted([each.at_us, each.at_us + MINUTE_US + 1])
        if end > start and not is_back[worst := start + missing_mw[start:end].argmax()]:
            is_back[start:worst] = False
    if not is_back.any():
        return pre_event_mw, None
    return pre_event_mw, float(at_us[is_back.argmax()] - loss.at_us) / 1e6
