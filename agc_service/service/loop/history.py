"""Look up stored cycles, and the loop as it stood at an instant."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import orjson

from agc_service.control.outputs import UnitStatus
from agc_service.database.rows import cycles
from agc_service.database.rows.cycles import CycleArrays, CycleRow
from agc_service.database.rows.events import EARLIEST_US
from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import DamagedError, InvalidInputError
from agc_service.schemas import Control
from agc_service.service import limits
from agc_service.service.alarms.listing import active_alarms
from agc_service.service.alarms.silence import loop_status
from agc_service.service.loop.limiting import only_units
from agc_service.service.models.renumbering import OwnUnits, Renumberings, own_ids
from agc_service.service.queries import CyclesQuery
from agc_service.service.remembering import recall
from agc_service.service.segments import InForce
from agc_service.service.selection import UnitSelection
from agc_service.service.session import GridSession
from agc_service.service.store import Store
from agc_service.service.times import from_us, rfc_3339, to_us

_Names = dict[str, str | None]  # by id, in the fleet's order


class CyclePage(NamedTuple):
    cycles: list[dict[str, Any]]  # `schemas.RecordedCycle`, as plain data
    continue_after: int | None
    wanted_ids: range  # of this page and all that follow
    width: int  # the values in a cycle, roughly


def get_control(store: Store, name: str, at: datetime | None) -> Control:
    with GridSession.reading(store, name) as session:
        return describe_control(session, session.in_force(session.instant_us(at)))


def describe_control(session: GridSession, now: InForce) -> Control:
    row = now.cycle and cycles.read_cycle(session, now.cycle.id)
    settings = now.state.control.model_dump() | {"state": loop_status(now).state}
    settings["scheduled_interchange_mw"] = now.state.scheduled_interchange_at()
    return Control(
        **settings,
        at=from_us(now.at_us),
        cycle=row.id if row else None,
        sampled_at=from_us(row.at_us) if row else None,
        ace_mw=row.ace_mw if row else None,
        frequency_hz=row.frequency_hz if row else None,
        marginal_price_per_mwh=row.marginal_price_per_mwh if row else None,
        **_meter_status(session, now),
        alarms=active_alarms(session, now),
    )


def _meter_status(session: GridSession, now: InForce) -> dict[str, Any]:
    """The status of units and meters. Empty for past cycles, as only the latest memory is kept."""
    with suppress(DamagedError):  # the next sample reports that
        if now.cycle and now.cycle == session.last.cycle and (memory := recall(session, now)):
            units = zip(now.state.fleet.units, memory.outputs.status.tolist(), strict=True)
            status = {unit.id: UnitStatus.NAMES[int(code)] for unit, code in units}
            status |= {unit.id: "held" for unit in now.state.fleet.units if unit.mode == "held"}
            status |= dict.fromkeys(now.state.trips, "tripped")
            return {"unit_status": status, "bad_meters": memory.area.faults}
    return {}


def list_cycles(
    store: Store, name: str, query: CyclesQuery, own: OwnUnits | None, limit: int
) -> CyclePage:
    """A page of cycles with their samples."""
    with GridSession.reading(store, name) as session:
        event = session.event_at(query.last_us)
        fleet, renumberings = session.fleet(event), Renumberings(session)
        units = UnitSelection(query.unit, own_ids(session, event, own))
        found = units.positions(fleet)
        chosen = None if found is None else frozenset(fleet.ids[i] for i in found)

        @cache
        def chosen_at(event_id: int) -> frozenset[str] | None:
            return None if chosen is None else renumberings.follow(chosen, event.id, event_id)

        def described(row: CycleRow, names: _Names, arrays: CycleArrays) -> dict[str, Any]:
            allowed = own and own_ids(session, session.event(row.event_id), own)
            return only_units(_with_sample(row, names, arrays, chosen_at(row.event_id)), allowed)

        ids = _ids(session, query)
        width = len(chosen or fleet.ids) + 10
        page = ids[: min(limit, max(1, limits.MAX_PAGE_CYCLE_VALUES // width))]
        shown = list(starmap(described, _read(session, min(page, default=1), max(page, default=0))))
    continue_after = page[-1] if len(page) < len(ids) else None
    return CyclePage(shown[:: page.step], continue_after, ids, width)


def cycle_pages(
    store: Store, name: str, query: CyclesQuery, own: OwnUnits | None
) -> Callable[[], Iterator[list[dict[str, Any]]]]:
    """Reads a span page by page, on each call. Without a `limit`, one too long is refused."""
    first = list_cycles(store, name, query, own, 1)
    most = max(1, limits.MAX_CYCLE_VALUES // first.width)
    if query.limit is None and len(first.wanted_ids) > most:
        raise InvalidInputError(
            f"The span holds {len(first.wanted_ids):,} cycles, and a table of these units may "
            f"have {most:,}. Shorten it with from and to, or choose units with unit."
        )

    def pages() -> Iterator[list[dict[str, Any]]]:
        left = first.wanted_ids[: min(query.limit or most, most)]
        while left:
            rest = query.model_copy(update={"after": left[0] - left.step})
            page = list_cycles(store, name, rest, own, min(len(left), limits.MAX_PAGE_ITEMS)).cycles
            if not page:
                return
            yield page
            left = range(page[-1]["id"] + left.step, left.stop, left.step)

    return pages


def stored_answer(session: GridSession, cycle_id: int) -> dict[str, Any]:
    """The answer that was given for this cycle."""
    ((row, names, arrays),) = _read(session, cycle_id, cycle_id)
    return describe_cycle(row, names, arrays.p_mw, cycles.decode_alarms(row.alarms))


def describe_in_force(session: GridSession, now: InForce) -> dict[str, Any]:
    """The latest cycle, with the loop's present state and any later event's setpoints."""
    cycle_s, names = now.state.control.cycle_s, now.state.fleet.names
    answer = {"id": 0, "at": rfc_3339(now.at_us), "cycle_s": cycle_s, "ace_mw": None, "alarms": []}
    if now.cycle is not None:
        answer = stored_answer(session, now.cycle.id)
    if now.cycle is None or now.cycle.event_id != now.event.id:
        end = session.in_force(now.at_us + round(cycle_s * 1e6))
        answer |= {
            "total_mis_mw": end.state.total_mis_at(),
            "uncovered_mw": end.uncovered_mw,
            "shortfall_mw": end.shortfall_mw,
            "p_mw": dict(zip(names, end.p_mw.tolist(), strict=True)),
            "names": names,
        }
    return answer | {"state": loop_status(now).state}


def describe_cycle(
    row: CycleRow, names: _Names, p_mw: Floats | None, alarms: list[dict[str, Any]]
) -> dict[str, Any]:
    """`schemas.Cycle` as plain data, since building a model would cost more than the solve."""
    return {
        "id": row.id,
        "at": rfc_3339(row.at_us),
        "measured_at": None if row.measured_at_us is None else rfc_3339(row.measured_at_us),
        "cycle_s": row.cycle_s,
        "state": row.state,
        "ace_mw": row.ace_mw,
        "total_mis_mw": row.total_mis_mw,
        "uncovered_mw": row.uncovered_mw,
        "shortfall_mw": row.shortfall_mw,
        "marginal_price_per_mwh": row.marginal_price_per_mwh,
        "p_mw": {} if p_mw is None else dict(zip(names, p_mw.tolist(), strict=True)),
        "names": {} if p_mw is None else names,
        "alarms": alarms,
    }


def _ids(session: GridSession, query: CyclesQuery) -> range:
    before_us = EARLIEST_US if query.start is None else to_us(query.start) - 1
    first = cycles.last_id_at(session, max(before_us, session.grid.kept_from_us)) + 1
    return query.ids_left(first, cycles.last_id_at(session, query.last_us))


def _read(
    session: GridSession, first: int, last: int
) -> Iterator[tuple[CycleRow, _Names, CycleArrays]]:
    @cache
    def names(event_id: int) -> _Names:
        return session.fleet(session.event(event_id)).names

    for row in cycles.read_cycles(session, first, last):
        # A thinned row's arrays describe a whole minute's move, not this cycle.
        arrays = CycleArrays.decode(row.arrays if row.thinned_s is None else None)
        yield row, names(row.event_id), arrays


def _with_sample(
    row: CycleRow, names: _Names, arrays: CycleArrays, chosen: frozenset[str] | None
) -> dict[str, Any]:
    if chosen is not None:
        is_chosen = np.array([unit_id in chosen for unit_id in names])
        arrays = arrays._replace(stored_mwh=None)
        arrays = CycleArrays._make(each if each is None else each[is_chosen] for each in arrays)
        names = {unit_id: name for unit_id, name in names.items() if unit_id in chosen}
    cycle = describe_cycle(row, names, arrays.p_mw, cycles.decode_alarms(row.alarms))
    sample: dict[str, Any] = {
        "at": cycle["measured_at"],
        "frequency_hz": row.frequency_hz,
        "interchange_mw": row.interchange_mw,
        "ace_mw": row.given_ace_mw,
        "signal_mw": row.signal_mw,
    }
    for name in ("measured_p_mw", "available_p_mw", "energy_mwh"):
        values = getattr(arrays, name)
        sample[name] = None if values is None else _known_values(names, values)
    return cycle | {"thinned": row.thinned_s is not None, "sample": sample}


def _known_values(names: _Names, values: Floats) -> dict[str, float]:
    # Go through float32's shortest text, so that 671.2 does not come back as 671.2000122.
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    pairs = zip(names, orjson.loads(text), strict=True)
    return {unit_id: value for unit_id, value in pairs if value is not None}
