"""All the links of one gateway.toml, and its points as the grid knows them."""

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from agc_service.errors import InvalidInputError, listing, suggestion
from agc_service.gateway import require
from agc_service.gateway.link import Link
from agc_service.gateway.points import Point, Reading
from agc_service.gateway.settings import LinkSettings, ModbusSettings, read_settings
from agc_service.gateway.sheet import read_points, row_fault
from agc_service.grids.faults import shown
from agc_service.grids.sheets.unit_names import UnitNames

_MOST_HINTS = 20  # each searches the whole fleet


class Field:
    """Making one checks both files, and connects to nothing."""

    def __init__(self, path: Path) -> None:
        self.settings = settings = read_settings(path)
        for link in settings.links.values():
            require(link.protocol)
        self.points = read_points(path.parent / settings.points, settings.links)
        self.links = {
            name: _link(link, own)
            for name, link in settings.links.items()
            if (own := [point for point in self.points if point.link == name])
        }

    async def read(self, deadline_s: float) -> dict[Point, Reading]:
        parts = await asyncio.gather(*(link.read(deadline_s) for link in self.links.values()))
        return {point: reading for part in parts for point, reading in part.items()}

    def close(self) -> None:
        for link in self.links.values():
            link.close()

    def match(self, names: Mapping[str, str | None], ties: Sequence[str]) -> dict[Point, str]:
        """Each point's tie, or its unit's lasting label. `names` has the grid's units, by id.

        That is its name if no other has it, since a new model may give its id to another unit.
        """
        lasting = lasting_labels(names)
        unit_names, tie_names = UnitNames.of(names), UnitNames.of(dict.fromkeys(ties))
        labels, faults, rows = {}, list[str](), dict[str, int]()
        for point in (point for point in self.points if point.of):
            of, is_tie = shown(point.of), point.quantity == "tie_mw"
            if len(ids := (tie_names if is_tie else unit_names).find(point.of)) == 1:
                labels[point] = ids[0] if is_tie else lasting[ids[0]]
                if not point.is_written or rows.setdefault(labels[point], point.row) == point.row:
                    continue
                detail = f"{of} has its setpoint in row {rows[labels[point]]}. Delete one."
            elif is_tie:
                remedy = suggestion(point.of, ties) or " Add it with an event."
                detail = f"the tie {of} is not in the grid's control.ties.{remedy}"
            elif ids:
                detail = f"{of} names several units. Use one of: {listing(ids)}."
            else:
                hint = suggestion(point.of, unit_names.units) if len(faults) < _MOST_HINTS else ""
                detail = f"the grid has no unit {of}.{hint}"
            faults.append(row_fault(point.row, detail))
        metered = {labels.get(point) for point in self.points if point.quantity == "tie_mw"}
        if metered and (missing := listing(tie for tie in ties if tie not in metered)):
            faults.append(f"The points sheet has no tie_mw for {missing}. ACE needs every tie.")
        if faults:
            raise InvalidInputError(*faults)
        return labels


def lasting_labels(names: Mapping[str, str | None]) -> dict[str, str]:
    """By id: the unit's name if that is unique, or else the id."""
    counts = Counter([*names, *names.values()])
    return {unit: name if name and counts[name] == 1 else unit for unit, name in names.items()}


def _link(settings: LinkSettings, points: Sequence[Point]) -> Link:
    if isinstance(settings, ModbusSettings):
        from agc_service.gateway.modbus import ModbusLink

        return ModbusLink(settings, points)
    from agc_service.gateway.iec104 import Iec104Link

    return Iec104Link(settings, points)
