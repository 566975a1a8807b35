"""MATPOWER cases in MATLAB's binary format, level 5 (save -v6 and -v7).

scipy's reader trusts the sizes that a file states, so it runs in a helper: a damaged file can crash
it, and it unpacks without limit.
"""

import pickle
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from scipy.io import loadmat

from agc_service.config import helpers, limits
from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import InvalidInputError
from agc_service.grids.faults import refusing
from agc_service.grids.files.upload import LARGE_BYTES, Upload
from agc_service.grids.formats.matpower.case import convert
from agc_service.grids.formats.matpower.frames import check_matrix, read_fields
from agc_service.grids.net.tables import PlainNet

_VERSIONS = (b"\x00\x01IM", b"\x01\x00MI")  # the end of the header, in either byte order
_DAMAGED, _SAVE_AGAIN = "The .mat file is cut off or damaged", "Save it again, with save -v7."


def recognises(upload: Upload) -> bool:
    return upload.start[124:128] in _VERSIONS


def read(upload: Upload) -> PlainNet:
    with refusing(_DAMAGED, _SAVE_AGAIN):
        fields: dict[str, Any] = {}
        for name, array in _fields_of_case(_variables(upload.data)).items():
            parts = _fields(array) if name == "reserves" else {}
            fields |= {f"{name}.{inner}": part for inner, part in parts.items()} or {name: array}
        case = read_fields(fields, _matrix, _names, lambda array: 0 not in np.shape(array))
    return convert(case)


def _variables(data: bytes) -> dict[str, Any]:
    load = partial(_unpack, data, only_if_small=helpers.may_move())
    try:
        variables = helpers.run(load, "Unpacking the .mat file", most_mib=limits.MAX_MAT_MIB)
    except helpers.HelperDiedError as error:
        raise InvalidInputError(f"{_DAMAGED}. {_SAVE_AGAIN}") from error
    if not variables:
        helpers.move()
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _unpack(data: bytes, *, only_if_small: bool) -> dict[str, Any]:
    """The file states no unpacked size, and handing back a large result would stall polls."""
    variables: dict[str, Any] = loadmat(BytesIO(data))  # type: ignore[arg-type]
    arrays: list[pickle.PickleBuffer] = []
    size = len(pickle.dumps(variables, 5, buffer_callback=arrays.append)) if only_if_small else 0
    return {} if size + sum(array.raw().nbytes for array in arrays) > LARGE_BYTES else variables


def _fields_of_case(variables: dict[str, Any]) -> dict[str, Any]:
    """mpc, or else the only struct with buses. Version 1 of the format has loose variables."""
    structs = {name: _fields(value) for name, value in variables.items()}
    cases = [fields for fields in structs.values() if "bus" in fields]
    return structs.get("mpc") or (cases[0] if len(cases) == 1 else variables)


def _fields(array: Any) -> dict[str, Any]:
    """A struct's fields. Anything else has none."""
    names = array.dtype.names if isinstance(array, np.ndarray) and array.size else None
    return {name: array.flat[0][name] for name in names or ()}


def _matrix(name: str, array: Any) -> Floats:
    if not isinstance(array, np.ndarray) or array.ndim != 2 or array.dtype.kind not in "biufc":
        raise InvalidInputError(f"mpc.{name} is not a full matrix of numbers. {_SAVE_AGAIN}")
    if not array.size:
        return np.empty((0, 0))
    check_matrix(name, *array.shape)
    return np.asarray(array.real, np.float64)


def _names(array: Any) -> list[str]:
    """The first column of a cell array, its only row, or the rows of a character matrix."""
    if not isinstance(array, np.ndarray) or not array.size or array.dtype.kind not in "UO":
        return []
    check_matrix("names", max(array.shape), 1)
    if array.dtype.kind == "U":
        return [str(row) for row in array.flat]
    cells = map(np.asarray, array[0] if len(array) == 1 else array[:, 0])
    return ["".join(cell.flat) if cell.dtype.kind == "U" else "" for cell in cells]
