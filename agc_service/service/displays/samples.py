"""The telemetry at a trend's instants: at each, the latest sample, unless that is stale."""

from typing import NamedTuple

import numpy as np

from agc_service.control.status import STALE_AFTER_CYCLES
from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import CycleArrays
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.errors import Fault, InvalidInputError
from agc_service.schemas.displays import RecentScores
from agc_service.scoring.area import MINUTE_US, beyond_baal, cps1_pct
from agc_service.service.area import read_minutes
from agc_service.service.limits import MAX_TREND_CYCLES
from agc_service.service.session import GridSession

_SCORED_MINUTES = 60
_RANGED = ("ace_mw", "frequency_hz")
_VALUES = (*_RANGED, "frequency_error_hz", "bias_mw_per_0_1hz")


class Samples(NamedTuple):
    """One entry for each instant."""

    cycle_ids: Ints  # 0 where there is no fresh sample
    columns: dict[str, Floats]  # by their names in `Trend`, with NaN for not known


def samples_at(session: GridSession, at_us: Ints, step_us: int, now_us: int) -> Samples:
    """The samples at `at_us`, which rise by `step_us`. Instants after `now_us` get NaN."""
    first, last = (
        cycles.last_id_at(session, min(int(t), now_us)) for t in (at_us[0] - step_us, at_us[-1])
    )
    if last - first > MAX_TREND_CYCLES:
        detail = (
            f"The span holds {last - first:,} cycles, and a trend may have {MAX_TREND_CYCLES:,}. "
            "Shorten it."
        )
        raise InvalidInputError(Fault(detail, "/from"))
    rows = cycles.read_numbers(session, first, last, "at_us", "id", "cycle_s", *_VALUES)
    # A row of NaN in front stands for the time before any sample.
    table = np.vstack([(-np.inf, 0, 0, *[np.nan] * len(_VALUES)), rows])
    sampled_us, ids, cycle_s, *values = table.T
    latest = sampled_us.searchsorted(at_us, side="right") - 1
    stands = (at_us - sampled_us[latest] <= STALE_AFTER_CYCLES * 1e6 * cycle_s[latest]) & (
        at_us <= now_us
    )
    latest = np.where(stands, latest, 0)
    columns = {name: column[latest] for name, column in zip(_VALUES, values, strict=True)}

    in_span = sampled_us > at_us[0] - step_us
    points = at_us.searchsorted(sampled_us[in_span])
    for name, column in zip(_RANGED, values, strict=False):
        for edge, extreme in (("lowest", np.fmin), ("highest", np.fmax)):
            columns[f"{edge}_{name}"] = extremes = columns[name].copy()
            extreme.at(extremes, points, column[in_span])
            extremes[at_us > now_us] = np.nan
    return Samples(ids[latest].astype(np.int64), columns)


def read_outputs(session: GridSession, cycle_id: int) -> tuple[int, Floats | None]:
    """A cycle's event, and its measured outputs in the order of that event's fleet."""
    row = cycles.read_cycle(session, cycle_id)
    measured_mw = CycleArrays.decode(row.arrays).measured_p_mw if row.thinned_s is None else None
    return row.event_id, None if measured_mw is None else measured_mw.astype(float)


def recent_scores(session: GridSession, at_us: int, epsilon1_hz: float) -> RecentScores:
    minute = at_us // MINUTE_US
    minutes = read_minutes(session, minute - _SCORED_MINUTES, minute)
    scored = minutes.for_baal()
    beyond = set(scored.number[beyond_baal(scored, epsilon1_hz)].tolist())
    run = 0
    while minute - 1 - run in beyond:
        run += 1
    return RecentScores(
        epsilon1_hz=epsilon1_hz,
        valid_minutes=len(minutes.number),
        cps1_pct=cps1_pct(minutes, epsilon1_hz),
        baal_minutes=run,
    )
