"""A trip or a failed meter? Each unit's status.

A reading that jumps is in doubt, and the model stands in for it, until the area's demand bears it
out or fails to.
"""

from itertools import combinations_with_replacement
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np

from agc_service.control.evidence import Evidence
from agc_service.control.filters import smoothing, span
from agc_service.control.nameplates import IDLE, LOADED
from agc_service.control.outputs import Outputs, UnitStatus
from agc_service.dispatching.model.arrays import Bools, Floats

_JUMP = 0.2  # of a unit's rating
# The area's meters may show a jump this much later or sooner than the unit's meter.
_LATE_S, _EARLY_S = 16.0, 8.0
_SIGNIFICANT = 4.5  # times the demand's usual change
_USUAL_S = 200.0
_LARGEST_FIRST_CHANGE = 0.002  # of the fleet's rating, so that one swing is not taken for wander


class Demand(NamedTuple):
    """The area's own demand as the meters give it: Σ outputs − export."""

    recent_mw: list[float]  # the latest last
    usual_mw: float  # its mean change from one sample to the next
    generation_mw: float = 0.0  # the sum of all changes that the units' meters have shown

    @property
    def wander_mw(self) -> float:
        """About how far demand wanders in two minutes."""
        return 6 * self.usual_mw


def classify_readings(
    outputs: Outputs, demand: Demand, seen: Evidence, cycle_s: float
) -> tuple[Outputs, Demand]:
    """Each unit's status and believed output."""
    before, late_samples = outputs.status, max(ceil(_LATE_S / cycle_s), 2)
    was_bad, plates = before == UnitStatus.BAD_METER, seen.plates
    # A suspect reading stands until its meter gives another.
    is_suspect = was_bad | (before == UnitStatus.IN_DOUBT)
    measured_mw = np.where(is_suspect, seen.latest_mw, seen.measured_mw)
    is_read = ~np.isnan(measured_mw) & ~(plates.is_off & (outputs.setpoint_mw == 0))
    idle_mw = IDLE * plates.rating_mw
    should_give = (np.abs(outputs.setpoint_mw) > idle_mw) & (outputs.idle_s <= 0)

    has_jumped = _has_jumped(outputs, measured_mw, seen, should_give) & is_read
    doubted = (outputs.doubted + 1) * (has_jumped & ~was_bad)
    is_bad = was_bad & (has_jumped | seen.is_unchanged) | (doubted > late_samples)
    is_bad |= seen.is_frozen & ~seen.may_be_still
    status = np.where(doubted > 0, UnitStatus.IN_DOUBT, UnitStatus.METERED)
    status[is_bad], status[~is_read] = UnitStatus.BAD_METER, UnitStatus.UNMETERED
    output_mw = np.where(status == UnitStatus.METERED, measured_mw, outputs.output_mw)
    # A filtered meter takes a few samples to show the whole of a fall.
    fallen = (outputs.fallen + 1) * ((outputs.fallen > 0) & (outputs.fallen <= late_samples))

    # The governors of metered units are in their readings, so the bias must not count them again.
    response_mw = seen.bias_term_mw * (plates.response_shares @ is_read)
    demand_mw = float(output_mw.sum() + response_mw) - seen.ace_mw
    early_samples = ceil(_EARLY_S / cycle_s)
    if (in_doubt := status == UnitStatus.IN_DOUBT).any():
        lost_mw = np.where(in_doubt, output_mw - measured_mw, 0.0)
        is_real = _borne_out(demand, demand_mw, lost_mw, doubted * in_doubt, early_samples)
        if is_real.any():
            # An isochronous unit also backs off to hold the frequency. Its loss lets that fall.
            is_loss = ~plates.is_isochronous | (seen.governor_mw.sum() > 0.75 * outputs.setpoint_mw)
            fallen = np.where(is_real & is_loss & (fallen == 0), doubted, fallen)
            status[is_real], output_mw[is_real] = UnitStatus.METERED, measured_mw[is_real]
            # Samples taken in doubt held the loss, and must not bear out another.
            demand, demand_mw = demand._replace(recent_mw=[]), demand_mw - float(lost_mw @ is_real)
    elif len(demand.recent_mw) >= 2:
        usual_mw = _usual_change_mw(demand, demand_mw, plates.fleet_rating_mw, cycle_s)
        demand = demand._replace(usual_mw=usual_mw)
    is_lost = is_read & should_give & ~seen.is_spent & (np.abs(measured_mw) <= idle_mw)
    status[is_lost & ((fallen > 0) | (before == UnitStatus.TRIPPED))] = UnitStatus.TRIPPED

    history_mw = [*demand.recent_mw[-late_samples - early_samples :], demand_mw]
    outputs = outputs._replace(output_mw=output_mw, status=status, doubted=doubted, fallen=fallen)
    return outputs, demand._replace(recent_mw=history_mw)


def _has_jumped(outputs: Outputs, measured_mw: Floats, seen: Evidence, should_give: Bools) -> Bools:
    """By a fifth of the rating, or to half of the output, and not toward the setpoint."""
    rating_mw, size_mw = seen.plates.rating_mw, np.abs(outputs.output_mw)
    governed_mw = outputs.output_mw + seen.governor_change_mw
    likely_mw = span(outputs.output_mw, governed_mw, *outputs.recent_mw)
    beyond_mw = np.abs(measured_mw - measured_mw.clip(*likely_mw))
    # A first reading has nothing to jump from, and an isochronous unit takes every step of load.
    can_jump = ~np.isnan(outputs.offset_mw) & ~seen.plates.is_isochronous
    # A unit that reports its breaker may be unloading for a stop.
    little_mw = np.where(can_jump & ~seen.is_running, size_mw / 2, IDLE * rating_mw)
    has_fallen = should_give & (size_mw > LOADED * rating_mw) & (np.abs(measured_mw) <= little_mw)
    return np.asarray(can_jump & (beyond_mw > _JUMP * rating_mw) | has_fallen & (beyond_mw > 0))


def _usual_change_mw(demand: Demand, now_mw: float, fleet_mw: float, cycle_s: float) -> float:
    """Only reversals count, so that neither a step nor a ramp of load is taken for wander."""
    first_mw, second_mw = demand.recent_mw[-2:]
    changes_mw = second_mw - first_mw, now_mw - second_mw
    # In a random walk, the mean change is 3.4 times the mean reversal.
    change_mw = 3.4 * min(map(abs, changes_mw)) if changes_mw[0] * changes_mw[1] < 0 else 0.0
    change_mw = min(change_mw, 10 * demand.usual_mw + _LARGEST_FIRST_CHANGE * fleet_mw)
    return demand.usual_mw + smoothing(cycle_s, _USUAL_S) * (change_mw - demand.usual_mw)


def _borne_out(
    demand: Demand, now_mw: float, lost_mw: Floats, doubted: Floats, early: int
) -> Bools:
    """The units whose losses best explain a rise in demand since just before they jumped.

    Those that jumped in the same sample stand or fall together.
    """
    fits = [(inf, doubted < 0)]
    for latest, first in combinations_with_replacement(np.unique(doubted[doubted > 0]), 2):
        chosen = (latest <= doubted) & (doubted <= first)
        for ago in range(int(first), min(int(first) + early, len(demand.recent_mw)) + 1):
            rise_mw = now_mw - demand.recent_mw[-ago]
            ratio = rise_mw / (lost_mw @ chosen or inf)
            if 0.65 < ratio < 2 and is_significant(demand, rise_mw, ago):
                fits.append((abs(ratio - 1), chosen))
    return min(fits, key=lambda fit: fit[0])[1]


def is_significant(demand: Demand, change_mw: float, samples: float) -> bool:
    """Whether the load's own wander is unlikely to make such a change in so many samples."""
    return abs(change_mw) > _SIGNIFICANT * demand.usual_mw * sqrt(samples)
