"""Writes a cycle's setpoints to one link, with no bump for a plant that has missed some."""

import time
from collections.abc import Mapping
from math import copysign, inf
from typing import NamedTuple

from agc_service.gateway.link import Link
from agc_service.gateway.points import Point
from agc_service.schemas import Cycle, UnitHandover

_MISSED_AFTER_CYCLES = 1.5
_ROUNDING = 1 + 1e-6


class Orders(NamedTuple):
    cycle: Cycle
    p_mw: Mapping[Point, float]
    units: Mapping[Point, UnitHandover]
    held_mw: Mapping[Point, float]  # what the plants hold, where that is known


class Writer:
    """A setpoint may move while its plant refuses it, is out of reach, or has no gateway.

    That plant is then led at its ramp from the last setpoint that it took. A plant that is in step
    gets each setpoint as it is. In a pause, a plant is offered the step that it has missed, since
    taking the value that it holds would not show that it can follow.
    """

    def __init__(self, link: Link, *, required: bool) -> None:
        self.link, self.is_required = link, required and bool(link.setpoints)
        self.taken_mw: dict[Point, float] = {}  # these describe the latest write
        self.took_none = self.is_served = False
        self._in_step_id, self._in_step_at_s = 0, -inf  # the last cycle, if it took that whole

    def is_in_step(self, cycle: Cycle) -> bool:
        is_recent = time.monotonic() - self._in_step_at_s < _MISSED_AFTER_CYCLES * cycle.cycle_s
        return not self.link.setpoints or (is_recent and cycle.id - self._in_step_id in (0, 1))

    def forget(self) -> None:
        """Something else has the plant."""
        self._in_step_at_s = -inf

    async def write(self, orders: Orders, deadline_s: float) -> dict[Point, str]:
        """Returns the points that were not written or not taken, with the reason."""
        link, offers_mw, raws, unsent = self.link, {}, {}, {}
        leads = not self.is_in_step(orders.cycle)
        for point in link.setpoints:
            try:
                point.raw(p_mw := orders.p_mw[point], link.types[point.type])
                offers_mw[point] = _led_mw(point, orders) if leads else p_mw
                raws[point] = point.raw(offers_mw[point], link.types[point.type])
            except KeyError:
                unsent[point] = "the grid no longer has this unit. Correct the sheet, and restart."
            except ValueError as error:
                unsent[point] = str(error)
        await link.ping(deadline_s)
        refused = await link.write(raws, deadline_s)
        taken_mw = {} if link.fault else {p: offers_mw[p] for p in raws if p not in refused}
        self.taken_mw = taken_mw
        is_whole = all(p in taken_mw and taken_mw[p] == orders.p_mw[p] for p in link.setpoints)
        # Not in a pause, so that the next cycle's report replaces that of the pause.
        is_in_step = is_whole and orders.cycle.state == "on"
        self._in_step_id = orders.cycle.id
        self._in_step_at_s = time.monotonic() if is_in_step else -inf
        # One unit in local control may refuse its setpoint, and the plant knows that it did.
        self.took_none = bool(raws) and not taken_mw
        self.is_served = not (unsent or self.took_none)
        return unsent | refused

    async def count(self, watchdog: int, deadline_s: float) -> dict[Point, str]:
        # float32 is exact up to 2**24, and a bit toggles.
        ends = {p: int(min(self.link.types[p.type].high + 1, 2**24)) for p in self.link.watchdogs}
        return await self.link.write({p: watchdog % ends[p] for p in ends}, deadline_s)


def _led_mw(point: Point, orders: Orders) -> float:
    p_mw = orders.p_mw[point]
    if (held_mw := orders.held_mw.get(point)) is None:
        return p_mw
    unit = orders.units[point]
    ramp = unit.ramp_up_mw_per_min if p_mw > held_mw else unit.ramp_down_mw_per_min
    most_mw = ramp * orders.cycle.cycle_s / 60
    # A unit with no ramp would never arrive.
    if not most_mw or abs(p_mw - held_mw) <= most_mw * _ROUNDING:
        return p_mw
    return held_mw + copysign(most_mw, p_mw - held_mw)
