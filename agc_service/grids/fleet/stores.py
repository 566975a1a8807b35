"""The energy limits, charge and efficiency of the units that have a store."""

from agc_service.config.limits import MAX_POWER_MW
from agc_service.grids.faults import Findings
from agc_service.grids.fleet.elements import Element
from agc_service.schemas.unit import SETTINGS, STORE_FIELDS

Store = dict[str, float]  # a unit's fields, and empty if it has no store

_FIELDS = (*STORE_FIELDS, "energy_pct")
_LEVELS = [name for name in STORE_FIELDS if SETTINGS[name].column == "energy_or_share"]
_ROUNDING_MWH = 1e-9


def read_store(member: Element, found: Findings) -> Store:
    settings = member.settings
    capacity_mwh = settings.get("max_energy_mwh", settings.get("top_energy_mwh", 0.0))
    least_mwh = max(0.0, _mwh(member, "min_energy", capacity_mwh) or 0.0)
    most_mwh = min(capacity_mwh, _mwh(member, "top_energy", capacity_mwh) or capacity_mwh)
    if not least_mwh < most_mwh < MAX_POWER_MW:
        if member.table == "storage" or any(settings.get(field) for field in _FIELDS):
            detail = (
                "no usable capacity is given, so the unit has no store and is dispatched without "
                "an energy limit. Give max_energy_mwh, above any minimum, in a unit sheet."
            )
            found.warn_of([member.id], "energy_unlimited", detail)
        return {}
    given = {name: _mwh(member, name.removesuffix("_mwh"), capacity_mwh) for name in _LEVELS}
    held = {name: mwh for name, mwh in given.items() if mwh is not None}
    energy_mwh = held.get("energy_mwh", (least_mwh + most_mwh) / 2)
    if "energy_mwh" not in held:
        detail = (
            "the charge is not given, and is taken as halfway between the store's limits. Give "
            "soc_percent in the network, or energy_mwh in a unit sheet or an event."
        )
        found.warn_of([member.id], "energy_assumed", detail)
    elif not least_mwh - _ROUNDING_MWH <= energy_mwh <= most_mwh + _ROUNDING_MWH:
        detail = "the charge is outside the store's limits, so the nearer limit is taken."
        found.warn_of([member.id], "energy_clipped", detail)
    if not 0 < (pct := settings.get("efficiency_pct", 100.0)) <= 100:
        detail = f"{member.id} has an efficiency of {pct:g} %. Make it above 0, up to 100."
        found.fault(detail, "units", member.id, "efficiency_pct")
    held |= {"min_energy_mwh": least_mwh, "max_energy_mwh": most_mwh}
    held["energy_mwh"] = min(max(energy_mwh, least_mwh), most_mwh)
    # A unit's energy is what it can deliver, so the loss on discharging is taken off at once.
    delivered = settings.get("discharge_efficiency_pct", 100.0) / 100
    return {name: mwh * delivered for name, mwh in held.items()} | {"efficiency_pct": pct}


def _mwh(member: Element, quantity: str, capacity_mwh: float) -> float | None:
    """A quantity that is given in MWh or in per cent of the capacity. The sheet's wins."""
    for source in (member.sheet or {}, member.given):
        if f"{quantity}_mwh" in source:
            return float(source[f"{quantity}_mwh"])
        if f"{quantity}_pct" in source:
            return float(source[f"{quantity}_pct"] * capacity_mwh / 100)
    return None
