"""The kinds by which events are looked up. One event may be of several."""

from typing import Any, Literal

EventKind = Literal[
    "mismatch",
    "trip",
    "restore",
    "outage",
    "units",
    "measurement",
    "control",
    "options",
    "network",
    "note",
]

# A kind that is not listed here is the field of that name.
_FIELDS: dict[str, tuple[str, ...]] = {
    "mismatch": ("p_mis_mw", "total_mis_mw"),
    "measurement": ("measured_p_mw",),
    "options": (
        "method",
        "step_s",
        "counter_activation",
        "cross_base_points",
        "communication",
        "line_limits",
    ),
}
_NAMING_UNITS = ("trip", "restore", "units", "measured_p_mw")
_NAMING_UNITS_OF_A_MODEL = ("added", "removed", "changed")


def is_of_kind(event: dict[str, Any], kind: EventKind) -> bool:
    """`event` is an event as it was answered."""
    if kind == "network":
        return "added" in event
    sent = (event["request"].get(field) for field in _FIELDS.get(kind, (kind,)))
    return any(value not in (None, [], {}) for value in sent)


def units_named(event: dict[str, Any]) -> set[str]:
    """The ids and names by which an event refers to units."""
    groups = [event["request"].get(field) for field in _NAMING_UNITS]
    groups += [event.get(field) for field in _NAMING_UNITS_OF_A_MODEL]
    return {label for group in groups for label in group or ()}
