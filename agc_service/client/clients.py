"""The two clients. They differ only in how they send and wait; `routes` holds what they do."""

import asyncio
import ssl
import time
import weakref
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import ExitStack, asynccontextmanager
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeAlias, cast

import httpx

from agc_service.client import changes, displays, loop, routes
from agc_service.client import report as reports
from agc_service.client.session import Call, Reply, Result, Session
from agc_service.errors import InvalidInputError
from agc_service.version import __version__

Arguments = ParamSpec("Arguments")
Route: TypeAlias = Callable[Concatenate[Session, Arguments], Call[Result]]

_TIMEOUT_S = 120.0
_RETRIES = 3


def _blocking(
    route: Route[Arguments, Result],
) -> Callable[Concatenate["Client", Arguments], Result]:
    """Make a method of `Client` from a route, with its arguments and docstring."""

    @wraps(route)
    def method(self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self._run(route(self._session, *args, **kwargs))

    return method


def _awaiting(
    route: Route[Arguments, Result],
) -> Callable[Concatenate["AsyncClient", Arguments], Coroutine[Any, Any, Result]]:
    """The same for `AsyncClient`."""

    @wraps(route)
    async def method(
        self: "AsyncClient", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return await self._run(route(self._session, *args, **kwargs))

    return method


class Client:
    """A service at `url`. It keeps connections open, so close it or use it in a `with` block.

    A request that gets no answer within `timeout_s`, or finds the service busy, is sent up to
    `retries` times more. `transport` is for TLS settings and proxies, as in httpx. Every failure
    is an `AgcError`. Threads may share one client.
    """

    def __init__(
        self,
        url: str,
        *,
        api_key: str | None = None,
        timeout_s: float | None = _TIMEOUT_S,
        retries: int = _RETRIES,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self.url = url
        self._http = httpx.Client(transport=transport, **_http_options(url, api_key, timeout_s))
        self._session = Session(self._http, retries)
        self._owned = ExitStack()
        self._owned.callback(self._http.close)

    @classmethod
    def embedded(cls) -> Self:
        """A client of a new, empty service that runs in this process until the client is closed."""
        from agc_service.client.embedded import throwaway_service

        with ExitStack() as owned:
            client = cls(owned.enter_context(throwaway_service()))
            client._owned.push(owned.pop_all())
        weakref.finalize(client, client._owned.close)  # for a notebook, which never closes it
        return client

    def close(self) -> None:
        self._owned.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, call: Call[Result]) -> Result:
        """Send each request that the call yields, and wait out each pause, until it returns."""
        reply = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as returned:
                return cast(Result, returned.value)
            if isinstance(step, httpx.Request):
                reply = self._send(step)
            else:
                time.sleep(step)

    def _send(self, request: httpx.Request) -> Reply:
        try:
            return self._http.send(request)
        except httpx.RequestError as error:
            return error

    put_grid = _blocking(routes.put_grid)
    list_grids = _blocking(routes.list_grids)
    get_grid = _blocking(routes.get_grid)
    delete_grid = _blocking(routes.delete_grid)
    units_csv = _blocking(routes.units_csv)
    list_samples = _blocking(routes.list_samples)
    post_event = _blocking(routes.post_event)
    list_events = _blocking(routes.list_events)
    get_event = _blocking(routes.get_event)
    schedule = _blocking(routes.schedule)
    schedule_csv = _blocking(routes.schedule_csv)
    setpoints = _blocking(routes.setpoints)
    trajectory = _blocking(routes.trajectory)
    trajectory_csv = _blocking(routes.trajectory_csv)
    trajectory_rows = _blocking(routes.trajectory_rows)
    network_json = _blocking(routes.network_json)
    flows = _blocking(routes.flows)
    queue_events = _blocking(changes.queue_events)
    queue_sheet = _blocking(changes.queue_sheet)
    list_queue = _blocking(changes.list_queue)
    cancel_queued = _blocking(changes.cancel_queued)
    put_network = _blocking(changes.put_network)
    reserves = _blocking(changes.reserves)
    overview = _blocking(displays.overview)
    trend = _blocking(displays.trend)
    list_branches = _blocking(displays.list_branches)
    post_telemetry = _blocking(loop.post_telemetry)
    post_samples = _blocking(loop.post_samples)
    get_control = _blocking(loop.get_control)
    get_handover = _blocking(loop.get_handover)
    put_handover = _blocking(loop.put_handover)
    list_cycles = _blocking(loop.list_cycles)
    cycles_csv = _blocking(loop.cycles_csv)
    list_alarms = _blocking(loop.list_alarms)
    acknowledge_alarm = _blocking(loop.acknowledge_alarm)
    report = _blocking(reports.report)
    report_html = _blocking(reports.report_html)
    report_csv = _blocking(reports.report_csv)
    me = _blocking(routes.me)
    is_live = _blocking(routes.is_live)
    is_ready = _blocking(routes.is_ready)
    metrics = _blocking(routes.metrics)


class AsyncClient:
    """`Client` for asyncio, with the same arguments and methods."""

    def __init__(
        self,
        url: str,
        *,
        api_key: str | None = None,
        timeout_s: float | None = _TIMEOUT_S,
        retries: int = _RETRIES,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self.url = url
        self._http = httpx.AsyncClient(
            transport=transport, **_http_options(url, api_key, timeout_s)
        )
        self._session = Session(self._http, retries)

    @classmethod
    @asynccontextmanager
    async def embedded(cls) -> AsyncIterator[Self]:
        """For `async with`: a client of a new, empty service that runs in this process."""
        owner = await asyncio.to_thread(Client.embedded)
        try:
            async with cls(owner.url) as client:
                yield client
        finally:
            await asyncio.to_thread(owner.close)

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _run(self, call: Call[Result]) -> Result:
        reply = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as returned:
                return cast(Result, returned.value)
            if isinstance(step, httpx.Request):
                reply = await self._send(step)
            else:
                await asyncio.sleep(step)

    async def _send(self, request: httpx.Request) -> Reply:
        try:
            return await self._http.send(request)
        except httpx.RequestError as error:
            return error

    put_grid = _awaiting(routes.put_grid)
    list_grids = _awaiting(routes.list_grids)
    get_grid = _awaiting(routes.get_grid)
    delete_grid = _awaiting(routes.delete_grid)
    units_csv = _awaiting(routes.units_csv)
    list_samples = _awaiting(routes.list_samples)
    post_event = _awaiting(routes.post_event)
    list_events = _awaiting(routes.list_events)
    get_event = _awaiting(routes.get_event)
    schedule = _awaiting(routes.schedule)
    schedule_csv = _awaiting(routes.schedule_csv)
    setpoints = _awaiting(routes.setpoints)
    trajectory = _awaiting(routes.trajectory)
    trajectory_csv = _awaiting(routes.trajectory_csv)
    trajectory_rows = _awaiting(routes.trajectory_rows)
    network_json = _awaiting(routes.network_json)
    flows = _awaiting(routes.flows)
    queue_events = _awaiting(changes.queue_events)
    queue_sheet = _awaiting(changes.queue_sheet)
    list_queue = _awaiting(changes.list_queue)
    cancel_queued = _awaiting(changes.cancel_queued)
    put_network = _awaiting(changes.put_network)
    reserves = _awaiting(changes.reserves)
    overview = _awaiting(displays.overview)
    trend = _awaiting(displays.trend)
    list_branches = _awaiting(displays.list_branches)
    post_telemetry = _awaiting(loop.post_telemetry)
    post_samples = _awaiting(loop.post_samples)
    get_control = _awaiting(loop.get_control)
    get_handover = _awaiting(loop.get_handover)
    put_handover = _awaiting(loop.put_handover)
    list_cycles = _awaiting(loop.list_cycles)
    cycles_csv = _awaiting(loop.cycles_csv)
    list_alarms = _awaiting(loop.list_alarms)
    acknowledge_alarm = _awaiting(loop.acknowledge_alarm)
    report = _awaiting(reports.report)
    report_html = _awaiting(reports.report_html)
    report_csv = _awaiting(reports.report_csv)
    me = _awaiting(routes.me)
    is_live = _awaiting(routes.is_live)
    is_ready = _awaiting(routes.is_ready)
    metrics = _awaiting(routes.metrics)


def _http_options(url: str, api_key: str | None, timeout_s: float | None) -> dict[str, Any]:
    try:
        base_url = httpx.URL(url)
    except httpx.InvalidURL:
        base_url = httpx.URL()
    if base_url.scheme not in ("http", "https") or not base_url.host:
        raise InvalidInputError("The URL needs a scheme and a host, as in http://127.0.0.1:8000.")
    headers = {"User-Agent": f"agc-service/{__version__}"}
    if key := (api_key or "").strip():  # a key read from a file ends in a line break
        if not (key.isascii() and key.isprintable()):
            raise InvalidInputError("api_key holds characters that no key has. Copy it again.")
        headers["Authorization"] = f"Bearer {key}"
    return {
        "base_url": base_url,
        "headers": headers,
        "timeout": timeout_s,
        # Certificates are slow to load. Plain HTTP needs none, and gets a context that trusts none.
        "verify": base_url.scheme == "https" or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        # A proxy named in the environment could not reach this machine's loopback.
        "mounts": dict.fromkeys(["all://127.0.0.1", "all://localhost", "all://[::1]"]),
    }
