"""The files of a grid's network models. A grid's first model has the id 0."""

from collections.abc import Mapping

from sqlalchemy import bindparam, func, select

from agc_service.database.encoding import compress, decoding, decompress
from agc_service.database.scope import GridScope, dialect_insert
from agc_service.database.tables import model_files

NEW_IDS = "new_ids"  # the kind of file that outlasts retention, as keys follow their units by it

_CONTENTS = select(model_files.c.content).filter_by(
    grid_id=bindparam("grid"), kind=bindparam("kind")
)


def encode_files(files: Mapping[str, bytes | None]) -> dict[str, bytes]:
    return {kind: compress(content) for kind, content in files.items() if content is not None}


def insert_files(scope: GridScope, model_id: int, encoded: Mapping[str, bytes]) -> None:
    """Store a model's files. One that exists already is kept, as it has the same content."""
    statement = dialect_insert(scope.transaction, model_files).on_conflict_do_nothing()
    for kind, content in encoded.items():
        row = {"grid_id": scope.grid_id, "model_id": model_id, "kind": kind, "content": content}
        scope.transaction.execute(statement, row)


def read_file(scope: GridScope, model_id: int, kind: str) -> bytes | None:
    stored = scope.execute(_CONTENTS.filter_by(model_id=model_id), kind=kind).scalar()
    return None if stored is None else _decoded(stored)


def read_files(scope: GridScope, kind: str) -> list[bytes]:
    """The file of this kind from each model that has one, in no order."""
    return list(map(_decoded, scope.execute(_CONTENTS, kind=kind).scalars()))


def count_models(scope: GridScope) -> int:
    return scope.execute(_CONTENTS.with_only_columns(func.count()), kind="net").scalar() or 0


def _decoded(stored: bytes) -> bytes:
    with decoding("network model"):
        return decompress(stored)
