"""The one row for each grid that holds the loop's memory.

It is a format number, then compressed: a line of JSON, and a table with a column for each unit.
The JSON names the table's rows. What it leaves out is as in a loop that has just started.
"""

import json
import struct
from typing import Any

import numpy as np
from pydantic_core import to_json
from sqlalchemy import bindparam, select, update

from agc_service.control.area import AreaMeters, Balance
from agc_service.control.memory import UNIT_BLOCKS, Memory
from agc_service.control.meters import Meters
from agc_service.database.encoding import check_format, compress, decoding, decompress
from agc_service.database.scope import GridScope
from agc_service.database.tables import loops

_FORMAT = 2
_HEADER = struct.Struct("<Bq")  # the format, and the event whose fleet the columns belong to
_OF_GRID = loops.c.grid_id == bindparam("grid")
_READ = select(loops.c.memory).where(_OF_GRID)
_WRITE = update(loops).where(_OF_GRID).values(memory=bindparam("stored")).returning(loops.c.grid_id)


def write_memory(scope: GridScope, event_id: int, memory: Memory) -> bytes:
    """Returns it as stored: compressed for the checksum, as a wrong bit would move units."""
    blocks: dict[str, Any] = memory._asdict()
    by_unit = {name: blocks.pop(name) for name in UNIT_BLOCKS}
    numbers = {name: block._asdict() for name, block in blocks.items()}
    numbers["area"]["meters"] = np.array(memory.area.meters).tolist()
    numbers["rows"] = {name: block._fields for name, block in by_unit.items()}
    table = np.concatenate(sum(by_unit.values(), ()), dtype="<f8")
    text = to_json(numbers, fallback=np.ndarray.tolist)  # unlike orjson, it keeps NaN and infinity
    # Every cycle rewrites it, so its size never adds up.
    packed = compress(text + b"\n" + table.tobytes(), quickly=True)
    stored = _HEADER.pack(_FORMAT, event_id) + packed
    if not scope.run_direct(_WRITE, stored=stored):
        scope.insert(loops, {"memory": stored, "thinned_through": 0})
    return stored


def read_stored(scope: GridScope) -> bytes | None:
    """None if the loop has no memory yet."""
    rows = scope.run_direct(_READ)
    return rows[0][0] if rows else None


def decode_memory(stored: bytes) -> tuple[int, Memory]:
    """The event whose fleet the memory is for, and the memory."""
    with decoding("state of the loop"):
        version, event_id = _HEADER.unpack_from(stored)
        check_format(version, _FORMAT)
        text, _, content = decompress(stored[_HEADER.size :]).partition(b"\n")
        blocks = json.loads(text)
        names = blocks.pop("rows")
        rows = iter(np.frombuffer(content, "<f8").reshape(sum(map(len, names.values())), -1))
        blocks |= {block: {name: next(rows) for name in names[block]} for block in names}
        fresh = Memory.at_rest(blocks["outputs"]["setpoint_mw"], 0.0, 0, 0)
        memory = fresh._replace(**{k: getattr(fresh, k)._replace(**v) for k, v in blocks.items()})
        names, meters, balance, faults = memory.area
        area = AreaMeters(names, Meters(*np.array(meters, float)), Balance(*balance), faults)
        return event_id, memory._replace(area=area)
