"""Reads an uploaded network into what is stored of it. This imports pandapower."""

import hashlib
from functools import partial
from typing import NamedTuple

import orjson

from agc_service.config import helpers
from agc_service.database.rows import models
from agc_service.database.rows.events import digest_of
from agc_service.grids import loading
from agc_service.grids.files.upload import needs_helper
from agc_service.grids.net.snapshot import dump_net
from agc_service.schemas import GridOptions
from agc_service.service.models.stored import ModelNotes, dc_kind
from agc_service.service.sources import Source


class ReadModel(NamedTuple):
    loaded: loading.LoadedGrid
    files: dict[str, bytes]  # encoded


def read_model(source: Source, options: GridOptions) -> ReadModel:
    is_large = needs_helper(source.network, source.sheet)
    return helpers.run(partial(_read_model, source, options), "Reading the network", when=is_large)


def _read_model(source: Source, options: GridOptions) -> ReadModel:
    if isinstance(source.network, str):
        loaded = loading.read_case(source.network, options, source.sheet)
    else:
        loaded = loading.read_grid(source.network, options, source.sheet)
    case = source.network if isinstance(source.network, str) else None
    upload = None if isinstance(source.network, str) else source.network
    notes = ModelNotes(**{name: getattr(loaded, name) for name in ModelNotes.model_fields})
    files = {
        "upload": upload,
        "sheet": source.sheet,
        "options": orjson.dumps(options.model_dump() | {"case": case}),
        "findings": notes.model_dump_json().encode(),
        "net": dump_net(loaded.net),
        dc_kind(()): None if loaded.network is None else loaded.network.to_bytes(),
    }
    return ReadModel(loaded, models.encode_files(files))


def request_digest(source: Source, options: GridOptions) -> str:
    # Defaults are left out so that an option added by a later release changes no digest.
    asked = options.model_dump(exclude_defaults=True)
    for part, content in source._asdict().items():
        asked[part] = hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else content
    return digest_of(asked)
