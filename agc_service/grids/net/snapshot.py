"""Stores a cleaned network as compressed plain data, and brings it back unchanged."""

import json
from typing import Any

import pandas as pd
import zstandard
from pandapower.convert_format import convert_format

from agc_service.errors import AgcError
from agc_service.grids.net.tables import Net, empty_net, network_tables

_FORMAT = 1
_LARGE_BYTES = 8 * 2**20
_PARAMETERS = ("name", "version", "format_version", "sn_mva", "f_hz")


def dump_net(net: Net) -> bytes:
    """The parameters and element tables of a `LoadedGrid.net`, to the last digit."""
    document = {
        "format": _FORMAT,
        "parameters": {key: net[key] for key in _PARAMETERS},
        "tables": {name: _dump_table(net[name]) for name in network_tables() if name in net},
    }
    # The standard library's JSON keeps NaN and infinity apart, which orjson does not.
    text = json.dumps(document, separators=(",", ":"))
    return zstandard.compress(text.encode())


def is_large(snapshot: bytes) -> bool:
    """Whether the network has about 100,000 rows or more."""
    return zstandard.frame_content_size(snapshot) > _LARGE_BYTES


def restore_net(snapshot: bytes) -> Net:
    """A new network from `dump_net`'s bytes, in the installed pandapower's format."""
    document = json.loads(zstandard.decompress(snapshot))
    if document["format"] != _FORMAT:
        raise AgcError("This network was stored by a newer agc-service. Upgrade to read it.")
    net = empty_net()
    net.update(document["parameters"])
    for name, table in document["tables"].items():
        if table["index"] or name not in net or list(table["columns"]) != list(net[name]):
            net[name] = _restore_table(table)
    return convert_format(net)


def _dump_table(table: pd.DataFrame) -> dict[str, Any]:
    columns = {
        name: {"dtype": str(c.dtype), "values": [None if x is pd.NA else x for x in c.tolist()]}
        for name, c in table.items()
    }
    return {"index": table.index.tolist(), "columns": columns}


def _restore_table(table: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(table["index"], dtype="int64")
    columns = {
        name: pd.Series(column["values"], index, column["dtype"])
        for name, column in table["columns"].items()
    }
    return pd.DataFrame(columns, index)
