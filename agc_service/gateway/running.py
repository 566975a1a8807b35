"""A round: read the field, post the sample, write the answer's setpoints.

A key that only posts telemetry is enough. An empty sample is answered with the cycle in force,
which tells the cycle's length and whether another gateway is at work.
"""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from math import inf
from typing import NoReturn, TypeVar

from agc_service.client import AsyncClient
from agc_service.errors import AgcError, ConflictError, UnavailableError
from agc_service.gateway.field import Field, lasting_labels
from agc_service.gateway.points import AREA_INPUTS, Point, Reading, sample_of
from agc_service.gateway.watching import Watch
from agc_service.gateway.writing import Orders, Writer
from agc_service.schemas import Cycle, Handover, UnitHandover

Value = TypeVar("Value")

# Deadlines, in cycles from the start of the read. The writes have the rest of the cycle.
_READ_BY, _ANSWER_BY = 0.4, 0.7
# A sender that has run no cycle for this long has stopped. The loop pauses after 2.5.
_SILENT_AFTER_CYCLES = 1.25
_FIRST_CYCLE_S = 4.0  # until the service has said
_DETAILS = {
    "on": "The loop is on.",
    "monitor": "The loop is in monitor, so nothing is written.",
    "paused": "The loop is paused, so no new setpoint is written.",
    "suspended": "The loop is suspended. No new setpoint is written until it is resumed.",
    "standby": "Another sender is running this grid's loop. Standing by until it stops.",
    "no_new_cycle": "The sample ran no cycle, and there is no fresh one. Nothing is written.",
}


class Gateway:
    def __init__(self, field: Field, agc: AsyncClient) -> None:
        self.field, self.watch, self._agc = field, Watch(), agc
        self._grid, self._cycle_s = field.settings.grid, _FIRST_CYCLE_S
        self._labels: dict[Point, str] | None = None
        self._area_points = [p for p in field.points if p.quantity in AREA_INPUTS]
        self._must_ask = True  # cycles may have run that we know nothing of
        self._own_id = self._seen_id = 0  # the answer to our latest sample, and to any request
        self._seen_at_s = -inf
        self._written_id: int | None = None  # the last cycle that any gateway may have written
        self._posted_at: datetime | None = None  # the `at` of our latest sample
        self._watchdog: int | None = None
        self._untold_mw: dict[Point, float] = {}  # what plants hold, until the service has heard
        self._last: Orders | None = None  # the last that we set out to write
        self._breakers: Mapping[str, bool | None] = {}  # as last read, by label
        links = field.settings.links
        self._writers = [Writer(x, required=links[n].required) for n, x in field.links.items()]
        self._required = [writer for writer in self._writers if writer.is_required]
        self._missed: list[Writer] = []  # the required ones that took no setpoint

    async def run(self) -> NoReturn:
        due_s = _now_s()
        try:
            while True:
                cycles = 0.5 if await self.round() == "standby" else 1.0
                due_s = max(due_s + cycles * self._cycle_s, _now_s())
                await asyncio.sleep(due_s - _now_s())
        finally:
            self.field.close()

    async def round(self) -> str:
        """Returns how it ended. Raises only for a wrong key, grid or sheet, before any write."""
        began_s = _now_s()
        try:
            outcome = await self._round()
            detail = _DETAILS.get(outcome, outcome)
        except (AgcError, TimeoutError) as error:
            may_pass = isinstance(error, UnavailableError | ConflictError | TimeoutError)
            if self._labels is None and not may_pass:
                raise
            outcome = "off" if isinstance(error, ConflictError) else "no_service"
            detail, self._must_ask = str(error) or "The service did not answer in time.", True
        if outcome in ("standby", "monitor", "off"):
            self._forget()
            self._missed = []
        self.watch.round(outcome, detail, _now_s() - began_s)
        return outcome

    async def match(self) -> dict[Point, str]:
        """Check the sheet's units and ties against the grid."""
        grid = await self._agc.get_handover(self._grid, cycle=0)
        return self.field.match({unit.id: unit.name for unit in grid.units}, grid.ties)

    async def _round(self) -> str:
        if self._labels is None:
            self._labels = await self.match()
        if self._area_points and self._must_ask and await self._is_run_by_another():
            self.field.close()  # many stations take only one connection
            return "standby"
        if self._written_id is None:
            self._written_id = self._seen_id

        at, began_s, cycle_s = datetime.now(UTC), _now_s(), self._cycle_s
        self._posted_at = at
        readings = await self.field.read(began_s + _READ_BY * cycle_s)
        faults = {point: read.quality for point, read in readings.items() if read.value is None}
        try:
            sample = sample_of(readings, self._labels)
            self._breakers = sample.get("running", {})
            async with asyncio.timeout_at(began_s + _ANSWER_BY * cycle_s):
                if await self._must_pause(self._labels):
                    no_inputs = dict.fromkeys(self._area_points, Reading(None))
                    sample = sample_of(readings | no_inputs, self._labels)
                sample |= {"resume": True} if self._area_points else {}
                cycle = await self._agc.post_telemetry(self._grid, sample, at=at)
            self._own_id = cycle.id
            new_cycles = self._note(cycle)
            self._must_ask = new_cycles != 1
            if self._missed and cycle.state in ("paused", "suspended"):
                faults |= await self._offer_again(cycle, self._labels, began_s + cycle_s)
            if cycle.state != "on" or not self._area_points:
                return cycle.state
            if not new_cycles:
                return "no_new_cycle"
            faults |= await self._write(cycle, self._labels, began_s + cycle_s)
            return "on"
        finally:
            for name, link in self.field.links.items():
                own = {point: fault for point, fault in faults.items() if point.link == name}
                self.watch.link(name, link.fault, own)

    async def _is_run_by_another(self) -> bool:
        """Of two gateways that find each other at work, the one that posted last goes on."""
        async with asyncio.timeout(self._cycle_s):
            cycle = await self._agc.post_telemetry(self._grid)
        if self._posted_at and cycle.measured_at == self._posted_at:  # its answer was lost
            self._own_id = cycle.id
        self._note(cycle)
        is_recent = _now_s() - self._seen_at_s < _SILENT_AFTER_CYCLES * self._cycle_s
        is_another = cycle.id != self._own_id and cycle.state in ("on", "monitor")
        return is_another and is_recent

    async def _must_pause(self, labels: Mapping[Point, str]) -> bool:
        """Whether setpoints would run ahead of a required plant that does not take them."""
        out = [writer for writer in self._required if writer.link.fault or writer in self._missed]
        if not out:
            return False
        units = _units_by_point(await self._agc.get_handover(self._grid, cycle=0), labels)
        return bool(self._steered(out, units, labels))

    def _steered(
        self,
        writers: Iterable[Writer],
        units: Mapping[Point, UnitHandover],
        labels: Mapping[Point, str],
    ) -> list[Writer]:
        """Those with a unit that the loop may steer. An open breaker counts before its trip."""
        idle = {point for point, label in labels.items() if self._breakers.get(label) is False}
        idle |= {point for point, unit in units.items() if unit.mode != "auto"}
        return [writer for writer in writers if not idle.issuperset(writer.link.setpoints)]

    def _forget(self) -> None:
        """Something else has had the plants."""
        self._written_id, self._watchdog, self._untold_mw = None, None, {}
        self._last = None
        for writer in self._writers:
            writer.forget()

    def _note(self, cycle: Cycle) -> int:
        """How many cycles there have been since the last answer. Another's count as written."""
        self._cycle_s = cycle.cycle_s
        if (others_id := cycle.id - (cycle.id == self._own_id)) > self._seen_id:
            self._written_id = others_id
        if new_cycles := cycle.id - self._seen_id:
            self._seen_id, self._seen_at_s = cycle.id, _now_s()
        return new_cycles

    def _are_in_step(self, cycle: Cycle) -> bool:
        return all(writer.is_in_step(cycle) for writer in self._writers)

    async def _orders(self, cycle: Cycle, labels: Mapping[Point, str], deadline_s: float) -> Orders:
        """Asked for in step too: a plant that misses this write may have been moved by an event."""
        async with asyncio.timeout_at(deadline_s):
            handover = await self._agc.get_handover(self._grid, cycle=self._written_id)
        if handover.cycle > (self._last.cycle.id if self._last else 0):
            self._forget()
        units = _units_by_point(handover, labels)
        held_mw = {p: u.sent_mw for p, u in units.items() if p.is_written and u.sent_mw is not None}
        if last := self._last:
            for point in self._untold_mw.keys() & held_mw.keys() & last.units.keys():
                # Any other value is a later event's.
                if held_mw[point] in (last.p_mw.get(point), last.units[point].sent_mw):
                    held_mw[point] = self._untold_mw[point]
        self._last = Orders(cycle, _by_point(cycle.p_mw, cycle.names, labels), units, held_mw)
        return self._last

    async def _offer_again(
        self, cycle: Cycle, labels: Mapping[Point, str], deadline_s: float
    ) -> dict[Point, str]:
        """Only a write can show that a plant takes setpoints again."""
        orders, offered = await self._orders(cycle, labels, deadline_s), self._missed
        parts = await asyncio.gather(*(each.write(orders, deadline_s) for each in offered))
        self._missed = [writer for writer in offered if writer.took_none]
        if self._untold_mw or self._missed != offered:
            await self._tell_held(orders, offered, labels)
        return {point: fault for part in parts for point, fault in part.items()}

    async def _write(
        self, cycle: Cycle, labels: Mapping[Point, str], deadline_s: float
    ) -> dict[Point, str]:
        orders = await self._orders(cycle, labels, deadline_s)
        self._written_id, were_in_step = cycle.id, self._are_in_step(cycle)
        # From the cycle's id, so that it goes on upward when another gateway takes over.
        self._watchdog = watchdog = cycle.id if self._watchdog is None else self._watchdog + 1
        writes = {w: asyncio.create_task(w.write(orders, deadline_s)) for w in self._writers}
        steered = self._steered(self._required, orders.units, labels)

        async def count(writer: Writer) -> dict[Point, str]:
            """A watchdog stands for its link, and for the required ones that have none."""
            covered = {writer, *(each for each in steered if not each.link.watchdogs)}
            await asyncio.wait([writes[each] for each in covered])
            is_due = all(each.is_served for each in covered)
            return await writer.count(watchdog, deadline_s) if is_due else {}

        parts = await asyncio.gather(*writes.values(), *map(count, self._writers))
        self._missed = [writer for writer in self._required if writer.took_none]
        if self._untold_mw or not (were_in_step and self._are_in_step(cycle)):
            await self._tell_held(orders, self._writers, labels)
        return {point: fault for part in parts for point, fault in part.items()}

    async def _tell_held(
        self, orders: Orders, written: Iterable[Writer], labels: Mapping[Point, str]
    ) -> None:
        """Or a gateway that took over would make a plant that is behind jump to its setpoint."""
        cycle = orders.cycle
        ids = _by_point({unit: unit for unit in cycle.p_mw}, cycle.names, labels)
        taken_mw = {point: mw for writer in written for point, mw in writer.taken_mw.items()}
        self._untold_mw = held = {**orders.held_mw, **taken_mw}
        # The service assumes the setpoints of a cycle that steers, but not those of a pause.
        assumed_mw = orders.p_mw if cycle.state == "on" else {}
        behind_mw = {ids[p]: mw for p, mw in held.items() if p in ids and mw != assumed_mw.get(p)}
        with suppress(UnavailableError, TimeoutError):  # the next round tells it again
            async with asyncio.timeout(cycle.cycle_s / 2):
                await self._agc.put_handover(self._grid, cycle.id, behind_mw)
            self._untold_mw = {}


def _now_s() -> float:
    return asyncio.get_running_loop().time()


def _units_by_point(handover: Handover, labels: Mapping[Point, str]) -> dict[Point, UnitHandover]:
    units = handover.units
    return _by_point({u.id: u for u in units}, {u.id: u.name for u in units}, labels)


def _by_point(
    by_id: Mapping[str, Value], names: Mapping[str, str | None], labels: Mapping[Point, str]
) -> dict[Point, Value]:
    by_label = {label: by_id[unit] for unit, label in lasting_labels(names).items()}
    return {point: by_label[label] for point, label in labels.items() if label in by_label}
