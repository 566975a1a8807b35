"""Loaded by Schemathesis. Few random events name real units, so most are steered to the solver."""

import zlib

import schemathesis


def _number(thing):
    return zlib.crc32(ascii(thing).encode())


def _unit(label):
    return f"gen:{_number(label) % 9}"


@schemathesis.hook
def before_call(context, case, kwargs):
    event = case.body
    if not isinstance(event, dict) or not case.path.endswith("/events") or _number(event) % 4 == 0:
        return
    event = case.body = {"horizon_s": 20} | event
    for name in ("at", "bus", "communication", "total_mis_mw"):
        if _number((name, event)) % 8:
            event.pop(name, None)
    if isinstance(event.get("trip"), list):
        event["trip"] = [_unit(label) for label in event["trip"]]
    for name in ("units", "measured_p_mw"):
        if isinstance(event.get(name), dict):
            event[name] = {_unit(label): value for label, value in event[name].items()}
    case.headers.pop("Idempotency-Key", None)
