"""Times as the database keeps them: whole microseconds since 1970."""

import time
from datetime import UTC, datetime, timedelta

import orjson

from agc_service.errors import Fault, InvalidInputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def now_us() -> int:
    return time.time_ns() // 1000


def to_us(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def from_us(at_us: int) -> datetime:
    return _EPOCH + at_us * _MICROSECOND


def rfc_3339(at_us: int) -> str:
    return orjson.dumps(from_us(at_us), option=orjson.OPT_UTC_Z)[1:-1].decode()


def check_span(start_us: int, end_us: int) -> None:
    if end_us < start_us:
        detail = f"to is {rfc_3339(end_us)}, before from at {rfc_3339(start_us)}. Swap them."
        raise InvalidInputError(Fault(detail, "/to"))
