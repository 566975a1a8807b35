"""Tells the rotors' first swing from an imbalance of our own.

When a neighbour loses generation, our rotors export their share of the loss until the frequency has
fallen. A sample from that second reads as a large surplus, and acting on it would take back our
governors' help. A surplus of our own raises the frequency too, or lasts for a second sample.
"""

from math import copysign, isnan

from agc_service.control.controllers import smoothing
from agc_service.control.memory import Memory
from agc_service.control.telemetry import Reading
from agc_service.schemas import ControlSettings

_USUAL_SPAN_S = 60.0
# What is still no spike: this many times the need's usual change, or this share of the rating.
_SLACK_RATIO, _LEAST_SLACK_SHARE = 4.0, 1e-4
# What the frequency must exceed to confirm a spike. Its meter's noise must never do so.
_CONFIRMING_RATIO, _LEAST_CONFIRMING_HZ = 8.0, 0.005


def shows_swings(settings: ControlSettings, reading: Reading) -> bool:
    """Whether ACE is meant to leave the governors' help alone, and a frequency came with it."""
    return settings.mode in ("tie_line_bias", "ace") and not isnan(reading.frequency_hz)


def without_spike_mw(
    memory: Memory,
    need_mw: float,
    frequency_hz: float,
    step_s: float,
    *,
    target_mw: float,
    rating_mw: float,
) -> float:
    """The need to act on, from the sample's: the delivered power less ACE. Updates `memory`.

    It is kept near the last sample's need or the target, unless the frequency confirms it.
    """
    taken_mw = need_mw
    if memory.need_mw is not None:
        known_mw = memory.need_mw, memory.taken_need_mw, target_mw
        slack_mw = max(_SLACK_RATIO * memory.usual_change_mw, _LEAST_SLACK_SHARE * rating_mw)
        limited_mw = min(max(need_mw, min(known_mw) - slack_mw), max(known_mw) + slack_mw)
        fall_hz = memory.frequency_hz - frequency_hz
        confirming_hz = max(_CONFIRMING_RATIO * memory.usual_change_hz, _LEAST_CONFIRMING_HZ)
        if fall_hz * copysign(1.0, need_mw - limited_mw) <= confirming_hz:
            taken_mw = limited_mw

        share = smoothing(step_s, _USUAL_SPAN_S)
        memory.usual_change_mw += share * (abs(need_mw - memory.need_mw) - memory.usual_change_mw)
        memory.usual_change_hz += share * (abs(fall_hz) - memory.usual_change_hz)
    memory.need_mw, memory.taken_need_mw, memory.frequency_hz = need_mw, taken_mw, frequency_hz
    return taken_mw
