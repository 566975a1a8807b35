"""Look-ups just past the limits on answers."""

from collections.abc import Iterator
from functools import partial

from agc_service.service import limits
from benchmarks.limits import states
from benchmarks.limits.cases import Case, Row
from benchmarks.limits.requests import AGED, BUSY, SMALL, WIDE, WIDE_UNITS, WORDY, at, get, span


def cases() -> Iterator[Case]:
    yield from _pages()
    yield from _filters()
    yield from _spans()


def _pages() -> Iterator[Case]:
    for row, path in (
        ("A page of cycles", f"{SMALL}/cycles"),
        *(("A page of grids", f"{SMALL}/{route}") for route in ("events", "queue", "alarms")),
        ("A page of grids", "/v1/grids"),
    ):
        what = f"A page of {path.rpartition('/')[2]}"
        make = partial(get, f"{path}?limit={limits.MAX_PAGE_ITEMS + 1}")
        yield Row(row).refuses("`limit` 1,000", what, make, "to 1000.")

    # A page that ends early says in `next` where the following one begins.
    make, needs = partial(get, f"{WIDE}/cycles?limit=25"), (states.wide, states.wide_with_cycles)
    yield Row("A page of cycles").answers("250,000", "A page's values", make, "after=24", *needs)
    make = partial(get, f"{WORDY}/events?limit={states.WORDY_EVENTS}")
    yield Row("A page of grids").answers("16 MiB", "A page's bytes", make, "after=5", states.wordy)
    for query in ("kind=trip", "unit=gen:0"):
        make, what = partial(get, f"{BUSY}/events?{query}"), f"A search by {query[:4]}"
        yield Row("A search of events").answers("10,000", what, make, "after=10000", states.busy)


def _filters() -> Iterator[Case]:
    count = limits.MAX_FILTER_VALUES + 1
    for route, query in (("setpoints", "unit=gen:0"), ("events", "kind=trip")):
        make = partial(get, f"{SMALL}/{route}?" + "&".join([query] * count))
        yield Row("`unit` or `kind`").refuses(
            "1,000", f"A filter by {query[:4]}", make, "at most 1000 "
        )
    make = partial(get, f"{SMALL}/trend?largest={count}")
    yield Row("A display's `trend`").refuses(
        "`largest` 1,000", "A trend's largest", make, "to 1000."
    )


def _spans() -> Iterator[Case]:
    for row, route, points, values in (
        ("A trajectory", "trajectory", limits.MAX_TRAJECTORY_POINTS, limits.MAX_TRAJECTORY_VALUES),
        ("A display's `trend`", "trend", limits.MAX_TREND_POINTS, limits.MAX_TREND_VALUES),
    ):
        make = partial(get, f"{SMALL}/{route}?{span(points)}")
        yield Row(row).refuses(f"{points:,} points", f"A {route}'s points", make, f"{points:,}")
        most = values // WIDE_UNITS
        make = partial(get, f"{WIDE}/{route}?{span(most)}")
        yield Row(row).refuses(f"{values:,}", f"A {route}'s values", make, f"{most}", states.wide)

    make = partial(get, f"{AGED}/trend?{span(4 * (limits.MAX_TREND_CYCLES + 1), 4 * 166_667)}")
    says = "500,001 cycles, and a trend may have 500,000"
    yield Row("A display's `trend`").refuses("500,000", "A trend's cycles", make, says, states.aged)

    most = limits.MAX_CYCLE_VALUES // 20  # ten units, and as many columns of a cycle's own
    make = partial(get, f"{AGED}/cycles?format=csv&to={at(4 * (most + 2))}")
    says = f"{most + 1:,} cycles, and a table of these units may have {most:,}"
    yield Row("Cycles as CSV").refuses("2,000,000", "Cycles as CSV", make, says, states.aged)

    row = Row("`within_s` of `reserves`")
    make = partial(get, f"{SMALL}/reserves?within_s=14401")
    yield row.refuses("14,400", "The time for reserves", make, "to 14400.")
    make = partial(get, f"{WIDE}/reserves?within_s=9993")
    yield row.refuses("a schedule", "Reserves past a schedule", make, "end at 9992", states.wide)
