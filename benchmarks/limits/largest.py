"""The largest allowed request of each kind, in an order in which one server can take them all."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from agc_service.config import limits
from agc_service.grids.files import sizes
from agc_service.service import limits as answer_limits
from benchmarks.limits import files, requests, states
from benchmarks.limits.cases import Case, Request
from benchmarks.limits.past.sheets import FORMATS, HEADINGS
from benchmarks.limits.requests import (
    AGED,
    BUSY,
    FULL,
    LARGE,
    LONG,
    LOOPED,
    REMODELLED,
    TALL,
    WIDE,
    WORDY,
    at,
    event,
    get,
    span,
    upload,
)

_UNITS, _ROWS, _PAGE = limits.MAX_UNITS, sizes.MAX_TABLE_ROWS, answer_limits.MAX_PAGE_ITEMS
_CENTRAL = {"method": "central", "line_limits": "ignore"}


def cases() -> Iterator[Case]:
    # A grid of many units lengthens garbage collections, so the small grids come first.
    yield from _histories()
    yield from _writes()
    yield from _longest()
    yield from _widest()
    yield from _uploads()


def _ids() -> list[str]:
    return [f"gen:{k}" for k in range(_UNITS)]


def _histories() -> Iterator[Case]:
    cycles = answer_limits.MAX_TREND_CYCLES
    rows = answer_limits.MAX_CYCLE_VALUES // 20  # ten units, and as many columns of a cycle's own
    report = f"report?from={at(0)}&to={at(4 * cycles)}&interconnection=eastern"
    for what, path, need in (
        ("The trend of the most cycles", f"{AGED}/trend?{span(4 * cycles, 4_000)}", states.aged),
        (
            "A trajectory of the most cycles",
            f"{AGED}/trajectory?{span(4 * cycles, 40)}",
            states.aged,
        ),
        ("The report of the most cycles", f"{AGED}/{report}", states.aged),
        ("The most cycles as CSV", f"{AGED}/cycles?format=csv&to={at(4 * rows + 4)}", states.aged),
        ("The longest page of cycles", f"{AGED}/cycles?limit={_PAGE}", states.aged),
        ("The longest page of events", f"{WORDY}/events?limit={_PAGE}", states.wordy),
        ("A search of the most events by kind", f"{BUSY}/events?kind=trip", states.busy),
        ("A search of the most events by unit", f"{BUSY}/events?unit=gen:0", states.busy),
        ("The report of the most events", f"{BUSY}/report", states.busy),
        ("A search across the most models", f"{REMODELLED}/events?unit=A", states.remodelled),
        ("The largest page of the queue", f"{FULL}/queue?limit={_PAGE}", states.full),
        ("The largest page of grids", f"/v1/grids?limit={_PAGE}", states.many_grids),
        ("Metrics", "/metrics", states.many_grids),
    ):
        yield Case(what, partial(get, path), (need,))
    yield Case("The last of the most models", requests.last_model, (states.remodelled,))
    delete = partial(Request, "DELETE", f"{AGED}?force=true")
    yield Case("Deleting the most cycles", delete, (states.aged,))


def _writes() -> Iterator[Case]:
    def sheet(kind: str) -> Request:
        rows = requests.base_points(999, limits.MAX_SHEET_CELLS // 1_000)
        return requests.to_queue(WIDE, FORMATS[kind](rows))

    looped, wide = (states.looped,), (states.wide,)
    count = answer_limits.MAX_SAMPLES
    yield Case("The most samples", partial(requests.samples, LOOPED, count), looped)
    count = limits.MAX_QUEUED_EVENTS
    yield Case("The most queued events", partial(requests.queued, LOOPED, count), looped)
    for kind in FORMATS:
        yield Case(f"The largest queue sheet as {kind}", partial(sheet, kind), wide)
    count = answer_limits.MAX_SAMPLE_VALUES // requests.WIDE_UNITS
    yield (cycled := Case("The most samples × units", partial(requests.samples, WIDE, count), wide))
    yield Case("The widest page of cycles", partial(get, f"{WIDE}/cycles"), (cycled,))
    yield Case("Wide cycles as CSV", partial(get, f"{WIDE}/cycles?format=csv"), (cycled,))
    yield Case("The most messages", partial(requests.agents_event, round_s=0.004), wide)
    relief = requests.relief_event
    yield Case("The most work for line limits", relief, (states.meshed,), says="take too long")


def _longest() -> Iterator[Case]:
    options = {"step_s": 0.1, "horizon_s": requests.LONGEST_HORIZON_S, **_CENTRAL}
    make = partial(event, LONG, p_mis_mw=2e4, **options)
    yield (longest := Case("The longest schedule", make, (states.long,)))
    for what, path in {
        "The longest schedule as JSON": "events/1/schedule",
        "The longest schedule as CSV": "events/1/schedule?format=csv",
        "The longest trajectory as rows": f"trajectory?{span(49_999.5, 0.5)}&format=rows",
    }.items():
        yield Case(what, partial(get, f"{LONG}/{path}"), (longest,))
    yield Case("Deleting the longest", partial(Request, "DELETE", f"{LONG}?force=true"), (longest,))


def _widest() -> Iterator[Case]:
    def change_all() -> Request:
        units = {unit: {"max_p_mw": 900, "cost": {"cp1": 20, "cp2": 0.01}} for unit in _ids()}
        return event(LARGE, horizon_s=4, units=units, measured_p_mw=dict.fromkeys(_ids(), 100.5))

    def queue_all() -> Request:
        units = {unit: {"base_p_mw": 101.5} for unit in _ids()}
        return requests.queued(LARGE, limits.MAX_EVENT_BYTES // 800_000, units=units)

    def link_all() -> Request:
        ids, every = _ids(), range(limits.MAX_LINKS)
        links = [[ids[k % _UNITS], ids[(k + 1 + k // _UNITS) % _UNITS]] for k in every]
        return event(LARGE, horizon_s=4, communication={"graphs": [links]})

    yield (added := Case("Adding the most units", lambda: upload(files.network(_UNITS), "", LARGE)))
    yield (changed := Case("Changing every unit", change_all, (added,)))
    make = partial(event, LARGE, p_mis_mw=1e7, horizon_s=3_996, **_CENTRAL)
    yield (widest := Case("The widest schedule", make, (changed,)))
    trajectory = f"/trajectory?{span(answer_limits.MAX_TRAJECTORY_VALUES // _UNITS - 1)}"
    for what, path in {
        "The widest schedule as JSON": "/events/2/schedule",
        "The widest schedule as CSV": "/events/2/schedule?format=csv",
        "The widest trajectory": trajectory,
        "The widest trajectory as rows": f"{trajectory}&format=rows",
        "The widest page of events": "/events",
        "The most units": "",
        "The most units as CSV": "/units?format=csv",
        "The most setpoints": "/setpoints",
        "The widest trend": f"/trend?{span(answer_limits.MAX_TREND_VALUES // _UNITS - 1)}",
        "The widest report": "/report",
        "The largest overview": "/overview",
        "The most reserves": "/reserves?within_s=3996",
        "The largest network": "/network",
        "The largest network's power flow": "/flows?power_flow=dc",
    }.items():
        yield Case(what, partial(get, LARGE + path), (widest,))
    yield (waiting := Case("The widest queued events", queue_all, (widest,)))
    yield Case("The widest page of the queue", partial(get, f"{LARGE}/queue"), (waiting,))
    model = lambda: requests.new_model(LARGE, files.network(_UNITS))  # noqa: E731
    yield Case("The largest new model", model, (widest,))
    yield Case("The most links", link_all, (widest,))
    yield Case("Deleting the widest", partial(Request, "DELETE", f"{LARGE}?force=true"), (widest,))


def _uploads() -> Iterator[Case]:
    def with_sheet(kind: str) -> Request:
        rows = [HEADINGS, *([f"gen:{k % _UNITS}", 10, 200, 2.5] for k in range(_ROWS))]
        return requests.form(("network", files.network(_UNITS)), ("units", FORMATS[kind](rows)))

    def most_values() -> dict[str, np.ndarray]:
        gencost = np.zeros((12_000, 2_000))
        gencost[:, 0], gencost[:, 3], gencost[:, 4] = 2, 2, 20
        return files.case(len(gencost), gencost=gencost)

    padded = lambda: files.network(10).ljust(limits.MAX_UNPACKED_BYTES)  # noqa: E731
    yield Case("Uploading the most bytes", lambda: upload(files.packed(padded())))
    for kind, write, content in (
        ("JSON", files.as_json, partial(files.net, _UNITS, _ROWS)),
        ("xlsx", files.as_xlsx, partial(files.net, _UNITS, _ROWS)),
        (".m", files.as_m, partial(files.case, _UNITS, _ROWS)),
    ):
        yield Case(f"Uploading the most rows as {kind}", lambda w=write, c=content: upload(w(c())))
    for kind, write in {".m": files.as_m, ".mat": files.as_mat}.items():
        yield Case(f"Uploading the most values as {kind}", lambda w=write: upload(w(most_values())))
    for kind in FORMATS:
        yield Case(f"Uploading the longest unit sheet as {kind}", partial(with_sheet, kind))

    tree = lambda: upload(files.as_mat(files.case(_UNITS, _ROWS)), "", TALL)  # noqa: E731
    yield (added := Case("Uploading the most rows as .mat", tree))
    yield Case("An event on the most rows", partial(event, TALL, p_mis_mw=100), (added,))
    for what, path in {
        "The network of the most rows": "network",
        "The power flow of the most rows": "flows?power_flow=dc",
        "The branches of the most rows": "branches",
    }.items():
        yield Case(what, partial(get, f"{TALL}/{path}"), (added,))
