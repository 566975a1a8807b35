"""The tables of a MATPOWER case, checked, with MATPOWER's names on their columns."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import Findings, check_size
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK
from agc_service.grids.net.tables import check_shape

_MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
# Other programs use these names too, so one that cannot be read is reported and not refused.
_EXTENSIONS = ("switch", "storage", "reserves.qty", "reserves.zones")
_NAMES = ("bus_name", "gen_name", "branch_name", "switch_name", "storage_name")

# The columns that each table must have.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT",
    "switch": "F_BUS T_BUS psw qsw state thermal_rating SW_STATUS",
    "storage": "storage_BUS ps qs energy energy_rating charge_rating discharge_rating "
    "charge_efficiency discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss "
    "storage_STATUS",
}
# The widths that PowerModels has given its tables, and where each lacks one of the current columns.
_GAPS: dict[str, dict[int, list[int]]] = {
    "switch": {7: []},
    "storage": {14: [1, 1, 13], 16: [15], 17: []},
}
_OPTIONAL = {
    "gen": {"PC1": 10, "PC2": 11, "RAMP_AGC": 16, "RAMP_10": 17, "RAMP_30": 18, "APF": 20},
    "branch": {"ANGMIN": 11, "ANGMAX": 12},
    "dcline": {"LOSS0": 15, "LOSS1": 16},
}
_Value = TypeVar("_Value")


class Case(NamedTuple):
    matrices: dict[str, Floats]
    names: dict[str, list[str]]
    others: list[str]  # the fields that hold something and were not read


def read_fields(
    fields: Mapping[str, _Value],
    as_matrix: Callable[[str, _Value], Floats],
    as_names: Callable[[_Value], list[str]],
    is_filled: Callable[[_Value], bool],
) -> Case:
    """The case in a file's fields. `as_matrix` raises InvalidInputError if one is no matrix."""
    case, found = Case({}, {}, []), Findings()
    for name, value in fields.items():
        try:
            if name in _NAMES:
                case.names[name] = as_names(value)
            elif name in _MATRICES or (name in _EXTENSIONS and is_filled(value)):
                case.matrices[name] = _in_current_layout(name, as_matrix(name, value))
        except InvalidInputError as error:
            if name in _MATRICES:
                found.fault(str(error), name)
        if name not in case.matrices | case.names and is_filled(value):
            case.others.append(name)
    found.refuse_if_faulty()
    return case


def _in_current_layout(name: str, matrix: Floats) -> Floats:
    if name not in _GAPS:
        return matrix
    if (gaps := _GAPS[name].get(matrix.shape[1])) is None:
        raise InvalidInputError(f"mpc.{name} is another program's table.")
    return np.insert(matrix, np.array(gaps, int), 0.0, axis=1)


def widest_row(name: str) -> int:
    """The most values in a row. The tables of reserves have one for each generator."""
    return sizes.MAX_TABLE_ROWS if name.startswith("reserves.") else sizes.MAX_TABLE_COLUMNS


def check_matrix(name: str, rows: int, width: int) -> None:
    check_shape(name, rows, width, widest_row(name))
    check_size(rows * width, sizes.MAX_FILE_VALUES, f"values in the table {name}", SHRINK)


def read_frames(case: Case, found: Findings) -> dict[str, pd.DataFrame]:
    values = sum(matrix.size for matrix in case.matrices.values())
    check_size(values, sizes.MAX_FILE_VALUES, "values in the case", SHRINK)
    _check_shapes(case.matrices, found)
    frames = {name: _frame(case, name, found) for name in _COLUMNS}
    _check_buses(frames, found)
    return frames


def _check_shapes(matrices: dict[str, Floats], found: Findings) -> None:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in matrices or (name != "branch" and not matrices[name].size):
            found.fault(f"The case has no mpc.{name}. Send a whole MATPOWER case.", name)
    base_mva = matrices.get("baseMVA", np.empty(0))
    if base_mva.size > 1 or not np.all((base_mva > 0) & (base_mva < 1e12)):
        found.fault("mpc.baseMVA must be one positive number.", "baseMVA")
    for name, labels in _COLUMNS.items():
        rows, width = matrices.get(name, np.empty((0, 0))).shape
        if rows and width < len(labels.split()):
            found.fault(f"mpc.{name} has {width} columns. It needs at least these: {labels}.", name)
    found.refuse_if_faulty()


def _frame(case: Case, name: str, found: Findings) -> pd.DataFrame:
    matrix = case.matrices.get(name, np.empty((0, 0)))
    places = {label: i for i, label in enumerate(_COLUMNS[name].split())} | _OPTIONAL.get(name, {})
    frame = (
        pd.DataFrame(matrix)
        .reindex(columns=[*places.values()], fill_value=0.0)
        .set_axis([*places], axis=1)
    )
    names = [text.strip() for text in case.names.get(f"{name}_name", [])]
    if len(frame) == 1:  # its one row of several strings was taken for a list of names
        names = names[:1]
    if names and len(names) != len(frame):
        detail = f"mpc.{name}_name has {len(names)} names for {len(frame)} rows, and is not used."
        found.warn("names_ignored", detail)
    return frame.assign(name=names if len(names) == len(frame) else None)


def _check_buses(frames: dict[str, pd.DataFrame], found: Findings) -> None:
    bus, numbers = frames["bus"], frames["bus"].BUS_I
    whole = numbers.between(0, sizes.MAX_INDEX) & (numbers % 1 == 0)
    rules = [
        ("bus", numbers[~whole], f"be a whole number up to {sizes.MAX_INDEX:,}"),
        ("bus", numbers[numbers.duplicated()], "differ from row to row"),
        ("bus", bus.BUS_TYPE[~bus.BUS_TYPE.isin([1, 2, 3, 4])], "be 1, 2, 3 or 4"),
    ]
    for name, table in frames.items():
        for label, cells in table.items():
            if str(label).endswith("_BUS"):
                rules.append((name, cells[~cells.isin(numbers)], "be a bus of mpc.bus"))
            elif str(label).endswith("_STATUS"):
                rules.append((name, cells[cells.isna()], "be 0 or 1"))
    for name, wrong, rule in rules:
        if rows := listing(map("{} ({:.12g})".format, wrong.index + 1, wrong)):
            detail = f"In mpc.{name}, {wrong.name} must {rule}. Correct row {rows}."
            found.fault(detail, name, str(wrong.name))
    found.refuse_if_faulty()
