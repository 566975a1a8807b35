"""Prometheus metrics that are right whichever worker is asked.

Counters are summed over the workers through files. The grids' gauges are read from the database
at each scrape, so they are the same on every worker and host.
"""

import os
from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from agc_service.api.gauges import Gauges
from agc_service.service.keys import Caller
from agc_service.service.store import Store

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self, store: Store, limit_gb: float | None) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(Gauges(store, limit_gb))
        own: CollectorRegistry | None = self._registry
        if SHARED_FOLDER_VARIABLE in os.environ:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
            own = None
        requests = Counter(
            "agc_requests", "Requests answered.", ["method", "route", "status"], registry=own
        )
        request_seconds = Histogram(
            "agc_request_seconds",
            "The time to answer a request.",
            ["method", "route"],
            buckets=_BUCKETS_S,
            registry=own,
        )
        self._solve_seconds = Histogram(
            "agc_solve_seconds",
            "The time to plan and check an event's schedule.",
            ["method"],
            buckets=_BUCKETS_S,
            registry=own,
        )
        # Finding a label's series costs more than counting in it.
        self._requests = cache(requests.labels)
        self._request_seconds = cache(request_seconds.labels)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method, route, status).inc()
        self._request_seconds(method, route).observe(seconds)

    def count_solve(self, method: str, seconds: float) -> None:
        self._solve_seconds.labels(method).observe(seconds)

    def render(self, caller: Caller) -> bytes:
        is_limited = caller.grids is not None or caller.units is not None
        return generate_latest(_Visible(self._registry, caller) if is_limited else self._registry)


class _Visible(Collector):
    """The series of a key's own grids. Those without a grid count everyone's requests."""

    def __init__(self, everything: Collector, caller: Caller) -> None:
        self._everything, self._caller = everything, caller

    def collect(self) -> Iterator[Metric]:
        for family in self._everything.collect():
            family.samples = [sample for sample in family.samples if self._shows(sample.labels)]
            if family.samples:
                yield family

    def _shows(self, labels: dict[str, str]) -> bool:
        grids = self._caller.grids
        return "grid" in labels and (grids is None or labels["grid"] in grids)
