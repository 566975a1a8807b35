"""A unit in a new model: the file's value where the file has changed, and otherwise the grid's."""

from typing import Any

from agc_service.schemas import Unit
from agc_service.schemas.unit import RAMPS, SETTINGS, STORE_FIELDS, assumed_ramps, ramp_sources

# Operators set these through events, so a new file does not overwrite them.
_OPERATED = ("mode", "base_p_mw", "held_p_mw")
# The state holds a store's present energy.
FROM_FILES = [name for name in SETTINGS if name not in (*_OPERATED, "energy_mwh")]


def merged(present: Unit, last_read: Unit, read: Unit) -> Unit:
    """The unit after a new model. `last_read` and `read` are from the last and the new file."""
    kept = {name: getattr(present, name) for name in _OPERATED}
    kept |= {name: getattr(present, name) for name in _set_by_events(present, last_read, read)}
    if read.participation is None:
        kept["participation"] = present.participation
    kept |= ramp_sources([ramp for ramp in assumed_ramps(read) if ramp not in kept])
    return _with_whole_store(read.model_copy(update=kept), present)


def _set_by_events(present: Unit, last_read: Unit, read: Unit) -> list[str]:
    """The fields that an event has changed, and that the new file leaves as the last had them."""
    return [
        name
        for name in FROM_FILES
        if _given(present, name) != _given(last_read, name) == _given(read, name)
    ]


def _given(unit: Unit, name: str) -> Any:
    """The field's value, or None for an assumed ramp, which changes with the rating."""
    return None if name in RAMPS and name in assumed_ramps(unit) else getattr(unit, name)


def _with_whole_store(unit: Unit, present: Unit) -> Unit:
    if unit.max_energy_mwh is None:
        return unit.model_copy(update=dict.fromkeys(STORE_FIELDS))
    low_mwh = unit.min_energy_mwh or 0.0
    energy_mwh = present.energy_mwh if unit.energy_mwh is None else unit.energy_mwh
    energy_mwh = min(max(energy_mwh or 0.0, low_mwh), unit.max_energy_mwh)
    return unit.model_copy(update={"min_energy_mwh": low_mwh, "energy_mwh": energy_mwh})
