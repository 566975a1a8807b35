"""Arrays as a display gets them."""

from typing import Any

import numpy as np

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.matching import identities, match
from agc_service.dispatching.model.state import GridState

_DECIMALS = 4


def listed(values: Floats, decimals: int = _DECIMALS) -> Any:
    """Rounded, which halves their text. orjson writes NaN as null."""
    return (np.round(values, decimals) + 0.0).tolist()


def in_order_of(last: GridState, own: GridState, values: Floats, absent: float) -> Floats:
    """Values by the units of `own`, by those of `last`. A new model may have renumbered them."""
    old, new = own.fleet, last.fleet
    if own.model_id == last.model_id and old.ids == new.ids:
        return values
    new_ids = match(identities(old.units), identities(new.units))
    place = {unit_id: k for k, unit_id in enumerate(new.ids)}
    kept = [k for k, unit_id in enumerate(old.ids) if unit_id in new_ids]
    moved = np.full((*values.shape[:-1], len(new)), absent)
    moved[..., [place[new_ids[old.ids[k]]] for k in kept]] = values[..., kept]
    return moved
