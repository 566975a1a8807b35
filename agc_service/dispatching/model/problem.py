"""What a method is given."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Band, Floats, Ints
from agc_service.dispatching.model.costs import Curves
from agc_service.dispatching.model.zones import NO_ZONES, Zones


class Caps(NamedTuple):
    """Limits that even the cover cannot pass: a unit's availability, or a store's energy."""

    units: Ints
    band: Band  # what the cover may use, where the problem's own band is narrower
    floor_mw: Floats
    ceiling_mw: Floats


NO_CAPS = Caps(np.empty(0, np.int64), Band(np.empty(0), np.empty(0)), np.empty(0), np.empty(0))


class DispatchProblem(NamedTuple):
    """A target, and the limits within which to meet it, for one step or for many."""

    start_mw: Floats
    target_mw: float
    band: Band  # no edge is inside a zone
    ramp_up_mw_per_s: Floats
    ramp_down_mw_per_s: Floats
    curves: Curves
    t_s: Floats  # every point up to the horizon
    base_mw: Floats
    prefers_base_side: bool = False  # units cross their base points only as the cover needs
    caps: Caps = NO_CAPS
    zones: Zones = NO_ZONES  # each unit's band lies within one of its regions
