"""Helpers for tests that use the service. Installing the package also adds the fixture `agc`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agc_service.schemas import Event, Grid

__all__ = ["assert_schedule_valid"]


def assert_schedule_valid(event: "Event", grid: "Grid", *, previous: "Event | None" = None) -> None:
    """Raise an AssertionError that lists every promise which the event's schedule breaks.

    `grid` holds the units just before or just after the event. With `previous`, the event before
    it, this also checks that no setpoint jumps between the two schedules.
    """
    __tracebackhide__ = True
    # Every pytest run imports this package for its plugin, and should not wait for numpy.
    from agc_service.testing.promises import broken_promises

    if broken := broken_promises(event, grid, previous):
        raise AssertionError("\n  ".join(["The schedule is not valid:", *broken]))
