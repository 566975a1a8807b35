"""From the area's need to the fleet's target.

    need   = delivered − ACE
    target = controller(the median of the last three needs)

The median leaves out one wrong sample, and the rotors' first swing after a neighbour's loss. Each
controller starts from the target in force and keeps no integral of its own. So whatever an event
adds to the target is fed forward, and a change of controller or of its settings causes no bump.
"""

from math import isnan
from typing import NamedTuple

import numpy as np

from agc_service.control.evidence import Reading
from agc_service.control.filters import between, smoothing
from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState

_WILD_FREQUENCY = 0.03  # of the scheduled one
_ROUNDING = 1e-9  # of the fleet's reach


class Regulation(NamedTuple):
    target_mw: float  # in force at the latest cycle's instant, as that cycle left it
    recent: list[list[float]]  # the last two samples' need, ACE and relative frequency error
    proportional_mw: float | None = 0.0  # of `pi`
    advice_mw: float = 0.0  # what a loop in `monitor` would add to the target


class Observed(NamedTuple):
    """The fleet as the estimator shows it."""

    p_mw: Floats  # the setpoints, less the output that is known to be gone
    delivered_mw: float
    carried_mw: float  # by the isochronous unit, which keeps it out of ACE
    off_agc_mw: float  # a change in the setpoints that the others must not answer
    unproven_mw: float  # a part of the target that is kept only if the need bears it out


def regulate(
    before: Regulation, reading: Reading, observed: Observed, state: GridState
) -> tuple[Regulation, float | None]:
    """The new target, or None if the sample is wild."""
    settings, plates = state.control, nameplates_of(state.fleet)
    is_signal, in_force_mw = settings.mode == "signal", state.target_at() + observed.off_agc_mw
    input_mw, error = reading.input_mw - observed.carried_mw, reading.area.relative_error(settings)
    need_mw = observed.delivered_mw - input_mw
    if is_signal:
        need_mw = in_force_mw - state.signal_mw + input_mw
    now = [need_mw, input_mw, 0.0 if isnan(error) else error]

    # What events have fed forward since the last cycle is no surprise.
    recent = [[mw + in_force_mw - before.target_mw, *rest] for mw, *rest in before.recent]
    earlier = recent or [[in_force_mw, 0.0, 0.0]] * 2
    median, kept = list(map(between, now, *earlier)), [earlier[1], now]
    # The units' meters bear out a real jump of an island's frequency, so the need stays as it was.
    wild_mw = (2 if is_signal else 0.05) * plates.fleet_rating_mw
    if abs(now[2] - median[2]) <= _WILD_FREQUENCY:
        wild_mw = max(wild_mw, 1.25 * plates.rating_mw.max())  # no single loss is larger
    if abs(need_mw - median[0]) > wild_mw:
        return before._replace(target_mw=in_force_mw, recent=kept), None

    target_mw, proportional_mw = need_mw if is_signal else in_force_mw, None
    if not is_signal and reading.state != "suspended":
        target_mw += before.advice_mw
        target_mw = between(need_mw, target_mw, target_mw - observed.unproven_mw)
        need_mw, ace_mw, _ = median if recent else now
        if min(abs(input_mw), abs(ace_mw)) < settings.deadband_mw:
            # The area is in balance, so any shortfall is over, as after load has been shed.
            within_mw = between(target_mw, *_reach_mw(state, observed.p_mw))
            proportional_mw = before.proportional_mw if within_mw == target_mw else None
            target_mw = within_mw
        elif settings.controller == "pi":
            target_mw, proportional_mw = _pi(
                target_mw, before.proportional_mw, need_mw, ace_mw, observed.p_mw, reading, state
            )
        else:  # this cannot wind up, because the need rests on what has really been delivered
            target_mw += smoothing(reading.step_s, settings.filter_s) * (need_mw - target_mw)
    advice_mw = 0.0 if reading.steers else target_mw - in_force_mw
    return Regulation(target_mw - advice_mw, kept, proportional_mw, advice_mw), target_mw


def _pi(
    target_mw: float,
    before_mw: float | None,
    need_mw: float,
    ace_mw: float,
    p_mw: Floats,
    reading: Reading,
    state: GridState,
) -> tuple[float, float]:
    """target = −kp·ACE − ki·∫ACE dt. Takes and returns the target and its proportional part.

    Against windup, the integral stays within the fleet's reach, and it does not grow while the
    setpoints are still on their way to it. With no proportional part yet, it takes over without a
    bump. At the end of the reach no gain can move a unit, so there the target is at least the whole
    need, and shows the true shortfall.
    """
    (low_mw, high_mw), proportional_mw = _reach_mw(state, p_mw), -state.control.kp * ace_mw
    rounding_mw = _ROUNDING * (high_mw - low_mw)
    integral_mw = target_mw - (proportional_mw if before_mw is None else before_mw)
    growth_mw = -state.control.ki_per_s * ace_mw * reading.step_s
    ahead_mw = integral_mw - (float(p_mw.sum()) if reading.steers else target_mw)
    if (ahead_mw if growth_mw > 0 else -ahead_mw) <= abs(growth_mw) + rounding_mw:
        integral_mw += growth_mw
    integral_mw = min(max(integral_mw, low_mw), high_mw)
    if ace_mw < 0 and integral_mw >= high_mw - rounding_mw:
        proportional_mw = max(proportional_mw, need_mw - high_mw)
    elif ace_mw > 0 and integral_mw <= low_mw + rounding_mw:
        proportional_mw = min(proportional_mw, need_mw - low_mw)
    return integral_mw + proportional_mw, proportional_mw


def _reach_mw(state: GridState, p_mw: Floats) -> tuple[float, float]:
    """The lowest and the highest target that the reserves can meet."""
    outputs_mw = np.where(nameplates_of(state.fleet).is_held, state.fleet.band.low_mw, p_mw)
    (up_mw, down_mw), sum_mw = state.reserves_mw(outputs_mw), float(p_mw.sum())
    return sum_mw - down_mw, sum_mw + up_mw
