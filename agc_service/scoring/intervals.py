"""ACE over intervals of the clock, and Europe's measures of its quarter hours.

Those are from the System Operation Guideline, Articles 128 and 131, which calls ACE the FRCE.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.schemas.report import FrceQuality

QUARTER_HOUR_US = 900_000_000
ALLOWED_OUTSIDE_PCT = {1: 30, 2: 5}  # by level

_PERCENTILES = (1, 5, 10, 90, 95, 99)


class Intervals(NamedTuple):
    """The clock intervals that have an ACE, in order of time."""

    start_us: Ints
    samples: Floats
    sum_mw: Floats
    lowest_mw: Floats
    highest_mw: Floats

    @classmethod
    def of(cls, at_us: Ints, ace_mw: Floats, every_us: int) -> "Intervals":
        at_us, ace_mw = at_us[np.isfinite(ace_mw)], ace_mw[np.isfinite(ace_mw)]
        each = cls(at_us - at_us % every_us, np.ones(len(at_us)), ace_mw, ace_mw, ace_mw)
        return cls.joined([each])

    @classmethod
    def joined(cls, parts: Iterable["Intervals"]) -> "Intervals":
        start_us, *columns = map(np.concatenate, zip(*parts, strict=True))
        start_us, firsts = np.unique(start_us, return_index=True)
        ways = (np.add, np.add, np.minimum, np.maximum)
        return cls(start_us, *(w.reduceat(c, firsts) for w, c in zip(ways, columns, strict=True)))

    @property
    def mean_mw(self) -> Floats:
        return self.sum_mw / self.samples


def frce_quality(
    means_mw: Floats, level1_mw: float | None, level2_mw: float | None
) -> FrceQuality | None:
    """Europe's quality measures, from each quarter hour's mean ACE. None if there are none."""
    if not len(means_mw):
        return None

    def outside_pct(level_mw: float | None) -> float | None:
        return None if level_mw is None else 100 * float((np.abs(means_mw) > level_mw).mean())

    return FrceQuality(
        quarter_hours=len(means_mw),
        mean_mw=float(means_mw.mean()),
        std_mw=float(means_mw.std(ddof=1)) if len(means_mw) > 1 else None,
        percentiles_mw={str(p): float(np.percentile(means_mw, p)) for p in _PERCENTILES},
        level1_mw=level1_mw,
        level2_mw=level2_mw,
        outside_level1_pct=outside_pct(level1_mw),
        outside_level2_pct=outside_pct(level2_mw),
    )
