"""Each meter's noise, and whether it has frozen. The area's meters and the units' share this."""

from math import inf, log, nan
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Bools, Floats

_FROZEN_AFTER_SAMPLES, _FROZEN_AFTER_S = 6, 24.0
_FALSE_ALARM_CHANCE = 1e-8  # for each sample: once in 12 years of 4 s cycles
_NOISE_SAMPLES, _HABIT_SAMPLES = 16, 200


def shortest_freeze(cycle_s: float) -> float:
    """In samples."""
    return max(_FROZEN_AFTER_SAMPLES, _FROZEN_AFTER_S / cycle_s)


class Meters(NamedTuple):
    """A value for each meter, in its own unit of measure."""

    last: Floats  # the latest reading, or NaN
    finest: Floats  # its resolution, or more
    missed: Floats  # samples since its latest reading
    change: Floats  # its latest change
    noise: Floats  # the mean size of its reversals. White noise gives 0.6 times its rms
    still: Floats  # readings since it last changed
    repeats: Floats  # how many recent readings repeated the one before,
    readings: Floats  # out of how many

    @classmethod
    def at_rest(cls, like: Floats) -> "Meters":
        return cls._make(np.outer([nan, inf, 0, 0, 0, 0, 0, 0], np.ones(len(like))))

    def after(self, values: Floats, cycle_s: float) -> "Meters":
        """NaN is no reading."""
        change, is_missing = values - self.last, np.isnan(values)
        size, last_size = np.abs(change), np.abs(self.change)
        has_changed, difference = size > 0, np.abs(size - last_size)
        # Two changes differ by a multiple of the resolution too, or only by a float's rounding.
        step = np.where(difference > size / 50, np.minimum(size, difference), size)
        reversal = np.minimum(size, last_size) * (change * self.change < 0)
        # One long freeze must not teach that the meter is a coarse one.
        repeats = np.minimum(self.still, self._longest_run(cycle_s)) * (self.readings > 0)
        averaged = np.minimum(self.readings + 2, _NOISE_SAMPLES)
        kept = 1 - 1 / _HABIT_SAMPLES
        return Meters(
            np.where(is_missing, self.last, values),
            np.where(has_changed, np.minimum(self.finest, step), self.finest),
            (self.missed + 1) * is_missing,
            np.where(has_changed, change, self.change),
            self.noise + np.where(has_changed, reversal - self.noise, 0.0) / averaged,
            (self.still + (change == 0)) * ~has_changed,
            np.where(has_changed, kept * self.repeats + repeats, self.repeats),
            np.where(has_changed, kept * self.readings + repeats + 1, self.readings),
        )

    def frozen(self, least_noise: Floats, cycle_s: float) -> Bools:
        """The meters that were noisy until they began to repeat, for longer than chance allows.

        One that only flickers by its last digit is coarse, and one whose changes have died away
        has settled. One that often repeats, as when it is scanned slowly, is given longer.
        """
        if not (is_still := self.still >= shortest_freeze(cycle_s)).any():
            return is_still
        was_noisy = self.noise > np.maximum(least_noise, 1.5 * self.finest)
        was_noisy &= np.abs(self.change) > self.noise / 1_000
        return was_noisy & (self.still >= self._longest_run(cycle_s))

    def _longest_run(self, cycle_s: float) -> Floats:
        chance = (self.repeats + 0.5) / (self.readings + 1)
        return np.maximum(log(_FALSE_ALARM_CHANCE) / np.log(chance), shortest_freeze(cycle_s))
