"""Writes answers, straight from arrays and stored JSON."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import orjson
from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.timeline import Timeline
from agc_service.exports.tables import schedule_csv

Format = Literal["json", "csv"]


def json_answer(
    content: bytes | str, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(content, status, headers, "application/json")


def model_answer(model: BaseModel, status: int = 200) -> Response:
    return json_answer(model.model_dump_json(), status)


def csv_answer(content: bytes, stem: str) -> Response:
    disposition = {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
    return Response(content, headers=disposition, media_type="text/csv")


def page_answer(
    request: Request, items: Sequence[bytes | str], continue_after: int | str | None
) -> Response:
    """A page of items that are JSON already."""
    following = None
    if continue_after is not None:
        following = str(request.url.include_query_params(after=continue_after))
    page = {"items": [orjson.Fragment(item) for item in items], "next": following}
    return json_answer(orjson.dumps(page))


def timeline_answer(
    ids: Sequence[str], timeline: Timeline, form: Format, stem: str, **fields: Any
) -> Response:
    if form == "csv":
        return csv_answer(schedule_csv(ids, *timeline), stem)
    return json_answer(orjson.dumps(fields | _schedule(ids, timeline)))


def with_schedule(document: bytes, ids: Sequence[str], timeline: Timeline) -> bytes:
    return b'%b,"schedule":%b}' % (document[:-1], orjson.dumps(_schedule(ids, timeline)))


def _schedule(ids: Sequence[str], timeline: Timeline) -> dict[str, Any]:
    # A unit at a time: orjson keeps the interpreter's lock, and polls need their turn.
    return {
        "t_s": _array(timeline.t_s),
        "p_mw": dict(zip(ids, map(_array, np.ascontiguousarray(timeline.p_mw.T)), strict=True)),
        "uncovered_mw": _array(timeline.uncovered_mw),
        "cost_per_h": _array(timeline.cost_per_h),
    }


def _array(values: Floats) -> orjson.Fragment:
    contiguous = np.ascontiguousarray(values)
    return orjson.Fragment(orjson.dumps(contiguous, option=orjson.OPT_SERIALIZE_NUMPY))
