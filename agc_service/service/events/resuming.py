"""Keeps units still when an event only changes the loop's state or settings."""

from agc_service.dispatching.model.loop_settings import added_export_mw, changed_settings
from agc_service.schemas import Notice
from agc_service.service.alarms.silence import loop_status
from agc_service.service.events.prepared import Prepared
from agc_service.service.segments import InForce

_ASKING_NOTHING = {"at", "note", "control", "dry_run", "after_event", "horizon_s"}
_NO_TELEMETRY = Notice(
    code="telemetry_stale",
    detail="No usable sample is coming. The setpoints hold until one does, and the loop will be "
    "suspended again if none does. Check the sender.",
)


def for_the_loop(start: InForce, prepared: Prepared) -> Prepared:
    """Set `holds` for such an event, and warn if it turns the loop on without telemetry."""
    request, status, before = prepared.request, loop_status(start), start.state.control
    asked = request.control and request.control.state
    is_fresh = start.cycle is None or start.cycle.due_us > start.cycle.at_us
    is_silent = status.state == "off" or status.stale_since_us is not None or not is_fresh
    if asked == "on" and is_silent and (start.cycle or status.state != "off"):
        prepared = prepared._replace(warnings=[*prepared.warnings, _NO_TELEMETRY])

    fields = {name for name, value in request if value is not None}
    export_mw = added_export_mw(before, changed_settings(before, request.control, []))
    if export_mw or not fields <= _ASKING_NOTHING or prepared.state.fleet is not start.state.fleet:
        return prepared
    # A schedule that is under way goes on, unless this event stops the loop.
    is_stopping = before.state == "on" and asked in ("monitor", "off")
    is_at_rest = start.move is not None or bool((start.final_p_mw == start.p_mw).all())
    is_waiting = bool(asked) or status.state not in ("on", "off")
    return prepared._replace(holds=is_stopping or (is_at_rest and is_waiting))
