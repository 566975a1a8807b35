"""Both clients' methods for the closed loop."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack

from pydantic import RootModel

from agc_service.client.routes import Units, grid_path
from agc_service.client.session import Call, Session, read
from agc_service.library.arguments import When, plain
from agc_service.schemas import Alarm, Control, Cycle, Handover, Page, RecordedCycle, Telemetry

if TYPE_CHECKING:
    import pandas as pd

_ByUnit: TypeAlias = "Mapping[str, float | None] | pd.Series[float] | None"
_Meters: TypeAlias = float | Sequence[float | None] | None


class SampleFields(TypedDict, total=False):
    """What was measured. See `schemas.Telemetry`."""

    at: When | None
    frequency_hz: _Meters
    interchange_mw: _Meters
    ties_mw: Mapping[str, _Meters] | None
    ace_mw: float | None
    signal_mw: float | None
    measured_p_mw: _ByUnit
    available_p_mw: _ByUnit
    energy_mwh: _ByUnit
    running: Mapping[str, bool | None] | None
    resume: bool | None


def post_telemetry(
    api: Session,
    grid: str,
    sample: Telemetry | Mapping[str, Any] | None = None,
    **fields: Unpack[SampleFields],
) -> Call[Cycle]:
    """Run one cycle, as in `post_telemetry("ieee39", frequency_hz=59.98, interchange_mw=-31)`.

    Give `at`, and a retry gets the first answer rather than make a second cycle.
    """
    body = _sample_body(sample or {}, **fields)
    return read(Cycle, (yield from api.send_json("POST", grid_path(grid, "telemetry"), body)))


def post_samples(
    api: Session, grid: str, samples: Iterable[Telemetry | Mapping[str, Any]]
) -> Call[list[Cycle]]:
    """On a manual clock, run a cycle for each sample. If it is cut off, send them again."""
    body = [_sample_body(sample) for sample in samples]
    response = yield from api.send_json("POST", grid_path(grid, "telemetry"), body)
    return read(RootModel[list[Cycle]], response).root


def _sample_body(sample: Telemetry | Mapping[str, Any], **fields: Any) -> dict[str, Any]:
    """Keeps the Nones, which `plain` drops: a null for one of the area's inputs pauses the loop."""
    if isinstance(sample, Telemetry):
        sample = sample.model_dump(exclude_unset=True)
    given = {**sample, **fields}
    return dict.fromkeys(given.keys() - {"at"}) | plain(given)


def get_control(api: Session, grid: str, *, at: When | None = None) -> Call[Control]:
    """The loop's settings, its state, and its latest ACE and alarms (default: now)."""
    return api.get(Control, grid_path(grid, "control"), at=at)


def get_handover(api: Session, grid: str, *, cycle: int | None = None) -> Call[Handover]:
    """The ties, and each unit's ramps and its last setpoint from a cycle, up to `cycle`."""
    return api.get(Handover, grid_path(grid, "handover"), cycle=cycle)


def put_handover(api: Session, grid: str, cycle: int, held_mw: Mapping[str, float]) -> Call[None]:
    """Record, by unit id, the setpoints of plants that have not taken this cycle's."""
    body = plain({"cycle": cycle, "held_mw": held_mw})
    yield from api.send_json("PUT", grid_path(grid, "handover"), body)


def list_cycles(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    unit: Units | None = None,
    order: Literal["asc", "desc"] = "asc",
    limit: int | None = None,
) -> Call[list[RecordedCycle]]:
    """The cycles from `start` to just before `end`, with their samples, from every page."""
    query = {"start": start, "end": end, "unit": unit, "order": order}
    return api.get_all(Page[RecordedCycle], grid_path(grid, "cycles"), limit, **query)


def cycles_csv(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    unit: Units | None = None,
) -> Call[str]:
    """`list_cycles`, with a row per cycle."""
    return api.get_text(grid_path(grid, "cycles"), start=start, end=end, unit=unit, format="csv")


def list_alarms(
    api: Session,
    grid: str,
    *,
    start: When | None = None,
    end: When | None = None,
    active: bool | None = None,
) -> Call[list[Alarm]]:
    """Each unbroken span of an alarm that touches the time from `start` to `end`."""
    return api.get_all(Page[Alarm], grid_path(grid, "alarms"), start=start, end=end, active=active)


def acknowledge_alarm(api: Session, grid: str, alarm_id: int) -> Call[Alarm]:
    """Record that this key's holder has seen an alarm."""
    path = grid_path(grid, "alarms", alarm_id, "acknowledge")
    return read(Alarm, (yield from api.send("POST", path)))
