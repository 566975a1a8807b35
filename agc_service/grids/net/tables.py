"""Builds a pandapower network from tables of plain values.

Every format ends here. pandapower's own decoders never see an upload: they import the modules
that a file names, and read tables from the paths that it gives.
"""

import copy
import pickle
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.convert_format import convert_format

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import Findings, check_size, refusal, refusing, shown
from agc_service.grids.files import sizes
from agc_service.grids.net import columns
from agc_service.grids.net.legacy import COST_TABLES_1X, convert_1x_costs, keeping_tap_changers
from agc_service.schemas.unit import SETTINGS

Net = Any  # pandapower's networks are not typed

# The sign that turns each kind of element's power into generation, in the order of the units.
SIGNS = {"gen": 1.0, "sgen": 1.0, "ext_grid": 1.0, "storage": -1.0, "load": -1.0}
UNIT_COLUMNS = ("ramp_mw_per_min", *(name for name, field in SETTINGS.items() if field.in_network))
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
_DROPPED_TABLES = ("controller", "group", "measurement")
_DROPPED_COLUMNS = ("geo", "coords", "object")
_COST_COLUMNS_1X = ("cost_per_kw", "cost_per_kvar")  # pandapower's conversion fails on these
_OTHER_STUDIES = ("_est", "_sc", "_3ph")  # how the names of their empty results end
_NO_ROWS = pd.DataFrame()
_VERSION = re.compile(r"\d{1,4}(\.\d{1,4}){0,2}")


@dataclass
class PlainNet:
    """A network as a reader found it, with nothing checked yet."""

    parameters: Mapping[str, Any]  # version, format_version, sn_mva, f_hz, user_pf_options
    tables: dict[str, pd.DataFrame]
    found: Findings = field(default_factory=Findings)
    unread_tables: list[str] = field(default_factory=list)  # the file's other tables with rows
    sheet_rows: Sequence[dict[str, Any]] = ()  # each gen's, if the file is itself a unit sheet


def empty_net() -> Net:
    """Unpickled, since a template would keep a weak reference to each copy that was made of it."""
    return pickle.loads(_pickled_template())


def copy_net(net: Net) -> Net:
    """A network with tables of its own. `deepcopy`, which also copies each cell, is far slower."""
    return pandapower.pandapowerNet(
        {
            k: v.copy(len(v) > 0) if isinstance(v, pd.DataFrame) else copy.copy(v)
            for k, v in net.items()
        }
    )


def records(table: pd.DataFrame, names: Iterable[str]) -> dict[int, dict[str, Any]]:
    """As `table.filter(names).to_dict("index")`, which takes ten times as long on a few rows."""
    cells = {name: table[name].tolist() for name in names if len(table) and name in table}
    rows = zip(table.index, *cells.values(), strict=True)
    return {index: dict(zip(cells, row, strict=True)) for index, *row in rows}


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


def check_shape(
    name: str, rows: int, width: int = 0, widest: int = sizes.MAX_TABLE_COLUMNS
) -> None:
    remedy = "Send a smaller part of the network."
    check_size(rows, sizes.MAX_TABLE_ROWS, f"rows in the table {name}", remedy)
    check_size(width, widest, f"columns in the table {name}", "Leave out the unused ones.")


def plain_table(labels: list[Any], index: list[Any], rows: list[list[Any]]) -> pd.DataFrame:
    """A table that holds these values as they are. pandas would interpret nested labels."""
    if not rows:
        return _NO_ROWS
    down, across = (
        pd.Index([shown(x) if isinstance(x, list | dict) else x for x in axis], dtype=object)
        for axis in (index, labels)
    )
    return pd.DataFrame(rows, down, across, dtype=object)


def build_net(plain: PlainNet) -> Net:
    """A network in the installed pandapower's format. Raises InvalidInputError."""
    net, found = empty_net(), plain.found
    _copy_parameters(plain.parameters, net, found)
    # Most of a network's tables are empty, and the new one has those already.
    tables = {name: table for name, table in plain.tables.items() if len(table)}
    old_costs = {name: tables.pop(name) for name in COST_TABLES_1X if name in tables}
    for name, table in tables.items():
        net[name] = _typed_table(name, table, found)
    found.refuse_if_faulty()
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
        converted = convert_1x_costs(old_costs, found)
    net.update({name: _typed_table(name, table, found) for name, table in converted.items()})
    for name in tables | converted:
        net[name] = _completed(name, net[name], found)
    found.refuse_if_faulty()
    _check_references(net, found)
    found.refuse_if_faulty()
    _drop_unsupported(plain.parameters, net, found)
    return net


@cache
def _template() -> Net:
    return pandapower.create_empty_network()


@cache
def _pickled_template() -> bytes:
    """Unpickling and copying take time for each table, and for each of its blocks of columns."""
    kept = {
        name: part.copy() if isinstance(part, pd.DataFrame) else part  # a copy has fewer blocks
        for name, part in _template().items()
        if not name.endswith(_OTHER_STUDIES)
    }
    return pickle.dumps(pandapower.pandapowerNet(kept))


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


def _copy_parameters(given: Mapping[str, Any], net: Net, found: Findings) -> None:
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
    for key, factor in {"f_hz": 1, "sn_kva": 1e-3, "sn_mva": 1}.items():
        value = given.get(key)
        if isinstance(value, int | float | np.number) and 0 < value < 1e12:
            net[key.replace("kva", "mva")] = float(value) * factor
        elif value is not None:
            found.fault(f"{key} is {shown(value)}. Make it a positive number.", key)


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


def _typed_table(name: str, table: pd.DataFrame, found: Findings) -> pd.DataFrame:
    check_shape(name, *table.shape)
    index = _checked_index(name, table, found)
    dtypes = _optional_dtypes(name) | _dtypes(name)
    rows, typed = index.tolist(), {}
    for label, cells in table.items():
        column = columns.text(label)
        if column in typed:
            found.fault(f"{name} has two columns {shown(column)}. Remove one.", name)
        elif column in _DROPPED_COLUMNS or not column:
            continue
        elif column in dtypes:
            by_row = zip(rows, cells.tolist(), strict=True)
            typed[column] = columns.typed_column(name, column, by_row, dtypes[column], found)
        elif column in _COST_COLUMNS_1X:  # kept under another name, to be reported as unused
            typed[f"old {column}"] = columns.plain_column(cells).array
        else:
            typed[column] = columns.plain_column(cells).array
    if "geo" in dtypes:  # convert_format expects the column
        typed["geo"] = np.full(len(index), None)
    return pd.DataFrame(typed, index)


def _checked_index(name: str, table: pd.DataFrame, found: Findings) -> pd.Index:
    if name not in _CHARACTERISTICS and not name.endswith("_cost"):  # nothing refers to their rows
        labels = columns.typed_column(name, "index", enumerate(table.index), "int64", found)
        if labels.dtype != object:
            index: pd.Index = pd.Index(labels)
            if index.is_unique:
                return index
            detail = (
                f"The table {name} has several rows with the index "
                f"{listing(index[index.duplicated()].unique())}. Renumber it, as pandapower's "
                "create_continuous_elements_index does."
            )
            found.fault(detail, name)
    return pd.RangeIndex(len(table))


def _completed(name: str, table: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """With the columns that it lacks, and types for those that were renamed or converted."""
    if not table.columns.is_unique:
        twice = listing(map(shown, table.columns[table.columns.duplicated()]))
        raise refusal(f"{name} has {twice} under both its old and its new name. Remove one.", name)
    present, typed = table.dtypes.to_dict(), {}
    optional = {c: dtype for c, dtype in _optional_dtypes(name).items() if c in present}
    for column, dtype in (optional | _dtypes(name)).items():
        if column not in present:
            blanks = zip(table.index, repeat(True if column == "in_service" else None))
            typed[column] = columns.typed_column(name, column, blanks, dtype, found)
        elif present[column] != dtype:
            typed[column] = columns.typed_column(name, column, table[column].items(), dtype, found)
    return pd.DataFrame(dict(table.items()) | typed, table.index) if typed else table


def _check_references(net: Net, found: Findings) -> None:
    """Find those to missing buses and branches, on which pandapower's compiled code may crash."""
    references = [
        (name, net[name][column], "bus_dc" if "_dc" in column else "bus")
        for name in network_tables()
        if len(net.get(name, ()))
        for column in _dtypes(name)
        if "bus" in column and columns.REFERENCE.fullmatch(column)
    ]
    targets = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
    if len(switch := net.switch):
        references += [("switch", switch.element[switch.et == et], t) for et, t in targets.items()]
    for name, cells, target in references:
        if (is_lost := net[target].index.get_indexer(cells.to_numpy()) < 0).any():
            rows = listing(f"{name}:{index} ({value})" for index, value in cells[is_lost].items())
            detail = f"{cells.name} names a {target} that does not exist. Correct or remove {rows}."
            found.fault(detail, name, str(cells.name))


def _drop_unsupported(parameters: Mapping[str, Any], net: Net, found: Findings) -> None:
    if options := parameters.get("user_pf_options"):
        named = listing(map(shown, options)) if isinstance(options, Mapping) else shown(options)
        detail = (
            f"The network's user_pf_options ({named}) are not used, so the slack's base point "
            "may differ from your own power flow's."
        )
        found.warn("power_flow_options_dropped", detail)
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
        found.warn("tap_dependence_dropped", detail)
