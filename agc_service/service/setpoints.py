"""The answer to a poll."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import orjson

from agc_service.dispatching.model.fleet import Fleet
from agc_service.service.in_force import InForce
from agc_service.service.selection import UnitSelection
from agc_service.service.times import rfc_3339

_UNIT_FORM = b'{"id":%b,"mode":"%b","p_mw":%%b,"deviation_mw":%%b,"final_p_mw":%%b}'
_FORMS: WeakKeyDictionary[Fleet, Sequence[bytes]] = WeakKeyDictionary()


def describe_totals(now: InForce) -> dict[str, Any]:
    """The part that names no unit, bus or branch, which a key for some units may see too."""
    up_mw, down_mw = now.state.reserves_mw(now.p_mw)
    return {
        "grid": now.event.grid,
        "at": rfc_3339(now.at_us),
        "event": now.event.id or None,
        "total_mis_mw": now.state.total_mis_at(),
        "uncovered_mw": now.uncovered_mw,
        "shortfall_mw": now.shortfall_mw,
        "remaining_reserve_up_mw": up_mw,
        "remaining_reserve_down_mw": down_mw,
    }


def setpoints_json(now: InForce, units: UnitSelection) -> bytes:
    """`schemas.Setpoints`, without building models, which would take most of a poll's time."""
    state, reading = now.state, describe_totals(now)
    if units.allowed is None:
        reading["added_load"] = [{"bus": x.bus, "p_mw": x.p_mw} for x in state.added_load_at()]
        reading["outages"], reading["area"] = state.outages, state.area
    else:
        reading["added_load"] = []
    reading["units"] = orjson.Fragment(_units_json(now, units.positions(state.fleet)))
    return orjson.dumps(reading)


def _units_json(now: InForce, positions: list[int] | None) -> bytes:
    """Filling in the units' forms takes half the time of making a dict for each."""
    forms = _forms_with_energy(now) if now.state.energy_mwh else _forms(now.state.fleet)
    rows_mw = np.array((now.p_mw, now.p_mw - now.state.base_points_at(), now.final_p_mw)).T
    if positions is not None:
        forms, rows_mw = [forms[k] for k in positions], rows_mw[positions]
    if not forms:
        return b"[]"
    numbers = orjson.dumps(rows_mw.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    return b"[%b]" % (b",".join(forms) % tuple(numbers))


def _forms(fleet: Fleet) -> Sequence[bytes]:
    """Each unit as JSON, with gaps for its three numbers."""
    if (forms := _FORMS.get(fleet)) is None:
        forms = _FORMS[fleet] = [
            _UNIT_FORM % (orjson.dumps(unit.id).replace(b"%", b"%%"), unit.mode.encode())
            for unit in fleet.units
        ]
    return forms


def _forms_with_energy(now: InForce) -> Sequence[bytes]:
    fleet, forms = now.state.fleet, list(_forms(now.state.fleet))
    for k in fleet.stores.units:
        if (energy_mwh := now.state.energy_mwh.get(fleet.ids[k])) is not None:
            forms[k] = b'%b,"energy_mwh":%b}' % (forms[k][:-1], orjson.dumps(energy_mwh))
    return forms
