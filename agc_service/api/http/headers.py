"""Reads the request headers that have a grammar of their own."""

import re
from collections.abc import Iterable

from agc_service.errors import InvalidInputError

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_LIST_ITEM = re.compile(rf'(?:{_QUOTED}|[^,"])+')
_RETURN = re.compile(rf'\s*return\s*(?:=\s*({_QUOTED}|[^\s;"]*)\s*)?(?:;|$)', re.IGNORECASE)
_LONGEST_PREFER = 1_000


def prefers_minimal(lines: Iterable[str]) -> bool:
    """By RFC 7240, the `Prefer` lines form one list, in which only the first `return` counts."""
    for item in _LIST_ITEM.findall(",".join(lines)[:_LONGEST_PREFER]):
        if preference := _RETURN.match(item):
            return _unquoted(preference[1] or "").lower() == "minimal"
    return False


def read_idempotency_key(lines: Iterable[str]) -> str | None:
    """The key, which the IETF's draft puts in quotes and most callers send bare."""
    keys = {_unquoted(line) for line in lines}
    if len(keys) > 1:
        raise InvalidInputError("The request has several Idempotency-Keys. Keep one.")
    key = next(iter(keys), None)
    if key is not None and not re.fullmatch(r"[ -~]{1,255}", key):
        raise InvalidInputError(
            f"The Idempotency-Key is {key[:80]!r}. Use 1 to 255 printable ASCII characters, such "
            "as a UUID."
        )
    return key


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text
