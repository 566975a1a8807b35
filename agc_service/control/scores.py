"""An area's control performance: CPS1, BAAL and the recovery from a loss.

The formulas follow NERC's BAL-001 and BAL-002. A surplus is positive, the bias is negative, and
NaN stands for a value that is not known.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agc_service.dispatching.model.arrays import Bools, Floats, Ints

# Each interconnection's target for the rms of its one-minute frequency error.
EPSILON1_HZ = {"eastern": 0.018, "western": 0.0228, "ercot": 0.030, "quebec": 0.021}
DEFAULT_EPSILON1_HZ = EPSILON1_HZ["eastern"]
BAAL_ALLOWED_MINUTES = 30
PRE_EVENT_US = 16_000_000
MINUTE_US = 60_000_000

_BACK_WITHIN_MW = 0.05  # without noise, ACE may creep toward its goal and never reach it


class Readings(NamedTuple):
    """What each cycle knew of the area, in order of time."""

    at_us: Ints
    cycle_s: Floats
    ace_mw: Floats
    frequency_error_hz: Floats
    bias_mw_per_0_1hz: Floats


class Minutes(NamedTuple):
    """The means of the clock minutes that count."""

    number: Ints  # since 1970
    ace_mw: Floats
    frequency_error_hz: Floats
    bias_mw_per_0_1hz: Floats


def clock_minutes(readings: Readings) -> Minutes:
    """A minute counts if at least half of the samples that were due gave both ACE and frequency."""
    values = (readings.ace_mw, readings.frequency_error_hz, readings.bias_mw_per_0_1hz)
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


def baal_mw(bias_mw_per_0_1hz: float, epsilon1_hz: float, frequency_error_hz: float) -> float:
    """−10·B·(3·ε1)² / Δf: the lowest ACE allowed at a low frequency, the highest at a high one."""
    if frequency_error_hz == 0:
        return np.inf
    return -10 * bias_mw_per_0_1hz * (3 * epsilon1_hz) ** 2 / frequency_error_hz


def beyond_baal(
    ace_mw: ArrayLike,
    frequency_error_hz: ArrayLike,
    bias_mw_per_0_1hz: ArrayLike,
    epsilon1_hz: float,
) -> Bools:
    """Whether a clock minute's mean ACE is beyond its limit, for one minute or for many."""
    limit_mw_hz = -10 * np.asarray(bias_mw_per_0_1hz) * (3 * epsilon1_hz) ** 2
    return np.asarray(np.multiply(ace_mw, frequency_error_hz) > limit_mw_hz)


def baal_runs(minutes: Minutes, epsilon1_hz: float) -> Ints:
    """The length of each unbroken run of minutes beyond BAAL. A minute without data ends a run."""
    beyond = minutes.number[beyond_baal(*minutes[1:], epsilon1_hz)]
    # Within a run, a minute's number less its place in the list stays the same.
    return np.unique(beyond - np.arange(len(beyond)), return_counts=True)[1]


def recovery(
    at_us: Ints, ace_mw: Floats, loss_at_us: int, lost_mw: float
) -> tuple[float | None, float | None]:
    """The mean ACE of the 16 s before a loss, and the seconds until ACE was back.

    It is back at the lesser of 0 and that mean. Meters show a loss late, so the search starts at
    the lowest ACE of the first minute. The loss of a consumer is the mirror image.
    """
    known = np.isfinite(ace_mw)
    at_us, ace_mw = at_us[known], ace_mw[known]
    before, first = at_us.searchsorted([loss_at_us - PRE_EVENT_US, loss_at_us])
    pre_event_mw = float(ace_mw[before:first].mean()) if first > before else None
    if first == len(at_us):
        return pre_event_mw, None

    sign = -1.0 if lost_mw < 0 else 1.0
    missing_mw = min(0.0, sign * (pre_event_mw or 0.0)) - sign * ace_mw[first:]
    first_minute = max(1, int(at_us.searchsorted(loss_at_us + MINUTE_US, side="right") - first))
    worst = int(missing_mw[:first_minute].argmax())
    if missing_mw[worst] <= _BACK_WITHIN_MW:
        worst = 0
    (back,) = np.nonzero(missing_mw[worst:] <= _BACK_WITHIN_MW)
    if not len(back):
        return pre_event_mw, None
    return pre_event_mw, float(at_us[first + worst + back[0]] - loss_at_us) / 1e6
