"""A schedule as arrays."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.schemas import Schedule


class Timeline(NamedTuple):
    t_s: Floats  # (points,), rising from 0
    p_mw: Floats  # (points, units)
    uncovered_mw: Floats
    cost_per_h: Floats
    energy_mwh: Floats | None = None  # (points, stores), if the fleet has any

    def to_schedule(self, ids: Sequence[str]) -> Schedule:
        return Schedule.model_construct(
            t_s=self.t_s.tolist(),
            p_mw=dict(zip(ids, self.p_mw.T.tolist(), strict=True)),
            uncovered_mw=self.uncovered_mw.tolist(),
            cost_per_h=self.cost_per_h.tolist(),
        )


def points_s(from_s: float, to_s: float, step_s: float) -> Floats:
    """The times of the points from one to the other. The last step may be short."""
    steps = max(ceil((to_s - from_s) / step_s - 1e-6), to_s > from_s)
    return np.append(np.round(from_s + np.arange(steps) * step_s, 9), to_s)


def interpolate(t_s: Floats, values: Floats, at_s: float) -> Floats:
    """The row of `values` at a time: exact on a point, straight between, held past the ends."""
    after = int(t_s.searchsorted(at_s, side="right"))
    if after in (0, len(t_s)):
        return np.array(values[max(after - 1, 0)])
    share = (at_s - t_s[after - 1]) / (t_s[after] - t_s[after - 1])
    return np.asarray(values[after - 1] + share * (values[after] - values[after - 1]))
