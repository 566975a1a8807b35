"""First-order lags and ranges."""

from functools import reduce
from math import expm1
from typing import SupportsFloat

import numpy as np

from agc_service.dispatching.model.arrays import Floats


def smoothing(elapsed_s: float, time_constant_s: float) -> float:
    """The share of the way to its input that a first-order lag goes in this time."""
    return -expm1(-elapsed_s / time_constant_s) if time_constant_s else 1.0


def lagged(
    output_mw: Floats, from_mw: Floats, to_mw: Floats, elapsed_s: float, lag_s: float
) -> Floats:
    """A first-order lag's output, exactly, after its input has moved in a straight line."""
    share = smoothing(elapsed_s, lag_s)
    behind = share * lag_s / elapsed_s if elapsed_s else 1.0
    return to_mw + (1 - share) * (output_mw - from_mw) - behind * (to_mw - from_mw)


def span(*ends_mw: Floats) -> tuple[Floats, Floats]:
    """Each unit's lowest and highest of these."""
    return reduce(np.minimum, ends_mw), reduce(np.maximum, ends_mw)


def between(value: SupportsFloat, one: float, other: float) -> float:
    """The value, held between two ends in either order: the median of the three."""
    return sorted([float(value), one, other])[1]
