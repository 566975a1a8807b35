"""The arguments of `dispatch` and the clients, and their conversion to JSON and bytes."""

import json
import os.path
import reprlib
from collections.abc import Collection, KeysView, Mapping, ValuesView
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Union

from pydantic import BaseModel

from agc_service.config.limits import MAX_UPLOAD_BYTES
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.schemas import (
    Communication,
    ControlChange,
    LineLimits,
    Method,
    PowerFlow,
    UnitChange,
)

if TYPE_CHECKING:
    import pandas as pd

File: TypeAlias = str | PathLike[str] | bytes  # a path, or the file's content
Network: TypeAlias = Union[File, Mapping[str, Any], "pd.DataFrame"]  # a net, or a sheet alone
Sheet: TypeAlias = "File | pd.DataFrame"
When: TypeAlias = datetime | str


class GridFields(TypedDict, total=False):
    """How a network is read. See `schemas.GridOptions`."""

    island_of_bus: int | None
    area: str | int | None
    power_flow: PowerFlow | None
    base_point: Literal["network", "economic"] | None
    default_ramp_pct_per_min: float | None


class EventFields(TypedDict, total=False):
    """What an event changes. See `schemas.EventRequest`."""

    p_mis_mw: float | None
    total_mis_mw: float | None
    at: When | None
    method: Method | None
    step_s: float | None
    horizon_s: float | None
    counter_activation: bool | None
    cross_base_points: bool | None
    ramp_s: float | None
    dry_run: bool | None
    after_event: int | None
    note: str | None
    communication: Communication | Mapping[str, Any] | None
    trip: Collection[str] | None
    outage: Collection[str] | None
    restore: Collection[str] | None
    units: Mapping[str, UnitChange | Mapping[str, Any]] | None
    measured_p_mw: "Mapping[str, float] | pd.Series[float] | None"
    bus: int | None
    line_limits: LineLimits | None
    control: ControlChange | Mapping[str, Any] | None


def plain(fields: Mapping[str, object]) -> dict[str, Any]:
    """Convert to JSON types, and drop Nones. NaN is kept, so validation can name its field."""
    given = {}
    for name, value in fields.items():
        if value is not None:
            try:
                given[name] = json.loads(json.dumps(value, default=_json_value))
            except (TypeError, ValueError):
                raise InvalidInputError(
                    f"{name} is {reprlib.repr(value)}, which has no form in JSON. "
                    "Use numbers, text, lists and dicts."
                ) from None
    return given


def _json_value(value: Any) -> object:
    match value:
        case datetime():
            return value.isoformat()
        case BaseModel():
            return value.model_dump(exclude_unset=True)
        case PathLike():
            return str(value)
        case set() | frozenset():
            return sorted(value)
        case _ if hasattr(value, "items"):  # any mapping, or a pandas Series
            return dict(value.items())
        case _ if hasattr(value, "tolist"):  # numpy's numbers and arrays
            return value.tolist()
        case KeysView() | ValuesView():
            return list(value)
    raise TypeError


def is_net(network: object) -> bool:
    return isinstance(network, Mapping) and hasattr(network, "bus")


def file_bytes(file: object) -> bytes:
    if isinstance(file, bytes):
        return file
    if hasattr(file, "to_csv") and hasattr(file, "index"):
        # A named index, such as `unit`, is a column of the sheet; row numbers are not.
        return str(file.to_csv(index=file.index.name is not None)).encode()
    if isinstance(file, str) and file.lstrip().startswith("{") and file.rstrip().endswith("}"):
        return file.encode()  # what pandapower's to_json and the client's network_json return
    if not isinstance(file, str | PathLike):
        raise InvalidInputError(
            f"A {type(file).__name__} cannot be read. Pass a path or a file's bytes; a network "
            "may also be a pandapower net, and a sheet a DataFrame."
        )
    try:
        # Path.expanduser raises on a name such as ~units.csv, which names no user.
        with Path(os.path.expanduser(file)).open("rb") as stream:  # noqa: PTH111
            content = stream.read(MAX_UPLOAD_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(
            f"Cannot read {str(file)[:300]}: {error.strerror}. Give the path of a readable file."
        ) from None
    if len(content) > MAX_UPLOAD_BYTES:
        raise TooLargeError(
            f"{file} is larger than {MAX_UPLOAD_BYTES // 2**20} MiB. Compress it with gzip."
        )
    return content


def sheet_bytes(sheet: Any) -> bytes | None:
    return None if sheet is None else file_bytes(sheet)
