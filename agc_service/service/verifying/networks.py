"""Checks a grid's network models: what was uploaded, and what was read from it."""

from itertools import product

import orjson

from agc_service.database.encoding import decompress
from agc_service.database.rows import fleets
from agc_service.database.upkeep.integrity import rows_of_grid
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.service.session import GridSession
from agc_service.service.verifying.findings import Findings, require

_NEEDED = ("findings", "net")


def check_files(session: GridSession, findings: Findings) -> None:
    kinds: dict[int, set[str]] = {0: set()}
    for row in rows_of_grid(session, "model_files", per_query=1):
        kinds.setdefault(row.model_id, set()).add(row.kind)
        with findings.reading(session.grid.name, f"model {row.model_id}, file {row.kind!r}"):
            _read(row.kind, decompress(row.content))
    for model_id, kind in product(kinds, _NEEDED):
        with findings.reading(session.grid.name, f"model {model_id}, file {kind!r}"):
            require(kind in kinds[model_id], "It is missing.")
    for model_id in filter(None, kinds):  # the first model's units are those of event 0
        with findings.reading(session.grid.name, f"model {model_id}, its units"):
            fleets.read_units(session, model_id)


def _read(kind: str, content: bytes) -> None:
    """Parse the kinds of file that can be parsed cheaply. The checksum covers the others."""
    if kind.startswith("dc:"):
        DcNetwork.from_bytes(content)
    elif kind in ("findings", "options"):
        orjson.loads(content)
