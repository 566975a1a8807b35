"""A unit sheet alone, as a fleet on one bus whose load is the sum of the base points."""

import re
import unicodedata
from collections import Counter

import pandapower
import pandas as pd

from agc_service.config import limits
from agc_service.errors import listing
from agc_service.grids.faults import Findings, check_size, refusal, shown
from agc_service.grids.files.upload import Upload
from agc_service.grids.fleet.elements import Element
from agc_service.grids.net.tables import PlainNet
from agc_service.grids.net.terms import SHEET
from agc_service.grids.sheets.table import Entry, Sheet, is_a_table, read_sheet
from agc_service.grids.sheets.values import fill_elements

_MAXIMA = ("max_p_mw", "max_discharge_mw")
_ID = re.compile(r"[a-z_]+:\d+")
_KV = 11.0  # nothing depends on it, as there is no branch


def recognises(upload: Upload) -> bool:
    return is_a_table(upload.data)


def read(upload: Upload) -> PlainNet:
    sheet = read_sheet(upload.data, None, found := Findings(SHEET))
    found.refuse_if_faulty()
    entries = [entry for entry in sheet.entries if not entry.is_comment]
    check_size(len(entries), limits.MAX_UNITS, "units", "Merge small ones, plant by plant.")
    _check_names_and_maxima(sheet, entries, found)
    units = [_element(index, _name(entry)) for index, entry in enumerate(entries)]
    fill_elements(sheet, zip(entries, units, strict=True), found)
    for entry, unit in zip(entries, units, strict=True):
        if unit.has_limits:
            _start(unit)
        else:
            entry.fault(found, "has no finite maximum. Give the unit's rating")
    found.refuse_if_faulty()

    rows = [unit.sheet or {} for unit in units]
    gen = pd.DataFrame(
        {"name": unit.name, "bus": 0, "p_mw": row["base_p_mw"], "vm_pu": 1.0, "controllable": True}
        | {limit: unit.settings[limit] for limit in ("min_p_mw", "max_p_mw")}
        for unit, row in zip(units, rows, strict=True)
    )
    # The power flow needs a slack. The load leaves it at its base point.
    largest = max(gen.index, key=lambda at: (rows[at].get("mode") != "off", gen.max_p_mw[at]))
    tables = {
        "bus": pd.DataFrame({"vn_kv": [_KV], "in_service": True}),
        "gen": gen.assign(slack=gen.index == largest, in_service=True),
        "load": pd.DataFrame({"bus": [0], "p_mw": gen.p_mw.sum(), "in_service": True}),
    }
    parameters = {"version": pandapower.__format_version__, "sn_mva": 1.0}
    return PlainNet(parameters, tables, found, sheet_rows=rows)


def _check_names_and_maxima(sheet: Sheet, entries: list[Entry], found: Findings) -> None:
    names = Counter(map(_name, entries))
    unrated = [e for e in entries if not any(column.field in _MAXIMA for column in e.cells)]
    if len(unrated) == len(entries):
        unused = "".join(f" {warning.detail}" for warning in found.warnings)
        problem = (
            "The unit sheet gives no unit's maximum, which a grid without a network needs. Add a "
            f"column such as 'Max (MW)' or 'Rating (kW)'. Or send the network too. "
            f"A unit sheet goes beside it, as units.{unused}"
        )
    elif names[""]:
        rows = listing(entry.row for entry in entries if not entry.label)
        problem = f"Row {rows} of the unit sheet has no name under {shown(sheet.key)}. Add one."
    elif unrated:
        rows = listing(f"{entry.row} ({shown(entry.label)})" for entry in unrated)
        problem = f"Row {rows} of the unit sheet has no maximum. Add it, or delete the row."
    elif repeated := [shown(name) for name, count in names.items() if count > 1]:
        problem = f"The unit sheet has {listing(repeated)} on several rows. Give each its own name."
    else:
        return
    raise refusal(problem, "units")


def _name(entry: Entry) -> str:
    """With plain spaces and composed accents, as a program that sends telemetry will type it."""
    return " ".join(unicodedata.normalize("NFC", entry.label).split())


def _element(index: int, label: str) -> Element:
    name = None if _ID.fullmatch(label) else label  # it would pass for another unit's id
    return Element("gen", index, name, given={"min_p_mw": 0.0, "max_p_mw": None})


def _start(unit: Element) -> None:
    """Give a unit its base point. One with an output of 0, below its minimum, is off."""
    row, settings = unit.sheet or {}, unit.settings
    if row.get("base_p_mw") == 0 < settings["min_p_mw"] and row.get("mode", "auto") == "auto":
        row["mode"] = "off"
    nearest_mw = min(max(0.0, settings["min_p_mw"]), settings["max_p_mw"])
    row.setdefault("base_p_mw", 0.0 if row.get("mode") == "off" else nearest_mw)
