"""What each unit should be giving, and which units are not following their setpoints.

A healthy unit's output lies between its setpoint and that setpoint after a lag, give or take its
meter's noise and its governor's response. A unit is not following once it has been outside that
range for `not_following_after_s`, and a lag several times as long would not explain it either.
"""

from math import isnan

import numpy as np

from agc_service.control.controllers import lagged, smoothing
from agc_service.control.memory import Memory, UnitMemory
from agc_service.control.nameplates import nameplates_of
from agc_service.control.telemetry import nominal_hz
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW, Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.schemas import ControlSettings

_SLOWER, _SLOWEST = 2.5, 6.5  # times unit_lag_s
_METER_SHARE, _METER_MW = 0.01, 0.5  # a meter's steady error: the larger of these
_NOISE_SPAN_S = 60.0
_STRONGEST_DROOP = 0.02
_GOVERNOR_FADE_S = 60.0  # a hydro or reheat unit's response outlasts the excursion
_BEYOND_SHARE = 0.2  # of not_following_after_s


def follow_setpoints(
    units: UnitMemory, state: GridState, p_mw: Floats, elapsed_s: float
) -> UnitMemory:
    """Move the expected outputs on to the present, at which the setpoints are `p_mw`."""
    settings, fleet = state.control, state.fleet
    lag_s, slow_s = settings.unit_lag_s, max(settings.unit_lag_s, settings.cycle_s)
    lags = [
        lagged(units.lagged_mw, units.from_mw, p_mw, elapsed_s, lag_s),
        lagged(units.slower_mw, units.from_mw, p_mw, elapsed_s, _SLOWER * slow_s),
        lagged(units.slowest_mw, units.from_mw, p_mw, elapsed_s, _SLOWEST * slow_s),
    ]
    # A setpoint that outran its ramp was put there by a trip or by an event's measurement, so the
    # unit is there already. A held unit's setpoint is on its way to an output that does not move.
    moved_mw = p_mw - units.from_mw
    ramp_mw = np.where(moved_mw > 0, fleet.ramp_up_mw_per_s, fleet.ramp_down_mw_per_s) * elapsed_s
    plates = nameplates_of(fleet)
    no_lag = (np.abs(moved_mw) > ramp_mw + 1e3 * TOLERANCE_MW) | plates.is_held
    if state.trips:  # a fast unit may have been within its ramp of 0
        tripped = [plates.positions[unit_id] for unit_id in state.trips]
        no_lag[tripped] |= plates.is_off[tripped]
    if no_lag.any():
        lags = [np.where(no_lag, p_mw, lag_mw) for lag_mw in lags]
    return units._replace(lagged_mw=lags[0], slower_mw=lags[1], slowest_mw=lags[2])


def healthy_range_mw(units: UnitMemory, p_mw: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest output that the setpoints explain, with any healthy lag."""
    outputs_mw = np.array([p_mw, units.lagged_mw, units.slower_mw, units.slowest_mw])
    return outputs_mw.min(axis=0), outputs_mw.max(axis=0)


def allow_for_governors(
    memory: Memory, settings: ControlSettings, frequency_hz: float, elapsed_s: float
) -> None:
    """Keep the fading peak of the most that governors could be giving, each way."""
    share = 0.0
    if not isnan(frequency_hz):
        share = (1 - frequency_hz / nominal_hz(settings, frequency_hz)) / _STRONGEST_DROOP
    kept = 1 - smoothing(elapsed_s, _GOVERNOR_FADE_S)
    memory.governors_up = max(share, kept * memory.governors_up)
    memory.governors_down = max(-share, kept * memory.governors_down)


def watch(
    memory: Memory,
    fleet: Fleet,
    p_mw: Floats,
    healthy_mw: tuple[Floats, Floats],
    measured_mw: Floats,
    available_mw: Floats,
    step_s: float,
    *,
    knows_frequency: bool,
) -> UnitMemory:
    """Time each unit's straying. An unknown measurement neither adds to the time nor ends it."""
    units, plates = memory.units, nameplates_of(fleet)
    residual_mw = measured_mw - units.lagged_mw
    change_mw = np.abs(residual_mw - units.residual_mw)
    noise_mw = units.noise_mw + smoothing(step_s, _NOISE_SPAN_S) * (change_mw - units.noise_mw)
    noise_mw = np.where(np.isnan(change_mw), units.noise_mw, noise_mw)

    up, down = memory.governors_up, memory.governors_down
    if not knows_frequency:
        common = _common_share(residual_mw, plates.rating_mw, plates.is_auto)
        up, down = max(up, 2 * common), max(down, -2 * common)
    slack_mw = np.maximum(_METER_SHARE * plates.rating_mw, _METER_MW) + 2 * noise_mw
    at_least_mw = measured_mw - slack_mw - up * plates.rating_mw
    at_most_mw = measured_mw + slack_mw + down * plates.rating_mw
    is_known = ~np.isnan(measured_mw)

    def timed(so_far_s: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        if plates.is_held.any():
            low_mw = np.where(plates.is_held, fleet.band.low_mw, low_mw)
            high_mw = np.where(plates.is_held, fleet.band.high_mw, high_mw)
        is_outside = (at_least_mw > high_mw) | (at_most_mw < np.fmin(low_mw, available_mw))
        return np.where(is_known, (so_far_s + step_s) * is_outside, so_far_s)

    expected_mw = np.minimum(p_mw, units.lagged_mw), np.maximum(p_mw, units.lagged_mw)
    return units._replace(
        residual_mw=residual_mw,
        noise_mw=noise_mw,
        astray_s=timed(units.astray_s, *expected_mw) * ~plates.is_off,
        # A unit in `manual` is never held.
        beyond_s=timed(units.beyond_s, *healthy_mw) * (plates.is_auto | plates.is_held),
    )


def not_following(units: UnitMemory, settings: ControlSettings) -> Bools:
    after_s = settings.not_following_after_s
    return (units.astray_s > after_s) & (units.beyond_s > _BEYOND_SHARE * after_s)


def forgiven(units: UnitMemory, settings: ControlSettings) -> UnitMemory:
    """With a fresh start for the units that are about to be held."""
    kept = ~not_following(units, settings)
    return units._replace(astray_s=units.astray_s * kept, beyond_s=units.beyond_s * kept)


def _common_share(residual_mw: Floats, rating_mw: Floats, is_auto: Bools) -> float:
    """Without a frequency, governors show as a departure that most of the fleet shares."""
    chosen = is_auto & ~np.isnan(residual_mw) & (rating_mw > 0)
    shares = np.sort(residual_mw[chosen] / rating_mw[chosen])
    return float(shares[len(shares) // 2]) if len(shares) >= 3 else 0.0
