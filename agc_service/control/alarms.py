"""The loop's alarms. One span lasts for as long as the same code is raised for the same units."""

from math import isnan

from agc_service.control.memory import Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.control.scores import (
    BAAL_ALLOWED_MINUTES,
    DEFAULT_EPSILON1_HZ,
    MINUTE_US,
    beyond_baal,
)
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.shortfalls import way_and_remedy
from agc_service.errors import listing
from agc_service.schemas import ControlSettings, Notice

# Every cycle judges these afresh, and they end when the loop goes off.
TELEMETRY_CODES = frozenset({"telemetry_stale", "bad_measurement", "baal_exceeded"})
# These are judged by whatever last set the setpoints: an event, or a cycle that steers.
DISPATCH_CODES = frozenset({"shortfall", "overload", "reserve_low"})

_HOLDING = "The setpoints hold until a usable one comes."
SAMPLES_STOPPED = Notice(code="telemetry_stale", detail=f"Samples have stopped. {_HOLDING}")


def no_input(reason: str) -> Notice:
    return Notice(code="telemetry_stale", detail=f"The sample {reason}. {_HOLDING}")


def held_units(fleet: Fleet) -> list[Notice]:
    return [
        Notice(
            code="not_following",
            units=[fleet.ids[i]],
            detail=f"{fleet.ids[i]} is held at {fleet.band.low_mw[i]:g} MW, and the others take "
            "its share. Once it can follow again, set its mode to auto.",
        )
        for i in nameplates_of(fleet).is_held.nonzero()[0]
    ]


def straying(unit_id: str, measured_mw: float, p_mw: float) -> Notice:
    detail = f"{unit_id} gives {measured_mw:g} MW against a setpoint of {p_mw:g} MW."
    return Notice(code="not_following", units=[unit_id], detail=detail)


def shortfall(shortfall_mw: float) -> list[Notice]:
    if not shortfall_mw:
        return []
    way, remedy = way_and_remedy(shortfall_mw)
    detail = (
        f"The {way} reserves fall {abs(shortfall_mw):,.6g} MW short of the target. "
        f"Release more reserve, or {remedy}."
    )
    return [Notice(code="shortfall", detail=detail)]


def overload(branches: list[str]) -> list[Notice]:
    if not branches:
        return []
    return [Notice(code="overload", detail=f"The setpoints overload {listing(branches)}.")]


def watch_baal(
    memory: Memory, settings: ControlSettings, at_us: int, ace_mw: float, error_hz: float
) -> list[Notice]:
    """Add a sample to its clock minute. The alarm stands while the last whole minute was beyond."""
    minute, bias = at_us // MINUTE_US, settings.bias_mw_per_0_1hz
    if minute != memory.minute:
        known_s = memory.minute_s
        is_beyond = (
            bias is not None
            and minute == memory.minute + 1
            and known_s >= 30 - 1e-9
            and beyond_baal(
                memory.minute_ace_mws / known_s,
                memory.minute_error_hzs / known_s,
                bias,
                settings.epsilon1_hz or DEFAULT_EPSILON1_HZ,
            )
        )
        memory.minutes_beyond_baal = memory.minutes_beyond_baal + 1 if is_beyond else 0
        memory.minute = minute
        memory.minute_s = memory.minute_ace_mws = memory.minute_error_hzs = 0.0
    if not isnan(ace_mw + error_hz):
        memory.minute_s += settings.cycle_s
        memory.minute_ace_mws += ace_mw * settings.cycle_s
        memory.minute_error_hzs += error_hz * settings.cycle_s
    if not memory.minutes_beyond_baal:
        return []
    detail = (
        f"ACE has been beyond its limit (BAAL) for {memory.minutes_beyond_baal} min. "
        f"More than {BAAL_ALLOWED_MINUTES} in a row is a violation."
    )
    return [Notice(code="baal_exceeded", detail=detail)]
