"""Tells the rotors' first swing from an imbalance of our own.

When a neighbour loses generation, our rotors export their share of it until the frequency has
fallen. A sample from that second reads as a large surplus, and acting on it would take back our
governors' help. A surplus of our own raises the frequency too, or is still there a sample later.
"""

from math import copysign, isnan

from agc_service.control.controllers import smoothing
from agc_service.control.memory import Memory
from agc_service.control.telemetry import Reading
from agc_service.schemas import ControlSettings

_JUMP_RATIO = 4.0  # a jump is a change of this many times the usual one
_PROOF_RATIO = 8.0  # stricter for the frequency: a jump that it wrongly bears out is taken whole
_USUAL_SPAN_S = 60.0
_LEAST_JUMP_SHARE = 1e-4  # of the fleet's rating


def shows_swings(settings: ControlSettings, reading: Reading) -> bool:
    """Whether ACE is meant to leave the governors' help alone, and a frequency came with it."""
    return settings.mode in ("tie_line_bias", "ace") and not isnan(reading.frequency_hz)


def borne_out_mw(
    memory: Memory,
    need_mw: float,
    frequency_hz: float,
    step_s: float,
    *,
    target_mw: float,
    rating_mw: float,
) -> float:
    """The need, which is the delivered power less ACE, without a jump that nothing bears out.

    A jump is borne out by the frequency, by the sample before, or by the events in `target_mw`.
    """
    taken_mw = need_mw
    if memory.need_mw is not None:
        known_mw = memory.need_mw, memory.taken_need_mw, target_mw
        slack_mw = max(_JUMP_RATIO * memory.usual_change_mw, _LEAST_JUMP_SHARE * rating_mw)
        limited_mw = min(max(need_mw, min(known_mw) - slack_mw), max(known_mw) + slack_mw)
        fall_hz = memory.frequency_hz - frequency_hz
        if fall_hz * copysign(1.0, need_mw - limited_mw) <= _PROOF_RATIO * memory.usual_change_hz:
            taken_mw = limited_mw

        share = smoothing(step_s, _USUAL_SPAN_S)
        memory.usual_change_mw += share * (abs(need_mw - memory.need_mw) - memory.usual_change_mw)
        memory.usual_change_hz += share * (abs(fall_hz) - memory.usual_change_hz)
    memory.need_mw, memory.taken_need_mw, memory.frequency_hz = need_mw, taken_mw, frequency_hz
    return taken_mw
