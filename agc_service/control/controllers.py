"""The controllers, which turn ACE into the fleet's next target.

Each starts from the target in force and keeps no integral of its own. So whatever an event adds to
the target is fed forward, and a change of controller or of its settings causes no bump.
"""

from math import expm1

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import TOLERANCE_MW
from agc_service.schemas import ControlSettings


def smoothing(elapsed_s: float, time_constant_s: float) -> float:
    """The share of the way to its input that a first-order lag goes in this time."""
    return -expm1(-elapsed_s / time_constant_s) if time_constant_s else 1.0


def lagged(
    output_mw: Floats, from_mw: Floats, to_mw: Floats, elapsed_s: float, lag_s: float
) -> Floats:
    """A first-order lag's output, exactly, after its input has moved in a straight line."""
    share = smoothing(elapsed_s, lag_s)
    behind = share * lag_s / elapsed_s if elapsed_s else 1.0
    return to_mw + (1 - share) * (output_mw - from_mw) - behind * (to_mw - from_mw)


def observer_target_mw(
    settings: ControlSettings, target_mw: float, delivered_mw: float, ace_mw: float, step_s: float
) -> float:
    """target = low_pass(lagged(Σ setpoints) − ACE), since ACE is what is delivered less the need.

    It cannot wind up, because `delivered_mw` comes from the setpoints that were really sent.
    """
    return target_mw + smoothing(step_s, settings.filter_s) * (delivered_mw - ace_mw - target_mw)


def pi_target_mw(
    settings: ControlSettings,
    target_mw: float,
    proportional_mw: float | None,
    ace_mw: float,
    step_s: float,
    *,
    sent_mw: float,
    delivered_mw: float,
    reach_mw: tuple[float, float],
) -> tuple[float, float]:
    """target = −kp·ACE − ki·∫ACE dt. Takes and returns the target with its proportional part.

    Against windup, the integral stays within the fleet's reach, and it does not grow while the
    setpoints, which sum to `sent_mw`, are still on their way to it. With no proportional part yet,
    it takes over without a bump. At the end of the reach no gain can move a unit, so there the
    target is at least the whole need, and shows the true shortfall.
    """
    if proportional_mw is None:
        proportional_mw = -settings.kp * ace_mw
    integral_mw = target_mw - proportional_mw
    growth_mw = -settings.ki_per_s * ace_mw * step_s
    ahead_mw = integral_mw - sent_mw if growth_mw > 0 else sent_mw - integral_mw
    if ahead_mw <= abs(growth_mw) + TOLERANCE_MW:
        integral_mw += growth_mw
    (low_mw, high_mw), proportional_mw = reach_mw, -settings.kp * ace_mw
    integral_mw, needed_mw = min(max(integral_mw, low_mw), high_mw), delivered_mw - ace_mw
    if ace_mw < 0 and integral_mw >= high_mw - TOLERANCE_MW:
        proportional_mw = max(proportional_mw, needed_mw - high_mw)
    elif ace_mw > 0 and integral_mw <= low_mw + TOLERANCE_MW:
        proportional_mw = min(proportional_mw, needed_mw - low_mw)
    return integral_mw + proportional_mw, proportional_mw
