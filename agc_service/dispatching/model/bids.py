"""The units' bids for balancing energy, in the order in which they are activated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats, Ints
from agc_service.schemas import Unit


class MeritOrder(NamedTuple):
    """The bids of one direction. All sizes are positive, and counted from the base point."""

    units: Ints
    from_mw: Floats  # what the unit's better bids add up to
    size_mw: Floats
    price_per_mwh: Floats
    volume_mw: Floats  # by unit

    @classmethod
    def of(cls, units: Sequence[Unit], way: int) -> "MeritOrder":
        """Sort the bids: up (+1) from the lowest price, down (-1) from the highest."""
        bids = [
            (way * price, i, size_mw)
            for i, unit in enumerate(units)
            if unit.bids
            for size_mw, price in (unit.bids.up if way > 0 else unit.bids.down)
        ]
        rows, volume_mw = [], np.zeros(len(units))
        for cost, i, size_mw in sorted(bids):
            rows.append((i, volume_mw[i], size_mw, way * cost + 0.0))
            volume_mw[i] += size_mw
        positions, from_mw, sizes_mw, prices = np.reshape(rows, (-1, 4)).T
        return cls(positions.astype(np.int64), from_mw, sizes_mw, prices, volume_mw)

    def activate(
        self, wanted_mw: float, least_mw: Floats, most_mw: Floats
    ) -> tuple[Floats, float | None]:
        """Each unit's part beyond its `least_mw`, and the last price. Equal bids share pro rata."""
        low_mw, high_mw = (
            (edge_mw[self.units] - self.from_mw).clip(0, self.size_mw)
            for edge_mw in (least_mw, most_mw)
        )
        open_mw = high_mw - low_mw
        wanted_mw = min(wanted_mw, float(open_mw.sum()))
        if wanted_mw <= TOLERANCE_MW / 10:
            return np.zeros(len(most_mw)), None
        last = int(open_mw.cumsum().searchsorted(wanted_mw - TOLERANCE_MW / 10))
        is_marginal = self.price_per_mwh == self.price_per_mwh[last]
        taken_mw = np.where(np.arange(len(open_mw)) < is_marginal.argmax(), open_mw, 0.0)
        share = min((wanted_mw - taken_mw.sum()) / open_mw[is_marginal].sum(), 1.0)
        taken_mw[is_marginal] = share * open_mw[is_marginal]
        parts_mw = np.bincount(self.units, taken_mw, len(most_mw))
        return np.asarray(parts_mw, np.float64), float(self.price_per_mwh[last])
