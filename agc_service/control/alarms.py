"""The loop's alarms. One span lasts for as long as the same code is raised for the same units."""

from collections.abc import Mapping

import numpy as np

from agc_service.control.following import Verdicts, patience_s
from agc_service.control.memory import Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.control.outputs import Outputs, UnitStatus
from agc_service.dispatching.model.arrays import Bools
from agc_service.dispatching.model.fleet import Fleet
from agc_service.schemas import ControlSettings, Notice

_MOST_SEPARATE_ALARMS = 20
_BAD = (
    "its meter has jumped or frozen, and the area's balance does not bear that out. The unit is "
    "steered on its model. If it has really tripped, post the trip"
)


def no_input(reason: str) -> Notice:
    detail = f"The sample {reason}. The setpoints hold until a usable one comes."
    return Notice(code="telemetry_stale", detail=detail)


def held_units(fleet: Fleet) -> list[Notice]:
    return [
        Notice(
            code="not_following",
            units=[fleet.ids[i]],
            detail=f"{fleet.ids[i]} is held at {fleet.band.low_mw[i]:g} MW, and the others take "
            "its share. It is released when it answers a probe, or when you set its mode to auto.",
        )
        for i in nameplates_of(fleet).is_held.nonzero()[0]
    ]


def not_following(fleet: Fleet, found: Verdicts, outputs: Outputs, *, holds: bool) -> list[Notice]:
    """For the units that do not follow and are not held. `holds` says whether the loop may hold."""
    if found.is_fleet_wide:
        detail = (
            "More than half of the fleet's range does not follow, so no more units are held. "
            "Check the link to the plant, and the meters."
        )
        return [Notice(code="not_following", detail=detail)]
    is_lost = outputs.status == UnitStatus.TRIPPED
    return _straying(fleet, outputs, (found.not_following | is_lost) & ~(found.to_hold & holds))


def waiting(fleet: Fleet, memory: Memory, settings: ControlSettings) -> list[Notice]:
    """The same for a sample that says nothing new."""
    is_overdue = memory.following.waited_s > patience_s(settings)
    return _straying(fleet, memory.outputs, is_overdue & nameplates_of(fleet).is_manual)


def _straying(fleet: Fleet, outputs: Outputs, chosen: Bools) -> list[Notice]:
    return [
        Notice(
            code="not_following",
            units=[fleet.ids[i]],
            detail=f"{fleet.ids[i]} gives {outputs.output_mw[i]:g} MW against a setpoint of "
            f"{outputs.setpoint_mw[i]:g} MW. Check its controller.",
        )
        for i in np.flatnonzero(chosen)
    ]


def bad_measurement(detail: str, units: list[str] | None = None) -> Notice:
    detail += " Such a value is left out. Check its source."
    return Notice(code="bad_measurement", units=units or [], detail=detail)


def bad_measurements(
    fleet: Fleet,
    area_faults: Mapping[str, str],
    strays: list[str],
    unit_faults: Mapping[int, str],
    outputs: Outputs | None = None,
) -> list[Notice]:
    """An alarm for each unit, so that each has its own span, unless there are very many."""
    of_area = [*(f"{meter} {fault}." for meter, fault in area_faults.items()), *strays]
    notices = [bad_measurement(" ".join(of_area))] if of_area else []
    bad = [] if outputs is None else np.flatnonzero(outputs.status == UnitStatus.BAD_METER).tolist()
    faults = sorted({**dict.fromkeys(bad, _BAD), **unit_faults}.items())
    details = {fleet.ids[i]: f"{fleet.ids[i]}: {why}." for i, why in faults}
    if len(details) <= _MOST_SEPARATE_ALARMS:
        return notices + [bad_measurement(detail, [unit]) for unit, detail in details.items()]
    detail = f"{len(details):,} units have bad values. {next(iter(details.values()))}"
    return [*notices, bad_measurement(detail, list(details))]
