"""Reads request bodies, within their limits, however the caller's tool has sent them."""

import json
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO, cast

from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from agc_service.config import limits
from agc_service.errors import Fault, InvalidInputError, TooLargeError, pointer, suggestion

FormParts = dict[str, IO[bytes]]

_PARTS = ("network", "units")
_IN_MEMORY_BYTES = 2**20
_EXAMPLE = '{"p_mis_mw": 250}'


async def read_body(request: Request) -> bytes:
    stream = _limited(request, limits.MAX_EVENT_BYTES, "Split it into several events.")
    return b"".join([piece async for piece in stream])


async def read_body_or_file(request: Request) -> bytes:
    """The body, or the one file in it if it is a form."""
    if not _is_form(request):
        return await read_body(request)
    stream = _limited(request, limits.MAX_EVENT_BYTES, "Split it into several.")
    form = await _read_form(request, stream)
    try:
        match form.multi_items():
            case [(_, UploadFile() as file)]:
                return await file.read()
        raise InvalidInputError(
            "The form must hold one file, as in curl -F sheet=@FILE. Options go in the query."
        )
    finally:
        await form.close()


def _is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


def decode_json(body: bytes) -> Any:
    """JSON in UTF-8, 16 or 32, whatever the Content-Type says: `curl -d` says it is a form."""
    try:
        text = body.decode(json.detect_encoding(body))
        if not text.strip():
            raise InvalidInputError(f"The body is empty. Send an event such as {_EXAMPLE}.")
        _refuse_too_many_values(text)
        data = json.loads(text, object_pairs_hook=_without_repeats)
        if "\\u" in text:
            json.dumps(data, ensure_ascii=False).encode()
    except InvalidInputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(_why_unreadable(error)) from None
    return data


def _refuse_too_many_values(text: str) -> None:
    """Count values without parsing: each follows a comma or an opening bracket."""
    if sum(map(text.count, ",[{")) > limits.MAX_BODY_VALUES:
        raise TooLargeError(
            f"The body holds more than {limits.MAX_BODY_VALUES:,} values. Split it into several."
        )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        counts = Counter(name for name, _ in pairs)
        repeats = islice(((name, n) for name, n in counts.items() if n > 1), limits.MAX_FAULTS)
        raise InvalidInputError(
            *(f"{name[:80]!r} is given {n} times. Keep one." for name, n in repeats)
        )
    return data


def _why_unreadable(error: Exception) -> str:
    match error:
        case json.JSONDecodeError():
            return (
                f"The body is not JSON: {error.msg.removesuffix(' at').lower()} at line "
                f"{error.lineno}, column {error.colno}, near "
                f"{error.doc[max(error.pos - 15, 0) : error.pos + 15]!r}. Send one object such as "
                f"{_EXAMPLE}, and check that your shell keeps its double quotes."
            )
        case UnicodeDecodeError():
            return f"The body is not UTF-8 text (see byte {error.start:,}). Send JSON in UTF-8."
        case UnicodeEncodeError():
            half = ascii(error.object[error.start])
            return f"The body holds {half}, which is half of a character. Complete or remove it."
        case RecursionError():
            return f"The body is nested too deeply. An event is as flat as {_EXAMPLE}."
    return "The body holds a number with thousands of digits. Send an ordinary number."


@asynccontextmanager
async def read_upload(request: Request) -> AsyncIterator[FormParts]:
    """The parts that were sent, by name. They wait on disk, so a queue of them needs no memory."""
    stream = _limited(request, limits.MAX_UPLOAD_BYTES, "Compress it with gzip.")
    if _is_form(request):
        form = await _read_form(request, stream)
        try:
            yield _parts(form)
        finally:
            await form.close()
    else:
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
            spool = UploadFile(cast(BinaryIO, file), size=0)
            async for piece in stream:
                await spool.write(piece)
            await spool.seek(0)
            yield {"network": file} if spool.size else {}


async def _read_form(request: Request, stream: AsyncGenerator[bytes, None]) -> FormData:
    try:
        return await MultiPartParser(request.headers, stream, max_files=8, max_fields=8).parse()
    except MultiPartException as error:
        raise InvalidInputError(
            f"The form cannot be read: {error.message} Send its parts as files, as in "
            "curl -X PUT -F network=@grid.json -F units=@units.csv."
        ) from None


def _parts(form: FormData) -> FormParts:
    upload: FormParts = {}
    faults = []
    for name, part in form.multi_items():
        if name not in _PARTS:
            hint = suggestion(name, _PARTS) or " Use network and units; options go in the query."
            faults.append(Fault(f"The form's part {name[:80]!r} is unknown.{hint}", pointer(name)))
        elif name in upload:
            faults.append(Fault(f"The form has {name} twice. Keep one.", pointer(name)))
        elif isinstance(part, UploadFile):
            if part.size or part.filename:  # a browser sends a file field that was left empty
                upload[name] = part.file
        elif part:
            detail = f"The part {name} is text. Send it as a file, as in curl -F {name}=@FILE."
            faults.append(Fault(detail, pointer(name)))
    if faults:
        raise InvalidInputError(*faults)
    return upload


async def _limited(request: Request, most_bytes: int, remedy: str) -> AsyncGenerator[bytes, None]:
    refusal = TooLargeError(f"The body is over the limit of {most_bytes // 2**20} MiB. {remedy}")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise refusal
    size_bytes = 0
    async for piece in request.stream():
        size_bytes += len(piece)
        if size_bytes > most_bytes:
            raise refusal
        yield piece
