"""An event's `measured_p_mw`. One wrong value would move the whole fleet, so each is checked."""

from collections.abc import Mapping

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault
from agc_service.schemas import Unit

_MARGIN_MW = 1.0
_MARGIN_SHARE = 0.1  # of the rating
_IDLE_SHARE = 0.02  # a stopped unit's meter shows noise and its own auxiliary load


def apply_measurements(
    before: GridState,
    after: GridState,
    p_mw: Floats,
    measured_p_mw: Mapping[str, float] | None,
    tripped: list[int],
    faults: list[Fault],
) -> Floats:
    """The setpoints, with the measured outputs in their place. `after` has the unit changes."""
    start_mw = p_mw.copy()
    measured = after.fleet.by_position("measured_p_mw", measured_p_mw or {}, faults)
    for i, (place, measured_mw) in measured.items():
        unit = after.fleet.units[i]
        # A unit that this event derates may still be anywhere within its old limits.
        ends_mw = [*_limits_mw(before.fleet.units[i]), *_limits_mw(unit)]
        rating_mw = max(map(abs, ends_mw))
        low_mw, high_mw = min(*ends_mw, 0.0, p_mw[i]), max(*ends_mw, 0.0, p_mw[i])
        margin_mw = _MARGIN_SHARE * rating_mw + _MARGIN_MW
        if not low_mw - margin_mw <= measured_mw <= high_mw + margin_mw:
            detail = (
                f"{unit.id} is measured at {measured_mw:g} MW, and can only be between {low_mw:g} "
                f"and {high_mw:g}. Check the value and that it is in MW, or leave it out."
            )
            faults.append(Fault(detail, place))
        elif unit.id not in after.trips or i in tripped or p_mw[i] != 0:
            start_mw[i] = measured_mw
        elif abs(measured_mw) > _IDLE_SHARE * rating_mw + _MARGIN_MW:
            detail = (
                f"{unit.id} is tripped, yet measured at {measured_mw:g} MW. If the reading is "
                "frozen, leave it out. If the unit is back, add it to restore."
            )
            faults.append(Fault(detail, place))
    return start_mw


def _limits_mw(unit: Unit) -> tuple[float, float]:
    return unit.min_p_mw, unit.base_p_mw if unit.max_p_mw is None else unit.max_p_mw
