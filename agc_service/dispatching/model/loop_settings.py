"""How an event's `control` entries change the loop's settings."""

from agc_service.errors import Fault, pointer
from agc_service.schemas import ControlChange, ControlSettings

FREQUENCY_MODES = ("tie_line_bias", "flat_frequency")
INTERCHANGE_MODES = ("tie_line_bias", "flat_tie_line")

_NEEDED_FOR_FREQUENCY = {
    "bias_mw_per_0_1hz": "It is negative, and often about 1 % of the peak load.",
    "scheduled_frequency_hz": "It is usually 50 or 60.",
}


def changed_settings(
    settings: ControlSettings, change: ControlChange | None, faults: list[Fault]
) -> ControlSettings:
    """The settings after an event. Adds to `faults`."""
    if change is None:
        return settings
    entries = change.model_dump(exclude_none=True)
    if "suspend_after_s" in entries:  # an operator who asks for a suspension is the one to end it
        entries.setdefault("sender_may_resume", False)
    settings = settings.model_copy(update=entries)
    if settings.mode is None and settings.state != "off":
        detail = (
            "control.mode is missing, and the loop needs one to start. Use tie_line_bias, "
            "flat_frequency, flat_tie_line, ace or signal."
        )
        faults.append(Fault(detail, pointer("control", "mode")))
    if settings.mode in FREQUENCY_MODES:
        for name, hint in _NEEDED_FOR_FREQUENCY.items():
            if getattr(settings, name) is None:
                detail = f"control.{name} is missing, and mode {settings.mode} needs it. {hint}"
                faults.append(Fault(detail, pointer("control", name)))
    return settings


def regulates_ace(settings: ControlSettings) -> bool:
    """Whether the loop sets the target, which new base points must then leave alone."""
    return settings.state == "on" and settings.mode != "signal"


def added_export_mw(before: ControlSettings, after: ControlSettings) -> float:
    """The rise in a schedule of interchange that the loop is holding, which is fed forward."""
    if before.mode in INTERCHANGE_MODES and after.mode in INTERCHANGE_MODES:
        return after.scheduled_interchange_mw - before.scheduled_interchange_mw
    return 0.0


def follows_signal(settings: ControlSettings) -> bool:
    return settings.state == "on" and settings.mode == "signal"
