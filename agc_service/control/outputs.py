"""The estimator: what each unit is really delivering.

A model predicts each output from its setpoint, and a believable meter corrects it:

    delivered = measured + the unit's share of −10·B·Δf − offset
"""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from agc_service.control.evidence import Evidence
from agc_service.control.filters import between, lagged, smoothing, span
from agc_service.dispatching.model.arrays import Bools, Floats

SLOW_LAG_S = 100.0  # two such lags in a row trail the slowest healthy unit
_LONGEST_DEAD_TIME_S = 150.0
_OFFSET_S, _SMALL_ERROR_S = 150.0, 240.0
_BIAS_ERROR = 4.0  # the bias may be this many times too strong or too weak
_LARGEST_OFFSET = 0.1  # of a unit's rating
_GOVERNOR_MARGIN = 2.0  # for a droop down to 2 %
_SMALL_ERROR = 0.0003  # of the fleet's rating
_NOISE_WEIGHT = 10.0
_RESTRAINT = 2.0
_PROMPT_S = 30.0  # the mean delay of a fleet that does well to follow all wander


class UnitStatus:
    """Numbers, since they are kept in arrays. An enum would be several times as slow there."""

    NAMES = ("unmetered", "metered", "in_doubt", "bad_meter", "tripped")
    UNMETERED, METERED, IN_DOUBT, BAD_METER, TRIPPED = 0.0, 1.0, 2.0, 3.0, 4.0


class Outputs(NamedTuple):
    """A value for each unit."""

    setpoint_mw: Floats
    slow_mw: Floats  # the setpoint after one slow lag,
    slowest_mw: Floats  # and after two
    delivered_mw: Floats  # the part of the setpoint that has arrived
    output_mw: Floats  # the believed reading, with governor and offset, or else the model's
    offset_mw: Floats  # the meter's standing error. NaN if it has never been believed
    status: Floats
    doubted: Floats  # samples since its reading jumped, while that is in doubt
    fallen: Floats  # the same, for a short while after the jump has proved real
    idle_s: Floats  # for how long it may yet obey a setpoint that was at, or passed through, 0

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Outputs":
        return cls._make([*[p_mw] * 5, np.full(len(p_mw), nan), *np.zeros((4, len(p_mw)))])

    @property
    def recent_mw(self) -> tuple[Floats, ...]:
        """A healthy unit's output lies between these."""
        return self.setpoint_mw, self.slow_mw, self.slowest_mw

    def predicted(self, p_mw: Floats, idle_mw: Floats, elapsed_s: float, lag_s: float) -> "Outputs":
        """After the setpoints have moved to `p_mw`."""
        slow_mw = lagged(self.slow_mw, self.setpoint_mw, p_mw, elapsed_s, SLOW_LAG_S)
        delivered_mw = lagged(self.delivered_mw, self.setpoint_mw, p_mw, elapsed_s, lag_s)
        lowest_mw, highest_mw = span(self.setpoint_mw, p_mw)
        was_idle = (lowest_mw <= idle_mw) & (highest_mw >= -idle_mw)
        is_modelled = self.status != UnitStatus.METERED
        return self._replace(
            setpoint_mw=p_mw,
            slow_mw=slow_mw,
            slowest_mw=lagged(self.slowest_mw, self.slow_mw, slow_mw, elapsed_s, SLOW_LAG_S),
            delivered_mw=delivered_mw,
            output_mw=self.output_mw + is_modelled * (delivered_mw - self.delivered_mw),
            idle_s=np.where(was_idle, _LONGEST_DEAD_TIME_S, self.idle_s - elapsed_s),
        )

    def reset(self, chosen: Bools, p_mw: Floats) -> "Outputs":
        """With these units known to be at `p_mw`, as after a trip. A bad meter stays bad."""
        if not chosen.any():
            return self
        fresh, is_bad = Outputs.at_rest(p_mw), self.status == UnitStatus.BAD_METER
        kept = fresh._replace(offset_mw=self.offset_mw, status=self.status)
        return Outputs(*np.where(chosen, np.where(is_bad, kept, fresh), self))

    def believed(self, measured_mw: Floats) -> Floats:
        is_doubted = (self.status == UnitStatus.IN_DOUBT) | (self.status == UnitStatus.BAD_METER)
        return np.where(is_doubted, nan, measured_mw)

    def capped(self, available_mw: Floats) -> "Outputs":
        """With no unit above its availability, which is NaN where there is none."""
        return Outputs._make([*(np.fmin(p_mw, available_mw) for p_mw in self[:5]), *self[5:]])


def corrected(outputs: Outputs, seen: Evidence, wander_mw: float) -> tuple[Outputs, float]:
    """Let the believed meters correct the model. Also returns what the fleet counts as delivering.

    The meters only choose within what the setpoints and ACE allow. So no meter can leave a
    standing error in ACE, or move a fleet that is at rest and in balance.
    """
    plates, step_s = seen.plates, seen.step_s
    # A held or an isochronous unit does not follow its setpoint, so it counts as being there.
    is_steered, shares = ~(plates.is_held | plates.is_isochronous), plates.response_shares
    is_metered = (outputs.status == UnitStatus.METERED) & is_steered
    response_mw = seen.bias_term_mw * shares
    # The part of ACE that comes from the frequency, and how far a wrong bias could misstate it.
    biased_mw = between(seen.ace_mw, 0.0, seen.bias_term_mw) if seen.bias_term_mw else 0.0
    bias_errors_mw = sorted([biased_mw * (1 - _BIAS_ERROR), biased_mw * (1 - 1 / _BIAS_ERROR)])

    offset_mw, edges_mw = np.where(is_steered, outputs.offset_mw, nan), span(*outputs.recent_mw)
    if (is_new := np.isnan(offset_mw) & is_metered).any():
        # It begins as the least that makes the reading agree with the setpoints.
        reading_mw, largest_mw = outputs.output_mw + response_mw, _LARGEST_OFFSET * plates.rating_mw
        first_mw = reading_mw - reading_mw.clip(*edges_mw + np.outer(bias_errors_mw, shares))
        offset_mw = np.where(is_new, first_mw.clip(-largest_mw, largest_mw), offset_mw)
    has_meter = ~np.isnan(offset_mw)
    metered_share = float(shares @ has_meter)
    totals_mw = (np.array(outputs.recent_mw) @ has_meter).tolist()
    bias_errors_mw = [error_mw * metered_share for error_mw in bias_errors_mw]
    least_mw, most_mw = min(totals_mw) + bias_errors_mw[0], max(totals_mw) + bias_errors_mw[1]

    # Noisy meters count for less, the narrower the range within which they choose.
    range_mw, noise_mw = most_mw - least_mw, _NOISE_WEIGHT * sqrt(seen.noise_mw**2 @ is_metered)
    gain = range_mw / (range_mw + noise_mw) if noise_mw else 1.0
    # What a unit's setpoints and its governor cannot explain is not on its way, and ACE shows it.
    net_mw, governor_mw = outputs.output_mw - offset_mw, _GOVERNOR_MARGIN * seen.governor_mw
    low_mw = edges_mw[0] + np.minimum(governor_mw, 0.0) - 3 * seen.noise_mw
    high_mw = edges_mw[1] + np.maximum(governor_mw, 0.0) + 3 * seen.noise_mw
    errors_mw = np.where(is_metered, net_mw - net_mw.clip(low_mw, high_mw), 0.0)
    shown_mw = np.where(is_metered, net_mw - errors_mw + response_mw, outputs.delivered_mw)
    delivered_mw = outputs.delivered_mw + gain * (shown_mw - outputs.delivered_mw)
    delivered_mw = np.where(is_steered, delivered_mw, outputs.setpoint_mw)
    total_mw = between(delivered_mw @ has_meter, least_mw, most_mw) + delivered_mw @ ~has_meter

    # What lies outside the range goes into the offsets of the units that show it.
    sum_mw = float(shown_mw @ has_meter)
    if excess_mw := sum_mw - between(sum_mw, least_mw, most_mw):
        weights = np.maximum(np.sign(excess_mw) * (shown_mw - outputs.setpoint_mw), 0) * is_metered
        errors_mw += excess_mw * weights / (weights.sum() or 1.0)
    # The range may never close on a small error in the frequency, so a PI acts on that.
    small_mw = max(wander_mw, _SMALL_ERROR * plates.fleet_rating_mw)
    small_error_mw = between(biased_mw, -small_mw, small_mw) * (abs(biased_mw) < 4 * small_mw)
    offset_mw += smoothing(step_s, _OFFSET_S) * errors_mw
    offset_mw += smoothing(step_s, _SMALL_ERROR_S) * small_error_mw * shares

    late_mw = _late_mw(outputs, float(total_mw), bias_errors_mw)
    total_mw -= between(_RESTRAINT * late_mw, -wander_mw, wander_mw)
    # Its proportional part keeps a late fleet from swinging with the load. The meters' noise
    # passes for a wander of twice `noise_mw`.
    load_wander_mw = sqrt(max(wander_mw**2 - (2 * noise_mw) ** 2, 0.0))
    total_mw -= metered_share * between(small_error_mw, -load_wander_mw, load_wander_mw)
    return outputs._replace(delivered_mw=delivered_mw, offset_mw=offset_mw), float(total_mw)


def _late_mw(outputs: Outputs, delivered_mw: float, bias_errors_mw: list[float]) -> float:
    """What a prompt fleet would have delivered by now, and this one has not.

    Asking for less keeps a late fleet from chasing wander that is gone when it arrives.
    """
    coming_mw = outputs.setpoint_mw.sum() - delivered_mw
    coming_mw += between(-coming_mw, *bias_errors_mw)
    if_prompt_mw = (outputs.setpoint_mw - outputs.slow_mw).sum() * _PROMPT_S / SLOW_LAG_S
    return between(coming_mw - if_prompt_mw, 0.0, coming_mw)
