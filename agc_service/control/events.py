"""The events that the loop records by itself."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np

from agc_service.control.following import Verdicts
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.schemas import EventRequest, UnitChange
from agc_service.schemas.common import Instant


# Only the loop may give these fields, so they are not part of what callers can send.
class _Trip(EventRequest):
    fell_at: Instant


class _Hold(UnitChange):
    mode: Literal["held"]
    held_p_mw: float


class _Holding(EventRequest):
    units: dict[str, _Hold]


def of_cycle(
    fleet: Fleet, at_us: int, fell_s: Floats, switching: dict[str, Any], found: Verdicts
) -> tuple[EventRequest, ...]:
    """`fell_s` is how long ago each tripped unit's output fell, and NaN for the others."""
    events = list[EventRequest]()
    if tripped := fleet.ids_where(~np.isnan(fell_s)):
        since_1970 = timedelta(microseconds=at_us, seconds=-float(np.nanmax(fell_s)))
        fell_at = datetime.fromtimestamp(0, UTC) + since_1970
        events.append(_Trip(trip=tripped, fell_at=fell_at, note="Found in telemetry."))
    if switching:
        events.append(EventRequest(**switching, note="A breaker has opened or closed."))
    held = {
        fleet.ids[i]: _Hold(mode="held", held_p_mw=float(found.held_mw[i]))
        for i in np.flatnonzero(found.to_hold)
    }
    if held:
        note = "Held for not following, and probed with a small move every ten minutes."
        events.append(_Holding(units=held, note=note))
    if released := fleet.ids_where(found.released):
        units = dict.fromkeys(released, UnitChange(mode="auto"))
        events.append(EventRequest(units=units, note="Released, as it follows again."))
    return tuple(events)
