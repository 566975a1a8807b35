"""The rows of a network that are units, or that a sheet could make units."""

from dataclasses import dataclass, field
from math import isnan, nan
from typing import Any

from agc_service.config.limits import MAX_POWER_MW
from agc_service.grids.net.columns import element_name, row_number
from agc_service.grids.net.tables import SIGNS, UNIT_COLUMNS, Net, records
from agc_service.schemas.unit import with_both_ramps

# pandapower's columns of a storage, and their fields.
_STORE_FIELDS = {
    "min_e_mwh": "min_energy_mwh",
    "max_e_mwh": "max_energy_mwh",
    "soc_percent": "energy_pct",
    "efficiency_pct": "efficiency_pct",
}
_COLUMNS = ["name", "bus", "in_service", "slack", "controllable", "source_row", "p_mw", "scaling"]
_COLUMNS += [*UNIT_COLUMNS, *_STORE_FIELDS]


@dataclass
class Element:
    """A gen, sgen, ext_grid, storage or load, with generation positive."""

    table: str
    index: int
    name: str | None
    given: dict[str, Any]  # the network's filled cells, under the names of a unit's fields
    bus: int = 0
    in_service: bool = True
    is_slack: bool = False
    controllable: bool = True
    source_row: int | None = None
    p_mw: float = 0.0  # in pandapower's sign, and not scaled
    scaling: float = 1.0
    placeholders: list[str] = field(default_factory=list)  # whose huge number means "no limit"
    sheet: dict[str, Any] | None = None  # the filled cells of its row, if any

    @property
    def id(self) -> str:
        return f"{self.table}:{self.index}"

    @property
    def settings(self) -> dict[str, Any]:
        return self.given | (self.sheet or {})

    @property
    def has_limits(self) -> bool:
        settings = self.settings
        return settings["min_p_mw"] is not None and settings["max_p_mw"] is not None

    @property
    def rating_mw(self) -> float:
        """The size of its larger limit, or of its base point if it lacks a limit."""
        settings = self.settings
        sizes = [abs(settings[limit] or 0.0) for limit in ("min_p_mw", "max_p_mw")]
        if not (self.has_limits and any(sizes)):
            sizes.append(abs(settings.get("base_p_mw", 0.0)))
        return float(max(sizes))

    @property
    def is_dispatchable(self) -> bool:
        """Whether it is a unit, provided that it is in service and on the grid's island."""
        return self.table == "gen" or self.controllable or self.sheet is not None


def read_elements(net: Net) -> list[Element]:
    return [
        _element(table, index, row)
        for table in SIGNS
        for index, row in sorted(records(net[table], _COLUMNS).items())
    ]


def write_base_points(net: Net, elements: list[Element]) -> None:
    """Put a sheet's base points into the network, so that the power flow sees them."""
    for element in elements:
        base_mw = element.settings.get("base_p_mw", 0.0)
        if not element.is_slack and element.sheet and base_mw != element.given["base_p_mw"]:
            table = net[element.table]
            table.at[element.index, "scaling"] = scaling = element.scaling or 1.0
            table.at[element.index, "p_mw"] = SIGNS[element.table] * base_mw / scaling


def _element(table: str, index: int, row: dict[str, Any]) -> Element:
    fields = {c: c for c in UNIT_COLUMNS} | (_STORE_FIELDS if table == "storage" else {})
    given = {name: row[c] for c, name in fields.items() if not isnan(row.get(c, nan))}
    placeholders = remove_placeholders(given)
    if table == "ext_grid":  # its column `controllable` is about voltage, and not power
        controllable = "min_p_mw" in given and "max_p_mw" in given
    else:
        controllable = row.get("controllable", table == "gen")
        given["base_p_mw"] = 0.0 + SIGNS[table] * row["p_mw"] * row["scaling"]
    if table == "gen" and not controllable:
        given["mode"] = "manual"
    low_mw, high_mw = given.pop("min_p_mw", 0.0), given.pop("max_p_mw", None)
    limits = {"min_p_mw": low_mw, "max_p_mw": high_mw}
    if SIGNS[table] < 0:
        limits = {"min_p_mw": None if high_mw is None else 0.0 - high_mw, "max_p_mw": 0.0 - low_mw}
    return Element(
        table=table,
        index=index,
        name=element_name(row["name"]),
        bus=row["bus"],
        in_service=row["in_service"],
        is_slack=table == "ext_grid" or (table == "gen" and row["slack"]),
        controllable=controllable,
        source_row=row_number(row.get("source_row")),
        p_mw=row.get("p_mw", 0.0),
        scaling=row.get("scaling", 1.0),
        given=with_both_ramps(given) | limits,
        placeholders=placeholders,
    )


def remove_placeholders(given: dict[str, Any]) -> list[str]:
    """Handle huge numbers that mean "no limit", and return their columns.

    Such a limit or reserve is removed, and such a ramp is capped.
    """
    huge = [
        column
        for column in UNIT_COLUMNS
        if given.get(column, 0) >= MAX_POWER_MW
        or (column.endswith("_p_mw") and given.get(column, 0) <= -MAX_POWER_MW)
    ]
    for column in huge:
        if column.startswith("ramp"):
            given[column] = MAX_POWER_MW
        else:
            del given[column]
    return huge
