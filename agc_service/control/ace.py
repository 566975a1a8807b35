"""The area control error (ACE). Export is positive, and so is a surplus."""

from math import nan

from agc_service.schemas import ControlSettings

# The fields of a sample from which each mode makes its input.
NEEDED_FIELDS = {
    "tie_line_bias": ("frequency_hz", "interchange_mw"),
    "flat_frequency": ("frequency_hz",),
    "flat_tie_line": ("interchange_mw",),
    "ace": ("ace_mw",),
    "signal": ("signal_mw",),
}


def frequency_error_hz(settings: ControlSettings, frequency_hz: float) -> float:
    """The frequency less its schedule. NaN if either is not known."""
    return frequency_hz - (settings.scheduled_frequency_hz or nan)


def area_control_error_mw(
    settings: ControlSettings, frequency_hz: float, interchange_error_mw: float
) -> float:
    """ACE = (interchange − scheduled) − 10·B·(f − scheduled f), or the one term that a mode uses.

    It is NaN if a value that the mode needs is NaN.
    """
    if settings.mode == "flat_tie_line":
        return interchange_error_mw
    bias_mw = -10 * (settings.bias_mw_per_0_1hz or nan) * frequency_error_hz(settings, frequency_hz)
    return bias_mw if settings.mode == "flat_frequency" else interchange_error_mw + bias_mw
