"""What a user should know about a fleet before dispatching it."""

from collections.abc import Sequence

from agc_service.dispatching.kernels.optimum import cheapest_outputs, least_cost
from agc_service.dispatching.model.arrays import TOLERANCE_MW
from agc_service.dispatching.model.costs import above_hull_per_h
from agc_service.dispatching.model.fleet import Fleet, cut_at_base_points, is_outside_limits
from agc_service.dispatching.zones.search import best_choice
from agc_service.errors import listing
from agc_service.schemas import Notice, Unit

_ROUNDING_PER_H = 0.01
_FAR_FROM_ECONOMIC = 0.001  # as a share of the cost
_OUTSIDE_LIMITS = {
    "auto": "It still counts in the target. Events keep such a unit within its limits, or bring "
    "it back as fast as the others can replace it.",
    "manual": "A manual unit goes there only if that is between 0 and its limits. Otherwise events "
    "bring it within them, and the others cover the rest. Change its base_p_mw or set it to auto.",
}


def review_fleet(units: Sequence[Unit]) -> list[Notice]:
    """Warnings about base points outside limits, non-convex costs and an uneconomic base."""
    return [*bases_outside_limits(units), *non_convex_costs(units), *_uneconomic(Fleet(units))]


def economic_units(units: Sequence[Unit]) -> list[Unit]:
    """The units with the base points of those in `auto` at the least cost for the same total.

    Reserves are counted from the base point, so only the limits bind here. If the limits cannot
    hold the total, each unit keeps its part of the excess.
    """
    unreserved = {"reserve_up_mw": None, "reserve_down_mw": None}
    pinned = {"mode": "manual", "max_p_mw": None}
    fleet = Fleet(
        unit.model_copy(update=unreserved if unit.mode == "auto" else pinned) for unit in units
    )
    base_mw = fleet.base_p_mw
    band, total_mw = fleet.band, float(base_mw.sum())
    if (zones := fleet.zones).exist:
        best = best_choice(zones, fleet.curves_across_zones, band, total_mw, zones.nearest(base_mw))
        band = zones.regions(best.p_mw).within(band)
    p_mw = cheapest_outputs(fleet.curves, band, total_mw, base_mw)
    missing_mw = base_mw.sum() - p_mw.sum()
    if abs(missing_mw) > TOLERANCE_MW:
        excess = ((base_mw - p_mw) * missing_mw).clip(min=0)
        p_mw += missing_mw * excess / excess.sum()
    return [
        unit.model_copy(update={"base_p_mw": base_p_mw})
        for unit, base_p_mw in zip(units, p_mw.tolist(), strict=True)
    ]


def non_convex_costs(units: Sequence[Unit]) -> list[Notice]:
    gaps_per_h = {u.id: gap for u in units if (gap := above_hull_per_h(u)) > _ROUNDING_PER_H}
    if not gaps_per_h:
        return []
    detail = (
        f"The cost of {listing(gaps_per_h)} is not convex. Dispatch and the reported costs use "
        f"its convex hull, which is up to {max(gaps_per_h.values()):,.2f} per hour lower."
    )
    return [Notice(code="cost_not_convex", units=[*gaps_per_h], detail=detail)]


def bases_outside_limits(units: Sequence[Unit]) -> list[Notice]:
    notices = []
    for mode, consequence in _OUTSIDE_LIMITS.items():
        outside = [unit for unit in units if unit.mode == mode and is_outside_limits(unit)]
        if outside:
            cases = (
                f"{u.id} ({u.base_p_mw:g} MW against {u.min_p_mw:g} to {u.max_p_mw:g})"
                for u in outside
            )
            detail = f"The base point is outside the limits for {listing(cases, 4)}. {consequence}"
            ids = [unit.id for unit in outside]
            notices.append(Notice(code="base_outside_limits", units=ids, detail=detail))
    return notices


def _uneconomic(fleet: Fleet) -> list[Notice]:
    target_mw = float(fleet.base_p_mw.sum())
    plain_per_h, best_per_h = (
        least_cost(fleet.curves, band, target_mw, fleet.base_p_mw).cost_per_h
        for band in (cut_at_base_points(fleet.band, fleet.base_p_mw, target_mw), fleet.band)
    )
    saving_per_h = plain_per_h - best_per_h
    if saving_per_h <= max(_FAR_FROM_ECONOMIC * abs(plain_per_h), _ROUNDING_PER_H):
        return []
    detail = (
        f"The base points are not the least-cost dispatch: counter_activation would save "
        f"{saving_per_h:,.2f} of {plain_per_h:,.2f} per hour, and move units against each other "
        "to do so. Load the grid with base_point=economic to start from that dispatch."
    )
    return [Notice(code="base_not_economic", detail=detail)]
