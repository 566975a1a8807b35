"""Reads an uploaded network into what is stored of it. This imports pandapower."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import orjson

from agc_service.config import helpers
from agc_service.database.rows import models
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.grids import loading
from agc_service.grids.formats import read_network
from agc_service.grids.net.snapshot import dump_net
from agc_service.grids.net.tables import PlainNet
from agc_service.schemas import GridOptions
from agc_service.service.apart import run_apart
from agc_service.service.models.stored import Findings, dc_kind
from agc_service.service.sources import Source

_LARGE_ROWS = 100_000  # in all tables; such a network is read in a process of its own


class ReadModel(NamedTuple):
    loaded: loading.LoadedGrid
    files: dict[str, bytes]  # encoded


def read_model(source: Source, options: GridOptions) -> ReadModel:
    if isinstance(source.network, str):
        return _model(loading.read_case(source.network, options, source.sheet), source, options)
    plain = read_network(source.network)  # here, so that a file past a limit starts no process
    if helpers.allowed.is_set() and sum(map(len, plain.tables.values())) > _LARGE_ROWS:
        (loaded, files), stored = run_apart(_read_to_send, plain, source, options)
        network = None if stored is None else DcNetwork.from_bytes(stored)
        return ReadModel(replace(loaded, network=network), files)
    return _model(loading.read_plain(plain, options, source.sheet), source, options)


def _read_to_send(
    plain: PlainNet, source: Source, options: GridOptions
) -> tuple[ReadModel, bytes | None]:
    """The DC network goes as its bytes, since its factors cannot be pickled."""
    loaded, files = _model(loading.read_plain(plain, options, source.sheet), source, options)
    network = None if loaded.network is None else loaded.network.to_bytes()
    return ReadModel(replace(loaded, network=None), files), network


def _model(loaded: loading.LoadedGrid, source: Source, options: GridOptions) -> ReadModel:
    case = source.network if isinstance(source.network, str) else None
    upload = None if isinstance(source.network, str) else source.network
    findings = Findings(**{name: getattr(loaded, name) for name in Findings.model_fields})
    files = {
        "upload": upload,
        "sheet": source.sheet,
        "options": orjson.dumps(options.model_dump() | {"case": case}),
        "findings": findings.model_dump_json().encode(),
        "net": dump_net(loaded.net),
        dc_kind(()): None if loaded.network is None else loaded.network.to_bytes(),
    }
    return ReadModel(loaded, models.encode_files(files))


def request_digest(source: Source, options: GridOptions) -> str:
    # Defaults are left out so that an option added by a later release changes no digest.
    asked = options.model_dump(exclude_defaults=True)
    for part, content in source._asdict().items():
        asked[part] = hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else content
    return hashlib.sha256(orjson.dumps(asked, option=orjson.OPT_SORT_KEYS)).hexdigest()
