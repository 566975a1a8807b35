"""What a method is given, and what it gives back."""

from typing import NamedTuple

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.costs import Curves
from agc_service.dispatching.model.fleet import Band
from agc_service.schemas import Notice


class Problem(NamedTuple):
    start_mw: Floats
    target_mw: float
    band: Band  # already cut at the base points, if counter-activation is off
    ramp_up_mw_per_s: Floats
    ramp_down_mw_per_s: Floats
    curves: Curves
    t_s: Floats  # every point up to the horizon, from 0; the last step may be short


class Run(NamedTuple):
    """A method's setpoints. It stops at the horizon, when settled, or when it can do no more."""

    p_mw: Floats  # a row for each of the first points of `t_s`; the first row is the start
    settled: bool
    warnings: tuple[Notice, ...] = ()
