"""The closed loop's gauges, read from the database at each scrape."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from agc_service.errors import DamagedError, NotFoundError
from agc_service.service.grids import list_grids
from agc_service.service.loop.history import get_control
from agc_service.service.store import Store

_STATES = ("on", "monitor", "paused", "suspended", "off")
_ALARM_CODES = (
    "telemetry_stale",
    "bad_measurement",
    "not_following",
    "shortfall",
    "overload",
    "baal_exceeded",
    "reserve_low",
    "queue_failed",
    "unit_tripped",
    "loop_suspended",
    "store_limit",
)


class LoopGauges(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(name, meaning, labels=["grid", *labels])

        state = gauge("agc_control_state", "1 for the state that the loop is in.", "state")
        ace = gauge("agc_ace_mw", "The area control error of the latest cycle.")
        frequency = gauge("agc_frequency_hz", "The frequency in the latest sample.")
        age = gauge("agc_telemetry_age_seconds", "The time since the latest sample.")
        alarms = gauge("agc_alarms_active", "The number of active alarms.", "code")
        for grid in list_grids(self._store):
            with suppress(NotFoundError, DamagedError):  # deleted meanwhile, or shown as damaged
                control = get_control(self._store, grid.name, None)
                for name in _STATES:
                    state.add_metric([grid.name, name], name == control.state)
                counts = Counter(alarm.code for alarm in control.alarms)
                for code in dict.fromkeys([*_ALARM_CODES, *counts]):
                    alarms.add_metric([grid.name, code], counts[code])
                if control.state == "off" or control.sampled_at is None:
                    continue
                age.add_metric([grid.name], (control.at - control.sampled_at).total_seconds())
                for family, value in ((ace, control.ace_mw), (frequency, control.frequency_hz)):
                    if value is not None:
                        family.add_metric([grid.name], value)
        yield from (state, ace, frequency, age, alarms)
