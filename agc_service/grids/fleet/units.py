"""Turns the elements of an island into units, and says what was assumed."""

import re

from agc_service.config.limits import MAX_POWER_MW
from agc_service.dispatching.model.fleet import unit_faults
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.costs import read_costs
from agc_service.grids.fleet.elements import Element
from agc_service.grids.fleet.stores import Store, read_store
from agc_service.grids.net.tables import Net
from agc_service.schemas import Unit
from agc_service.schemas.common import Magnitude
from agc_service.schemas.unit import RAMPS, SETTINGS, STORE_FIELDS, ramp_sources

_MAGNITUDES = [
    n for n, field in SETTINGS.items() if field.in_network and field.accepts is Magnitude
]
_FIELD = re.compile(r"\b\w+_mw\b")


def build_units(
    net: Net, members: list[Element], ramp_pct_per_min: float, found: Findings
) -> list[Unit]:
    """Raises InvalidInputError with the faults found so far and those of the units."""
    units = [_unit(member, ramp_pct_per_min, read_store(member, found)) for member in members]
    _warn_of_assumptions(members, units, ramp_pct_per_min, found)
    costs = read_costs(net, members, found)
    for member, unit in zip(members, units, strict=True):
        _check(member, unit, found)
    found.refuse_if_faulty()
    for unit in units:
        unit.cost = costs[unit.id]
    return units


def _unit(member: Element, ramp_pct_per_min: float, store: Store) -> Unit:
    settings = member.settings
    base_mw = settings.get("base_p_mw", 0.0)
    low_mw, high_mw = settings["min_p_mw"], settings["max_p_mw"]
    if low_mw is None:  # a load or storage that may draw any power
        low_mw = min(base_mw, high_mw)
    default_ramp = min(member.rating_mw * ramp_pct_per_min / 100, MAX_POWER_MW)
    given = {name: settings[name] for name in SETTINGS.keys() - STORE_FIELDS if name in settings}
    defaults = {"mode": "auto" if member.has_limits else "manual", "base_p_mw": base_mw}
    return Unit(
        id=member.id,
        name=member.name,
        bus=member.bus,
        source_row=member.source_row,
        **ramp_sources([name for name in RAMPS if name not in settings]),
        **defaults | dict.fromkeys(RAMPS, default_ramp) | given | {"min_p_mw": low_mw} | store,
    )


def _check(member: Element, unit: Unit, found: Findings) -> None:
    settings = member.settings
    details = unit_faults(unit) + [
        f"{unit.id} has {name} {settings[name]:g}. Write it as a size, without a sign."
        for name in _MAGNITUDES
        if (settings.get(name) or 0) < 0
    ]
    if unit.mode == "auto" and settings["min_p_mw"] is None:
        details.append(
            f"{unit.id} has no limit to what it draws, which mode auto needs. Give it max_p_mw "
            "in the network, or a negative minimum in a unit sheet."
        )
    for detail in details:
        if member.sheet is None:  # every value is from the network, so its file's words apply
            detail = _FIELD.sub(lambda name: found.terms.column(name[0], member.table), detail)
        found.fault(detail, "units", unit.id)


def _warn_of_assumptions(
    members: list[Element], units: list[Unit], pct: float, found: Findings
) -> None:
    found.warn_of(
        [unit.id for unit in units if unit.ramp_source == "assumed"],
        "ramp_assumed",
        f"a missing ramp rate is taken as {pct:g} % of the rating per minute. Give "
        f"{found.terms.column('ramp_mw_per_min')} in the network, or a ramp in a unit sheet.",
    )
    found.warn_of(
        [m.id for m in members if m.placeholders],
        "limit_placeholder",
        f"a limit or reserve of {MAX_POWER_MW:g} or more in size is read as not given, and "
        "such a ramp rate as unlimited.",
    )
    found.warn_of(
        [m.id for m in members if not m.has_limits and "mode" not in m.settings],
        "limit_missing",
        "held at the base point, in mode manual, as it lacks a finite limit. Give "
        f"{found.terms.column('max_p_mw')} in the network, or both limits in a unit sheet.",
    )
    found.warn_of(
        [unit.id for unit in units if unit.mode == "off" and unit.base_p_mw],
        "off_with_output",
        "in mode off with a base point other than 0, so the first event ramps it to 0 and "
        "the others take over. If it is already stopped, give it base_p_mw 0.",
    )
