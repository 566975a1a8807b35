"""The gauges of the disk and of each grid, read from the database at each scrape."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from agc_service.errors import DamagedError, NotFoundError
from agc_service.service.grids import list_grids
from agc_service.service.in_force import look_up
from agc_service.service.loop.history import get_control
from agc_service.service.setpoints import describe_totals
from agc_service.service.store import Store
from agc_service.service.upkeep.disk import disk_use

_TOTALS = {
    "total_mis_mw": "The output wanted beyond the sum of the base points.",
    "uncovered_mw": "The target less the sum of the setpoints.",
    "shortfall_mw": "What the reserves cannot give, with its sign.",
    "remaining_reserve_up_mw": "How much more the units can give.",
    "remaining_reserve_down_mw": "How much less the units can give.",
}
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


class Gauges(Collector):
    def __init__(self, store: Store, limit_gb: float | None) -> None:
        self._store, self._limit_gb = store, limit_gb

    def collect(self) -> Iterator[GaugeMetricFamily]:
        used_bytes, days_left = disk_use(self._store, self._limit_gb)
        yield GaugeMetricFamily("agc_database_bytes", "The size of what is stored.", used_bytes)
        meaning = "The days until the disk is full, at the last day's growth."
        yield GaugeMetricFamily("agc_disk_days_left", meaning, days_left)
        yield from _of_setpoints(self._store)
        yield from _of_loops(self._store)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(name, meaning, labels=["grid", *labels])


def _of_setpoints(store: Store) -> list[GaugeMetricFamily]:
    totals = {field: _gauge(f"agc_{field}", meaning) for field, meaning in _TOTALS.items()}
    damaged = _gauge("agc_grid_damaged", "1 if what is in force cannot be read.")
    for grid in list_grids(store):
        try:
            reading = describe_totals(look_up(store, grid.name, None))
        except NotFoundError:  # deleted meanwhile
            continue
        except DamagedError:
            damaged.add_metric([grid.name], 1)
            continue
        damaged.add_metric([grid.name], 0)
        for field, gauge in totals.items():
            gauge.add_metric([grid.name], reading[field])
    return [damaged, *totals.values()]


def _of_loops(store: Store) -> list[GaugeMetricFamily]:
    state = _gauge("agc_control_state", "1 for the state that the loop is in.", "state")
    ace = _gauge("agc_ace_mw", "The area control error of the latest cycle.")
    frequency = _gauge("agc_frequency_hz", "The frequency in the latest sample.")
    age = _gauge("agc_telemetry_age_seconds", "The time since the latest sample.")
    alarms = _gauge("agc_alarms_active", "The number of active alarms.", "code")
    for grid in list_grids(store):
        with suppress(NotFoundError, DamagedError):  # deleted meanwhile, or shown as damaged
            control = get_control(store, grid.name, None)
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
    return [state, ace, frequency, age, alarms]
