"""Changes that arrive in a straight line over `ramp_s`, rather than at once."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.schemas import AddedLoad


@dataclass(frozen=True)
class Ramp:
    """One event's changes, each at its full size, and how long they have still to run."""

    duration_s: float
    left_s: float
    base_mw: dict[str, float] = field(default_factory=dict)  # by unit
    mis_mw: float = 0.0
    interchange_mw: float = 0.0
    load: tuple[AddedLoad, ...] = ()  # where the change in the target sits

    def share_to_come(self, t_s: float = 0.0) -> float:
        """The share of the changes that has not yet arrived, `t_s` from now."""
        return max(self.left_s - t_s, 0.0) / self.duration_s

    def shares_to_come(self, t_s: Floats) -> Floats:
        return np.maximum(self.left_s - t_s, 0.0) / self.duration_s

    @property
    def target_mw(self) -> float:
        return self.mis_mw + sum(self.base_mw.values())

    @property
    def is_empty(self) -> bool:
        return not (self.base_mw or abs(self.mis_mw) > 1e-9 or self.interchange_mw or self.load)

    def without_units(self, units: Collection[str]) -> "Ramp":
        """The ramp with these units' part moved to the total, so the target stays on its line."""
        kept_mw = {unit: mw for unit, mw in self.base_mw.items() if unit not in units}
        moved_mw = sum(mw for unit, mw in self.base_mw.items() if unit in units)
        return replace(self, base_mw=kept_mw, mis_mw=self.mis_mw + moved_mw)

    def after(self, elapsed_s: float) -> "Ramp":
        return replace(self, left_s=round(self.left_s - elapsed_s, 6))
