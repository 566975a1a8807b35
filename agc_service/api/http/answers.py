"""Writes answers, straight from arrays and stored JSON."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import orjson
from pydantic import BaseModel, TypeAdapter
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from agc_service.api.http.timelines import Table, as_columns, as_csv
from agc_service.dispatching.model.timeline import Timeline
from agc_service.schemas import Grid, Unit
from agc_service.service.queries import FixedListQuery, Format

_BLOCK_BYTES = 2**20
_BLOCK_UNITS = 1_000
_UNITS = TypeAdapter(list[Unit])


def json_answer(
    content: bytes | str, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(content, status, headers, "application/json")


def model_answer(model: BaseModel) -> Response:
    return json_answer(model.model_dump_json())


def grid_answer(grid: Grid, status: int = 200) -> Response:
    """A grid as JSON. Its units are dumped in blocks, since pydantic holds the GIL throughout."""
    rest = grid.model_copy(update={"units": []}).model_dump_json()
    starts = range(0, len(grid.units), _BLOCK_UNITS)
    blocks = (_UNITS.dump_json(grid.units[k : k + _BLOCK_UNITS])[1:-1].decode() for k in starts)
    return json_answer(rest.replace('"units":[]', f'"units":[{",".join(blocks)}]', 1), status)


def long_answer(text: str) -> Response:
    """JSON that may run to hundreds of megabytes, which is then encoded and sent in pieces."""
    starts = range(0, len(text), _BLOCK_BYTES)
    return streamed_answer(text[start : start + _BLOCK_BYTES].encode() for start in starts)


def csv_answer(content: bytes, stem: str) -> Response:
    return Response(content, headers=_attachment(stem), media_type="text/csv")


def streamed_csv(pieces: Iterator[bytes], stem: str) -> Response:
    return streamed_answer(pieces, headers=_attachment(stem), media_type="text/csv")


def page_answer(
    request: Request, items: Sequence[BaseModel | bytes | str], continue_after: int | str | None
) -> Response:
    """A page of models, or of items that are JSON already."""
    following = None
    if continue_after is not None:
        following = str(request.url.include_query_params(after=continue_after))

    # In one piece, a page of many megabytes would hold up polls while it is joined and sent.
    def pieces() -> Iterator[bytes]:
        yield b'{"items":['
        for k, item in enumerate(items):
            text = item.model_dump_json() if isinstance(item, BaseModel) else item
            yield (b"," if k else b"") + (text.encode() if isinstance(text, str) else text)
        yield b'],"next":' + orjson.dumps(following) + b"}"

    return streamed_answer(pieces())


def list_answer(
    request: Request, items: Sequence[BaseModel | str], query: FixedListQuery
) -> Response:
    """One page of a list that is already in memory."""
    end = query.after + (query.limit or len(items))
    return page_answer(request, items[query.after : end], end if end < len(items) else None)


def timeline_answer(table: Table, form: Format, stem: str, **fields: Any) -> Response:
    if form == "csv":
        return streamed_csv(as_csv(table), stem)
    return streamed_answer(as_columns(table, **fields))


def with_schedule(document: bytes, ids: Sequence[str], timeline: Timeline) -> Iterator[bytes]:
    """An event's JSON with its schedule added, in pieces."""
    yield document[:-1] + b',"schedule":'
    yield from as_columns(Table(ids, [timeline]))
    yield b"}"


def streamed_answer(
    pieces: Iterator[bytes],
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    media_type: str = "application/json",
) -> Response:
    """Send a short answer whole, and stream a long one. Call this from a thread."""
    first = _next_block(pieces)
    if len(first) < _BLOCK_BYTES:
        return Response(first, status, headers, media_type)
    blocks = chain([first], iter(partial(_next_block, pieces), b""))
    return StreamingResponse(blocks, status, headers, media_type)


def _next_block(pieces: Iterator[bytes]) -> bytes:
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= _BLOCK_BYTES:
            break
    return bytes(block)


def _attachment(stem: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
