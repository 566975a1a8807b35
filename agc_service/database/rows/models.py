"""The files of a grid's network models. A grid's first model has the id 0."""

from collections.abc import Mapping

from sqlalchemy import func, select
from sqlalchemy.dialects import postgresql, sqlite

from agc_service.database.encoding import compress, decoding, decompress
from agc_service.database.engine import GridScope
from agc_service.database.tables import model_files


def encode_files(files: Mapping[str, bytes | None]) -> dict[str, bytes]:
    return {kind: compress(content) for kind, content in files.items() if content is not None}


def insert_files(scope: GridScope, model_id: int, encoded: Mapping[str, bytes]) -> None:
    """Store a model's files. One that exists already is kept, as it has the same content."""
    dialect = sqlite if scope.transaction.dialect.name == "sqlite" else postgresql
    for kind, content in encoded.items():
        row = {"grid_id": scope.grid_id, "model_id": model_id, "kind": kind, "content": content}
        scope.transaction.execute(dialect.insert(model_files).on_conflict_do_nothing(), row)


def read_file(scope: GridScope, model_id: int, kind: str) -> bytes | None:
    query = select(model_files.c.content).filter_by(
        grid_id=scope.grid_id, model_id=model_id, kind=kind
    )
    stored = scope.transaction.scalar(query)
    return None if stored is None else _decoded(stored)


def read_files(scope: GridScope, kind: str) -> list[bytes]:
    """The file of this kind from each model that has one, in no order."""
    query = select(model_files.c.content).filter_by(grid_id=scope.grid_id, kind=kind)
    return [_decoded(stored) for stored in scope.transaction.scalars(query)]


def count_models(scope: GridScope) -> int:
    query = (
        select(func.count()).select_from(model_files).filter_by(grid_id=scope.grid_id, kind="net")
    )
    return scope.transaction.scalar(query) or 0


def _decoded(stored: bytes) -> bytes:
    with decoding("network model"):
        return decompress(stored)
