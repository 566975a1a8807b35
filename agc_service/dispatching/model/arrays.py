"""Names for the arrays that this package passes around."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# The precision of every promise.
TOLERANCE_MW = 1e-6


class Band(NamedTuple):
    """The lowest and highest output of each unit."""

    low_mw: Floats
    high_mw: Floats

    def within(self, other: "Band") -> "Band":
        return Band(self.low_mw.clip(*other), self.high_mw.clip(*other))

    def missing_mw(self, target_mw: float) -> float:
        """How far a target is above the highest sum of outputs, or below the lowest (negative)."""
        least_mw, most_mw = float(self.low_mw.sum()), float(self.high_mw.sum())
        return target_mw - min(max(target_mw, least_mw), most_mw)
