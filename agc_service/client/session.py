"""Retries, paging and errors, written once for the blocking and the asynchronous client.

Nothing here touches the network. A `Call` is a generator that tells the client what to do next:

    reply = yield request    # the client sends it, and gives back the response or the error
    yield 0.5                # the client waits that many seconds
    return result            # what the client's method returns

`Client._run` and `AsyncClient._run` carry out those steps.
"""

import json
import random
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from agc_service.errors import AgcError, Fault, UnavailableError
from agc_service.library.arguments import plain
from agc_service.schemas import Page, Problem

Result = TypeVar("Result")
Model = TypeVar("Model", bound=BaseModel)
Reply: TypeAlias = httpx.Response | httpx.RequestError
Call: TypeAlias = Generator[httpx.Request | float, Any, Result]

_BUSY = {429, 502, 503, 504}
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0
_PAGE_SIZE = 100
_IN_THE_API = {"start": "from", "end": "to"}  # `from` cannot be a keyword in Python


@dataclass(frozen=True)
class Session:
    http: httpx.Client | httpx.AsyncClient  # only builds requests here
    retries: int

    def send(
        self, method: str, path: str, query: Mapping[str, object] | None = None, **parts: Any
    ) -> Call[httpx.Response]:
        """Send until there is an answer or the retries are spent. Every route is safe to repeat."""
        params = {_IN_THE_API.get(name, name): value for name, value in plain(query or {}).items()}
        request = self.http.build_request(method, path, params=params, **parts)
        attempt = 0
        reply: Reply = yield request
        while isinstance(reply, httpx.RequestError) or reply.status_code in _BUSY:
            if attempt >= self.retries:
                cause = reply if isinstance(reply, httpx.RequestError) else None
                raise _unavailable(request, reply) from cause
            yield _pause_s(reply, attempt)
            attempt += 1
            reply = yield request
        # A 404 on a retried DELETE means that an earlier attempt worked and its answer was lost.
        already_deleted = attempt > 0 and method == "DELETE" and reply.status_code == 404
        if not (reply.is_success or already_deleted):
            raise _error(reply)
        return reply

    def send_json(
        self, method: str, path: str, body: object, headers: Mapping[str, str] | None = None
    ) -> Call[httpx.Response]:
        """httpx's own `json=` refuses NaN, which marks a bad measurement."""
        headers = {"Content-Type": "application/json", **(headers or {})}
        return self.send(method, path, content=json.dumps(body), headers=headers)

    def get(self, model: type[Model], path: str, **query: object) -> Call[Model]:
        return read(model, (yield from self.send("GET", path, query)))

    def get_text(self, path: str, **query: object) -> Call[str]:
        response = yield from self.send("GET", path, query)
        return response.text

    def get_all(
        self, page_model: type[Page[Model]], path: str, limit: int | None = None, **query: object
    ) -> Call[list[Model]]:
        """The items of every page, or the first `limit` of them."""
        items: list[Model] = []
        if limit is not None:
            query["limit"] = min(limit, _PAGE_SIZE)
        while True:
            page = yield from self.get(page_model, path, **query)
            items += page.items
            if page.next is None or (limit is not None and len(items) >= limit):
                return items[:limit]
            # Use only the query of the `next` link. Behind a proxy the link may name another
            # host, and the API key must not be sent there.
            following = httpx.URL(page.next).params
            query = {name: following.get_list(name) for name in following}


def read(model: type[Model], response: httpx.Response) -> Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError as error:
        raise AgcError(
            f"The answer from {_address(response.request)} is not agc-service's. Check the URL."
        ) from error


def _pause_s(reply: Reply, attempt: int) -> float:
    asked = reply.headers.get("Retry-After", "") if isinstance(reply, httpx.Response) else ""
    # The jitter keeps callers that failed together from retrying together.
    backoff_s = _FIRST_PAUSE_S * 2 ** min(attempt, 10) * random.uniform(0.5, 1.0)
    return min(float(asked) if asked.isdecimal() else backoff_s, _LONGEST_PAUSE_S)


def _unavailable(request: httpx.Request, reply: Reply) -> UnavailableError:
    if isinstance(reply, httpx.Response):
        faults = _error(reply).faults
    elif isinstance(reply, httpx.TimeoutException):
        faults = [Fault(f"{_address(request)} did not answer in time. Raise timeout_s, or wait.")]
    else:
        reason = str(reply).rstrip(".") or type(reply).__name__
        faults = [Fault(f"No answer from {_address(request)}: {reason}. Is the service running?")]
    if key := request.headers.get("Idempotency-Key"):
        advice = f"The event may have been stored. Repeat it safely with idempotency_key={key!r}."
        faults.append(Fault(advice))
    return UnavailableError(*faults)


def _error(response: httpx.Response) -> AgcError:
    status = response.status_code
    try:
        problem = Problem.model_validate_json(response.content)
    except ValidationError:  # from a proxy, or some other server
        title = response.reason_phrase
        moved = f" It points to {response.headers['Location']}." if response.next_request else ""
        faults = [Fault(f"{_address(response.request)} answered {status} {title}.{moved}")]
    else:
        title = problem.title
        faults = [Fault(item.detail, item.pointer) for item in problem.errors]
        faults = faults or [Fault(problem.detail)]
    error = _error_class(status, title)(*faults)
    error.status, error.title = status, title
    return error


def _error_class(status: int, title: str) -> type[AgcError]:
    for kind in AgcError.__subclasses__():
        # Any failure may be a 500, so there only the title tells which it is.
        if kind.status == status and (status != AgcError.status or kind.title == title):
            return kind
    return AgcError


def _address(request: httpx.Request) -> str:
    return str(request.url.copy_with(userinfo=b"", query=None))
