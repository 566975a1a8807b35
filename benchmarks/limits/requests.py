"""A request just past each stated limit, and the largest allowed request of each kind."""

import gzip
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple

import orjson
import pandapower as pp

from agc_service.config import limits
from agc_service.grids.files import sizes
from agc_service.service import limits as answer_limits
from tests.calling import at

# LARGE has the most units, and LONG the fewest with which a schedule reaches its limit.
SMALL, LONG, LARGE = "/v1/grids/small", "/v1/grids/long", "/v1/grids/large"
LOOPED = "/v1/grids/looped"
# WIDE has enough units to pass the limits on products, and FULL has no room for a ramp or a note.
WIDE, FULL = "/v1/grids/wide", "/v1/grids/full"
LONG_UNITS, WIDE_UNITS = 30, 10_001
READING = "?clock=manual&power_flow=dc"
NEW = f"/v1/grids/new{READING}"


class Request(NamedTuple):
    what: str
    method: str
    path: str
    body: bytes | None = None
    headers: tuple[tuple[str, str], ...] = ()


def network(units: int, **columns: object) -> bytes:
    """Slow units on one bus, so that a schedule runs to its horizon."""
    net = pp.create_empty_network()
    bus = pp.create_bus(net, vn_kv=110)
    pp.create_load(net, bus, p_mw=100.0 * units)
    pp.create_gens(net, [bus] * units, 100.0, min_p_mw=0, max_p_mw=1000, **columns)
    net.gen["ramp_mw_per_min"] = [0.1 + k % 97 / 970 for k in range(units)]
    net.gen.loc[net.gen.index[0], "slack"] = True
    return pp.to_json(net).encode()


def event(what: str, grid: str = SMALL, seconds: float = 0, **fields: object) -> Request:
    return Request(what, "POST", f"{grid}/events", orjson.dumps({"at": at(seconds), **fields}))


def set_up() -> Iterator[Request]:
    yield Request("", "PUT", f"{SMALL}{READING}", network(10))
    yield Request("", "PUT", f"{LONG}{READING}", network(LONG_UNITS))
    yield event("", p_mis_mw=1)
    yield Request("", "PUT", f"{LOOPED}{READING}", network(10))
    yield Request("", "PUT", f"{WIDE}{READING}", network(WIDE_UNITS))
    for grid in (LOOPED, WIDE):
        yield event("", grid, control={"state": "on", "mode": "ace"})
    yield Request("", "PUT", f"{FULL}{READING}", network(10))
    for k in range(limits.MAX_RAMPS):
        yield event("", FULL, p_mis_mw=1, ramp_s=10 + k, horizon_s=4)
    for _ in range(limits.MAX_QUEUED_BYTES // len(_long_notes("").body)):
        yield _long_notes("")


def samples(what: str, count: int, grid: str = LOOPED) -> Request:
    body = [{"at": at(4 + 4 * k), "ace_mw": k % 7 - 3} for k in range(count)]
    return Request(what, "POST", f"{grid}/telemetry", orjson.dumps(body))


def queued(what: str, count: int, grid: str = LOOPED, **fields: object) -> Request:
    body = [{"at": at(1e6 + k), "p_mis_mw": k % 3 - 1, **fields} for k in range(count)]
    return Request(what, "POST", f"{grid}/queue", orjson.dumps(body))


def _long_notes(what: str) -> Request:
    return queued(what, 250, FULL, note="€" * limits.MAX_NOTE_CHARS)


def _queue_sheet(what: str, grid: str, units: int, rows: int) -> Request:
    lines = [["at", *(f"gen:{k}" for k in range(units))]]
    lines += [[at(1e6 + k), *[str(100 + k % 7)] * units] for k in range(rows)]
    return Request(what, "POST", f"{grid}/queue", "\n".join(map(",".join, lines)).encode())


def _agents(what: str, **communication: float) -> Request:
    options = {"method": "distributed", "communication": communication, "horizon_s": 8}
    return event(what, WIDE, 1_000, p_mis_mw=1, **options)


def past_the_limits() -> Iterator[Request]:
    yield from _files_past_the_limits()
    yield from _events_past_the_limits()
    yield samples("Samples", answer_limits.MAX_SAMPLES + 1)
    yield queued("Queued events", limits.MAX_QUEUED_EVENTS + 1)
    yield _long_notes("A queue's bytes")
    yield _queue_sheet("A queue's sheet", WIDE, 999, limits.MAX_SHEET_CELLS // 1_000 + 1)
    yield samples("Samples × units", answer_limits.MAX_SAMPLE_VALUES // WIDE_UNITS + 1, WIDE)
    for what, route, values in (
        ("A trajectory's values", "trajectory", answer_limits.MAX_TRAJECTORY_VALUES),
        ("A trend's values", "trend", answer_limits.MAX_TREND_VALUES),
    ):
        span = f"from={at(0)}&to={at(values // WIDE_UNITS)}&step_s=1"
        yield Request(what, "GET", f"{WIDE}/{route}?{span}")
    points = answer_limits.MAX_TRAJECTORY_POINTS
    for what, query in {
        "A page": f"events?limit={answer_limits.MAX_PAGE_ITEMS + 1}",
        "A filter": "setpoints?" + "&unit=gen:0" * (answer_limits.MAX_FILTER_VALUES + 1),
        "A trajectory's points": f"trajectory?from={at(0)}&to={at(points)}&step_s=1",
        "A trajectory's step": "trajectory?step_s=0.0009",
        "A trend's points": f"trend?from={at(0)}&to={at(answer_limits.MAX_TREND_POINTS)}&step_s=1",
        "The time for reserves": "reserves?within_s=14401",
        "A time": "setpoints?at=9001-01-01T00:00:00Z",
    }.items():
        yield Request(what, "GET", f"{SMALL}/{query}")


def _files_past_the_limits() -> Iterator[Request]:
    def upload(what: str, content: bytes, query: str = "") -> Request:
        return Request(what, "PUT", NEW + query, content)

    def matrix(rows: int, columns: int) -> bytes:
        return b"mpc.bus = [\n" + (b"0 " * columns + b";\n") * rows + b"];"

    yield upload("An upload", bytes(limits.MAX_UPLOAD_BYTES + 1))
    yield upload("An upload, unpacked", gzip.compress(b" " * (limits.MAX_UNPACKED_BYTES + 1), 1))
    yield upload("Units", network(limits.MAX_UNITS + 1))
    yield upload("A table's rows", matrix(sizes.MAX_TABLE_ROWS + 1, 13))
    yield upload("A table's columns", matrix(1, sizes.MAX_TABLE_COLUMNS + 1))
    yield upload("A file's values", b'{"a":[' + b"0," * (sizes.MAX_FILE_VALUES + 1) + b"0]}")
    yield upload("A file's arrays", b'{"a":[' + b"[]," * sizes.MAX_JSON_CONTAINERS + b"0]}")
    yield upload("A file's statements", matrix(1, 13) + b"x = 1;" * 10_001)
    yield upload("A file's nesting", b'{"a":' * 1_100 + b"0" + b"}" * 1_100)
    yield upload("An element's index", network(1, index=[sizes.MAX_INDEX + 1]))
    yield upload("The default ramp", network(1), "&default_ramp_pct_per_min=10001")
    with zipfile.ZipFile(data := BytesIO(), "w") as archive:
        for k in range(10_001):
            archive.writestr(f"{k}.json", b"")
    yield upload("Files in an archive", data.getvalue())


def _events_past_the_limits() -> Iterator[Request]:
    def raw(what: str, body: bytes) -> Request:
        return Request(what, "POST", f"{SMALL}/events", body)

    def graphs(what: str, links: list[object], count: int = 1) -> Request:
        return event(what, communication={"graphs": [links] * count, "switch_every_s": 1})

    def cost(what: str, **curve: object) -> Request:
        return event(what, units={"gen:0": {"cost": curve}})

    too_many, link = range(limits.MAX_ENTRIES + 1), ["gen:0", "gen:1"]
    yield raw("An event's bytes", b"{}".ljust(limits.MAX_EVENT_BYTES + 1))
    yield event("An event's values", trip=[0] * limits.MAX_BODY_VALUES)
    yield event("2,000,000 wrong trips", trip=[0] * 2_000_000)
    yield event("300,000 texts as outputs", measured_p_mw={str(k): "x" for k in range(300_000)})
    yield event("A list's entries", trip=list(too_many))
    yield event("An object's entries", measured_p_mw={str(k): "x" for k in too_many})
    wrong = {"cost": {"points": [["a", "b"]] * limits.MAX_COST_POINTS}}
    yield event("Faults in one error", units={f"gen:{k}": wrong for k in range(330)})
    yield event("Units that do not exist", trip=[f"unit {k}" for k in too_many][1:])
    yield graphs("Links", [link] * (limits.MAX_LINKS // 2 + 1), count=2)
    yield graphs("Graphs", [link], count=limits.MAX_GRAPHS + 1)
    yield graphs("A link's weight", [[*link, 1.1e6]])
    yield cost("A cost's points", points=[[k, k] for k in range(limits.MAX_COST_POINTS + 1)])
    yield cost("A cost", cp1=1.01 * limits.MAX_COST_SIZE)
    yield event("A power", p_mis_mw=limits.MAX_POWER_MW + 1)
    yield event("A note", note="x" * (limits.MAX_NOTE_CHARS + 1))
    yield event("A step", step_s=limits.MAX_STEP_S + 1)
    yield event("A horizon", horizon_s=limits.MAX_HORIZON_S + 1)
    yield event("A schedule", LONG, step_s=0.1, horizon_s=_longest_horizon_s() + 1)
    yield event("Ramps under way", FULL, p_mis_mw=1, ramp_s=1_000)
    yield _agents("Messages in a step", round_s=0.001)
    yield _agents("Messages under way", delay_s=2)
    key = ("Idempotency-Key", "k" * 256)
    yield event("An idempotency key", p_mis_mw=1)._replace(headers=(key,))


def at_the_limits() -> Iterator[Request]:
    """In an order in which each finds what it needs."""
    ids = [f"gen:{k}" for k in range(limits.MAX_UNITS)]
    yield Request("Adding the most units", "PUT", LARGE + READING, network(limits.MAX_UNITS))
    padded = gzip.compress(network(10).ljust(limits.MAX_UNPACKED_BYTES), 1)
    yield Request("The largest upload", "PUT", NEW, padded)
    change = {"max_p_mw": 900, "cost": {"cp1": 20, "cp2": 0.01}}
    changes = {"units": dict.fromkeys(ids, change)}
    measured = {"measured_p_mw": dict.fromkeys(ids, 100.5)}
    yield event("Changing every unit", LARGE, horizon_s=4, **changes, **measured)
    options = {"method": "central", "line_limits": "ignore"}
    yield event("The widest schedule", LARGE, p_mis_mw=1e7, horizon_s=3_996, **options)
    longest = {"step_s": 0.1, "horizon_s": _longest_horizon_s()}
    yield event("The longest schedule", LONG, p_mis_mw=2e4, **longest, **options)
    yield samples("The most samples", answer_limits.MAX_SAMPLES)
    yield queued("The most queued events", limits.MAX_QUEUED_EVENTS)
    yield _queue_sheet("The largest queue sheet", WIDE, 999, limits.MAX_SHEET_CELLS // 1_000)
    yield samples("The most samples × units", answer_limits.MAX_SAMPLE_VALUES // WIDE_UNITS, WIDE)
    yield _agents("The most messages", round_s=0.004)
    trend_points = answer_limits.MAX_TREND_VALUES // limits.MAX_UNITS
    points = answer_limits.MAX_TRAJECTORY_VALUES // limits.MAX_UNITS
    wide = f"{LARGE}/trajectory?from={at(0)}&to={at(points - 1)}&step_s=1"
    long = f"{LONG}/trajectory?from={at(0)}&to={at(49_999.5)}&step_s=0.5"
    for what, path in {
        "The widest schedule as JSON": f"{LARGE}/events/2/schedule",
        "The widest schedule as CSV": f"{LARGE}/events/2/schedule?format=csv",
        "The longest schedule as JSON": f"{LONG}/events/1/schedule",
        "The longest schedule as CSV": f"{LONG}/events/1/schedule?format=csv",
        "The widest trajectory": wide,
        "The widest trajectory as rows": f"{wide}&format=rows",
        "The longest trajectory as rows": f"{long}&format=rows",
        "The largest page of events": f"{LARGE}/events",
        "The most units": LARGE,
        "The most units as CSV": f"{LARGE}/units?format=csv",
        "The most setpoints": f"{LARGE}/setpoints",
        "The widest trend": f"{LARGE}/trend?from={at(0)}&to={at(trend_points - 1)}&step_s=1",
        "The largest overview": f"{LARGE}/overview",
        "The most reserves": f"{LARGE}/reserves?within_s=3996",
        "The largest network": f"{LARGE}/network",
        "Its power flow": f"{LARGE}/flows?power_flow=dc",
        "The most cycles as CSV": f"{LOOPED}/cycles?format=csv",
        "Their report": f"{LOOPED}/report?from={at(0)}&to={at(86_400)}&interconnection=eastern",
        "Metrics": "/metrics",
    }.items():
        yield Request(what, "GET", path)
    model = network(limits.MAX_UNITS)
    yield Request(
        "The largest new model",
        "PUT",
        f"{LARGE}/network?at={at(0)}&power_flow=dc",
        model,
        (("Prefer", "return=minimal"),),
    )
    links = [[ids[k % len(ids)], ids[(k + 1 + k // len(ids)) % len(ids)]] for k in range(200_000)]
    yield event("The most links", LARGE, horizon_s=4, communication={"graphs": [links]})
    yield Request("Deleting the longest", "DELETE", f"{LONG}?force=true")


def _longest_horizon_s() -> int:
    return (limits.MAX_SCHEDULE_VALUES // LONG_UNITS - 1) // 10
