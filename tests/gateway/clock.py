"""Real time that a test can skip ahead, for the gateway, the stations and the service alike."""

import asyncio
import time
from contextlib import asynccontextmanager
from datetime import datetime
from types import SimpleNamespace

from agc_service.gateway import running
from agc_service.gateway.link import Link

_POLL_S, _PATIENCE_S = 0.1, 30


class Clock:
    def __init__(self, monkeypatch):
        self._ahead_s, self._link_wait = 0.0, None
        monotonic, time_ns, until = time.monotonic, time.time_ns, Link._until

        @asynccontextmanager
        async def noted_until(link, deadline_s):
            async with until(link, deadline_s):
                self._link_wait = asyncio.get_running_loop(), deadline_s
                try:
                    yield
                finally:
                    self._link_wait = None

        def now(zone):
            return datetime.fromtimestamp(time.time_ns() / 1e9, zone)

        monkeypatch.setattr(time, "monotonic", lambda: monotonic() + self._ahead_s)
        monkeypatch.setattr(time, "time_ns", lambda: time_ns() + round(self._ahead_s * 1e9))
        monkeypatch.setattr(running, "datetime", SimpleNamespace(now=now))
        monkeypatch.setattr(Link, "_until", noted_until)

    def skip(self, seconds):
        self._ahead_s += seconds

    def skip_until(self, is_so):
        deadline_s = time.monotonic() + _PATIENCE_S
        while not is_so():
            assert time.monotonic() < deadline_s
            self.skip(_POLL_S)

    def skip_link_wait(self, wait_s):
        """Only while a link waits, and only to its deadline: the service keeps all of its time."""
        if not (link_wait := self._link_wait):
            return 0.0
        loop, deadline_s = link_wait
        self.skip(skipped_s := max(min(wait_s, deadline_s - time.monotonic()), 0.0))
        loop.call_soon_threadsafe(lambda: None)  # it sleeps by the time that it last read
        return skipped_s
