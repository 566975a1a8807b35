"""Builds a pandapower network from tables of plain values.

Every format ends here. pandapower's own decoders never see an upload: they import the modules
that a file names, and read tables from the paths that it gives.
"""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.convert_format import convert_format

from agc_service.errors import Fault, InvalidInputError, listing, pointer
from agc_service.grids.faults import check_size, refuse_if, refusing, shown
from agc_service.grids.files import sizes
from agc_service.grids.net import columns
from agc_service.grids.net.legacy import (
    CONVERTED_COSTS,
    COST_TABLES_1X,
    convert_1x_costs,
    keeping_tap_changers,
)
from agc_service.grids.net.terms import PANDAPOWER, Terms
from agc_service.schemas import Notice
from agc_service.schemas.unit import SETTINGS

Net = Any  # pandapower's networks are not typed

# The sign that turns each kind of element's power into generation, in the order of the units.
SIGNS = {"gen": 1.0, "sgen": 1.0, "ext_grid": 1.0, "storage": -1.0, "load": -1.0}
UNIT_COLUMNS = ("ramp_mw_per_min", *(name for name, field in SETTINGS.items() if field.in_network))
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
_DROPPED_TABLES = ("controller", "group", "measurement")
_DROPPED_COLUMNS = ("geo", "coords", "object")
_COST_COLUMNS_1X = ("cost_per_kw", "cost_per_kvar")  # pandapower's conversion fails on these
_VERSION = re.compile(r"\d{1,4}(\.\d{1,4}){0,2}")


@dataclass
class PlainNet:
    """A network as a reader found it, with nothing checked yet."""

    parameters: Mapping[str, Any]  # version, format_version, sn_mva, f_hz, user_pf_options
    tables: dict[str, pd.DataFrame]
    warnings: list[Notice] = field(default_factory=list)
    unread_tables: list[str] = field(default_factory=list)  # the file's other tables with rows
    terms: Terms = PANDAPOWER
    sheet_rows: Sequence[dict[str, Any]] = ()  # each gen's, if the file is itself a unit sheet


def empty_net() -> Net:
    return copy_net(_template())


def copy_net(net: Net) -> Net:
    """A network with tables of its own. `deepcopy`, which also copies each cell, is far slower."""
    return pandapower.pandapowerNet({key: copy.copy(value) for key, value in net.items()})


def row_of(element_id: str) -> tuple[str, int]:
    """The table and the index in an id such as `gen:3`."""
    table, _, index = element_id.partition(":")
    return table, int(index)


@cache
def network_tables() -> tuple[str, ...]:
    """The tables that a cleaned network keeps."""
    defined = [name for name, table in _template().items() if isinstance(table, pd.DataFrame)]
    kept = [n for n in defined if not n.startswith(("_", "res_")) and n not in _DROPPED_TABLES]
    return (*kept, *_CHARACTERISTICS)


def readable_tables() -> tuple[str, ...]:
    """The tables that a reader should hand over."""
    return (*network_tables(), *COST_TABLES_1X)


def defined_columns(name: str) -> list[str]:
    """The columns that pandapower or this project defines for a table."""
    return [*_dtypes(name), *_optional_dtypes(name)]


def check_shape(name: str, rows: int, width: int) -> None:
    check_size(
        rows,
        sizes.MAX_TABLE_ROWS,
        f"rows in the table {name}",
        "Send a smaller part of the network.",
    )
    check_size(
        width, sizes.MAX_TABLE_COLUMNS, f"columns in the table {name}", "Leave out the unused ones."
    )


def plain_table(labels: list[Any], index: list[Any], rows: list[list[Any]]) -> pd.DataFrame:
    """A table that holds these values as they are. pandas would interpret nested lists."""
    if not rows:
        return pd.DataFrame()
    cells = {i: pd.Series([row[i] for row in rows], dtype=object) for i in range(len(labels))}
    table = pd.DataFrame(cells, pd.RangeIndex(len(rows)))
    table.index, table.columns = (
        pd.Index([shown(x) if isinstance(x, list | dict) else x for x in axis], dtype=object)
        for axis in (index, labels)
    )
    return table


def build_net(plain: PlainNet) -> tuple[Net, list[Notice]]:
    """A network in the installed pandapower's format, and what was changed on the way."""
    net = empty_net()
    faults: list[Fault] = []
    _copy_parameters(plain.parameters, net, faults)
    # Most of a network's tables are empty, and the new one has those already.
    tables = {name: table for name, table in plain.tables.items() if len(table)}
    old_costs = {name: tables.pop(name) for name in COST_TABLES_1X if name in tables}
    for name, table in tables.items():
        net[name] = _typed_table(name, table, faults)
    refuse_if(faults)
    if net.bus.empty:
        raise InvalidInputError("The network has no buses. Check that it is the right file.")

    with (
        refusing(
            f"The tables do not fit pandapower {net.version}, which the file names",
            "Open the file in pandapower and save it again with to_json.",
        ),
        np.errstate(all="ignore"),
        keeping_tap_changers(net),
    ):
        convert_format(net)
        converted = convert_1x_costs(old_costs)
    for name, table in converted.items():
        net[name] = _typed_table(name, table, faults)
    for name in {*tables, *converted}:
        _complete(name, net[name], faults)
    refuse_if(faults)
    refuse_if(_dangling_references(net))
    warnings = [*plain.warnings, *_dropped_features(plain.parameters, net)]
    return net, [*warnings, CONVERTED_COSTS] if converted else warnings


@cache
def _template() -> Net:
    return pandapower.create_empty_network()


@cache
def _dtypes(name: str) -> dict[str, str]:
    """The columns that pandapower defines for a table."""
    defined = _template().get(name, pd.DataFrame()).dtypes
    return {column: str(dtype) for column, dtype in defined.items()}


def _optional_dtypes(name: str) -> dict[str, str]:
    if name in SIGNS:
        numbers = [*UNIT_COLUMNS, "source_row", *(["efficiency_pct"] if name == "storage" else [])]
        return {"controllable": "bool", **dict.fromkeys(numbers, "float64")}
    return {"cp0_eur": "float64"} if name == "pwl_cost" else {}


def _copy_parameters(given: Mapping[str, Any], net: Net, faults: list[Fault]) -> None:
    version = _version(given.get("version"))
    format_version = min(version, _version(given.get("format_version") or given.get("version")))
    if format_version > _version(pandapower.__format_version__):
        raise InvalidInputError(
            f"The file was saved by pandapower {_dotted(version)}, in a newer format than "
            f"pandapower {pandapower.__version__} here can read. Upgrade pandapower where this "
            f"service runs, or save the network with {pandapower.__version__}."
        )
    if version < (1, 6):
        raise InvalidInputError(
            f"The file was saved by pandapower {_dotted(version)}, and 1.6 is the oldest that is "
            "read. Open it in pandapower, check its costs' signs, and save it with to_json."
        )
    net.version, net.format_version = _dotted(version), _dotted(format_version)
    net.name = columns.text(given.get("name")) or ""
    for key, name, factor in (
        ("f_hz", "f_hz", 1),
        ("sn_kva", "sn_mva", 1e-3),
        ("sn_mva", "sn_mva", 1),
    ):
        value = given.get(key)
        if isinstance(value, int | float | np.number) and 0 < value < 1e12:
            net[name] = float(value) * factor
        elif value is not None:
            faults.append(
                Fault(f"{key} is {shown(value)}. Make it a positive number.", pointer(key))
            )


def _version(value: object) -> tuple[int, ...]:
    found = _VERSION.match(columns.text(value) or "")
    if not found:
        raise InvalidInputError(
            f"The network's version is {shown(value)}, so its units and signs are unknown. "
            "Save it again with pandapower's to_json."
        )
    return (*map(int, found[0].split(".")), 0, 0)[:3]


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def _typed_table(name: str, table: pd.DataFrame, faults: list[Fault]) -> pd.DataFrame:
    check_shape(name, *table.shape)
    index = _checked_index(name, table, faults)
    dtypes = _optional_dtypes(name) | _dtypes(name)
    typed = {}
    for label, cells in table.set_axis(index).items():
        column = columns.text(label)
        if column in typed:
            detail = f"{name} has two columns {shown(column)}. Remove one."
            faults.append(Fault(detail, pointer(name)))
        elif column in _DROPPED_COLUMNS or not column:
            continue
        elif column in _COST_COLUMNS_1X:  # kept under another name, to be reported as unused
            typed[f"old {column}"] = columns.plain_column(cells).array
        elif column in dtypes:
            typed[column] = columns.typed_column(name, cells, dtypes[column], faults).array
        else:
            typed[column] = columns.plain_column(cells).array
    if "geo" in dtypes:  # convert_format expects the column
        typed["geo"] = columns.missing_column("geo", index).array
    return pd.DataFrame(typed, index)


def _checked_index(name: str, table: pd.DataFrame, faults: list[Fault]) -> pd.Index:
    if name in _CHARACTERISTICS or name.endswith("_cost"):  # nothing refers to their rows
        return pd.RangeIndex(len(table))
    labels = pd.Series(table.index.tolist(), dtype=object, name="index")
    wrong = [shown(label) for label in labels if not _is_index(label)]
    if wrong:
        problem = f"the indices {listing(wrong)}, not whole numbers from 0 to {sizes.MAX_INDEX:,}"
    else:
        index = pd.Index([columns.whole_number(label) for label in labels], dtype="int64")
        if index.is_unique:
            return index
        problem = f"several rows with the index {listing(index[index.duplicated()].unique())}"
    remedy = "Renumber it, as pandapower's create_continuous_elements_index does."
    faults.append(Fault(f"The table {name} has {problem}. {remedy}", pointer(name)))
    return pd.RangeIndex(len(table))


def _is_index(label: object) -> bool:
    try:
        columns.whole_number(label)
    except (ArithmeticError, TypeError, ValueError):
        return False
    return True


def _complete(name: str, table: pd.DataFrame, faults: list[Fault]) -> None:
    """Add the columns that a table lacks, and type those that were renamed or converted."""
    if not table.columns.is_unique:
        twice = listing(map(shown, table.columns[table.columns.duplicated()]))
        detail = f"{name} has {twice} under both its old and its new name. Remove one."
        faults.append(Fault(detail, pointer(name)))
        return
    present = {c: dtype for c, dtype in _optional_dtypes(name).items() if c in table}
    for column, dtype in (present | _dtypes(name)).items():
        if column not in table or str(table[column].dtype) != dtype:
            cells = table.get(column, columns.missing_column(column, table.index))
            table[column] = columns.typed_column(name, cells, dtype, faults)


def _dangling_references(net: Net) -> list[Fault]:
    """References to missing buses and branches, on which pandapower's compiled code may crash."""
    references = [
        (name, net[name][column], "bus_dc" if "_dc" in column else "bus")
        for name in network_tables()
        for column in _dtypes(name)
        if "bus" in column and columns.REFERENCE.fullmatch(column)
    ]
    targets = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
    references += [
        ("switch", net.switch.element[net.switch.et == et], table) for et, table in targets.items()
    ]
    faults = []
    for name, cells, target in references:
        if not (lost := cells[~cells.isin(net[target].index)]).empty:
            rows = listing(f"{name}:{index} ({value})" for index, value in lost.items())
            detail = f"{cells.name} names a {target} that does not exist. Correct or remove {rows}."
            faults.append(Fault(detail, pointer(name, str(cells.name))))
    return faults


def _dropped_features(parameters: Mapping[str, Any], net: Net) -> list[Notice]:
    warnings = []
    if options := parameters.get("user_pf_options"):
        named = listing(map(shown, options)) if isinstance(options, Mapping) else shown(options)
        detail = (
            f"The network's user_pf_options ({named}) are not used, so the slack's base point "
            "may differ from your own power flow's."
        )
        warnings.append(Notice(code="power_flow_options_dropped", detail=detail))
    switched_off = [
        f"{name}:{index}"
        for name in ("trafo", "trafo3w")
        if "tap_dependent_impedance" in net[name]
        for index, flag in net[name].pop("tap_dependent_impedance").items()
        if flag == 1
    ]
    if switched_off:
        detail = (
            f"{listing(switched_off)}: tap_dependent_impedance is switched off, because its "
            "characteristics are Python objects. Use a trafo_characteristic_table instead."
        )
        warnings.append(Notice(code="tap_dependence_dropped", detail=detail))
    return warnings
