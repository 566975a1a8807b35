"""Writes a gateway's two files."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from agc_service.control.area import NEEDED_FIELDS
from agc_service.exports.tables import rows_csv
from agc_service.gateway.field import lasting_labels
from agc_service.gateway.points import Point
from agc_service.gateway.settings import LinkSettings
from agc_service.gateway.sheet import COLUMNS
from agc_service.schemas import Control, Unit

FILES = ("gateway.toml", "points.csv")
LINK = "plant"


def points_for(
    units: Sequence[Unit], control: Control, sample: Mapping[str, Any] | None = None
) -> list[Point]:
    """What the loop needs of this grid, and what else `sample` has. None has its address yet."""
    labels = lasting_labels({unit.id: unit.name for unit in units})
    # A sheet's reader trims a name, and its writer guards one that looks like a formula.
    labels = {unit: label if _survives(label) else unit for unit, label in labels.items()}
    needed = list(NEEDED_FIELDS[control.mode or "tie_line_bias"])
    needed += ["frequency_hz"] * (control.mode == "ace")  # for the report
    rows = [(quantity, "") for quantity in needed]
    if control.ties and ("interchange_mw", "") in rows:
        rows.remove(("interchange_mw", ""))
        rows += [("tie_mw", tie) for tie in control.ties]
    rows += [("measured_p_mw", labels[unit.id]) for unit in units]
    rows += [("energy_mwh", labels[u.id]) for u in units if u.max_energy_mwh is not None]
    for quantity in ("available_p_mw", "running"):
        rows += [(quantity, labels[unit]) for unit in (sample or {}).get(quantity, ())]
    rows += [("setpoint_mw", labels[unit.id]) for unit in units]
    points = [Point(LINK, -1, quantity, of, "float32") for quantity, of in rows]
    return [*points, Point(LINK, -1, "watchdog", "", "uint16")]


def _survives(label: str) -> bool:
    is_plain = label == label.strip() and label.isprintable()
    return is_plain and b"'" not in rows_csv([[label.replace("'", "")]])


def write_files(
    folder: Path, url: str, grid: str, link: LinkSettings, points: Iterable[Point]
) -> None:
    def pairs(table: dict[str, object]) -> list[str]:
        return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()]

    lines = pairs({"url": url, "grid": grid, "points": FILES[1]})
    lines += ["", f"[links.{LINK}]", *pairs(link.model_dump())]
    rows = [
        (p.link, p.address if p.address >= 0 else "", p.quantity, p.of, p.type, 1) for p in points
    ]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILES[1]).write_bytes(rows_csv([COLUMNS[:-1], *rows]))
    (folder / FILES[0]).write_text("\n".join(lines) + "\n", encoding="utf-8")
