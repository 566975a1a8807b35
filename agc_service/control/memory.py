"""What the loop carries from one cycle to the next: a small frozen state for each block."""

from typing import NamedTuple

import numpy as np

from agc_service.control.area import AreaMeters, Balance
from agc_service.control.breakers import Breakers
from agc_service.control.evidence import Governors
from agc_service.control.following import Following
from agc_service.control.jumps import Demand
from agc_service.control.meters import Meters
from agc_service.control.nameplates import nameplates_of
from agc_service.control.outputs import Outputs
from agc_service.control.regulation import Regulation
from agc_service.control.status import stale_after_us
from agc_service.control.stores import Targets
from agc_service.control.telemetry import UnitValues
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.matching import identities, match
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.zones.in_cycles import Crossings

_DEMAND_LASTS_US = 60_000_000  # after a longer gap, a change in it proves no trip


class Times(NamedTuple):
    at_us: int  # of the latest usable sample's cycle
    since_us: int  # when the loop's state was last set
    measured_at_us: int | None = None  # as that sample was dated
    pending_at_us: int = 0  # when another sender's values last came
    sample_crc: int | None = None  # of the latest cycle's sample, if that was unusable


class Trend(NamedTuple):
    target_mw: float  # at the end of the last cycle that steered
    smoothed_mw: float


class Goals(NamedTuple):
    """A value for each unit."""

    from_mw: Floats  # the setpoints at the last cycle that steered
    to_mw: Floats  # where they were bound
    goal_mw: Floats  # where economic dispatch wants them, for the trend

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "Goals":
        return cls(p_mw, p_mw, p_mw)


class Memory(NamedTuple):
    times: Times
    area: AreaMeters
    demand: Demand
    regulation: Regulation
    trend: Trend
    governors: Governors
    # These have a value for each unit, in the fleet's order.
    pending: UnitValues  # reported, and not yet acted on
    meters: Meters
    outputs: Outputs
    following: Following
    breakers: Breakers
    goals: Goals
    crossings: Crossings
    targets: Targets

    @classmethod
    def at_rest(cls, p_mw: Floats, target_mw: float, at_us: int, since_us: int) -> "Memory":
        return cls(
            Times(at_us, since_us),
            AreaMeters([], Meters.at_rest(np.zeros(0)), Balance(), {}),
            Demand([target_mw], 0.0),
            Regulation(target_mw, []),
            Trend(target_mw, target_mw),
            Governors(),
            UnitValues.at_rest(p_mw),
            Meters.at_rest(p_mw),
            Outputs.at_rest(p_mw),
            Following.at_rest(p_mw),
            Breakers.at_rest(p_mw),
            Goals.at_rest(p_mw),
            Crossings.at_rest(p_mw),
            Targets.at_rest(p_mw),
        )

    def for_fleet(self, old: Fleet, new: Fleet, p_mw: Floats) -> "Memory":
        """For a fleet that may have gained, lost or renumbered units, or changed their modes."""
        if old is new:
            return self
        new_ids = match(identities(old.units), identities(new.units))
        was = [nameplates_of(old).positions[unit_id] for unit_id in new_ids]
        now = [nameplates_of(new).positions[unit_id] for unit_id in new_ids.values()]
        fresh, blocks = Memory.at_rest(p_mw, 0.0, 0, 0), {}
        for name in UNIT_BLOCKS:
            table = np.array(block := getattr(fresh, name))
            table[:, now] = np.array(getattr(self, name))[:, was]
            blocks[name] = type(block)(*table)
        # A unit gets the whole time to follow in its new mode.
        blocks["following"].waited_s[now] *= [
            old.units[i].mode == new.units[k].mode for i, k in zip(was, now, strict=True)
        ]
        return self._replace(**blocks)


UNIT_BLOCKS = Memory._fields[Memory._fields.index("pending") :]


def recalled(memory: Memory | None, state: GridState, p_mw: Floats, at_us: int) -> Memory:
    """The memory at `at_us`, without what has gone out of date."""
    since_us, target_mw = state.control_since_us or 0, state.target_at()
    if memory is None:
        return Memory.at_rest(p_mw, target_mw, at_us, since_us)
    times, stale_us = memory.times, stale_after_us(state.control)
    if at_us - times.pending_at_us > stale_us:
        memory = memory._replace(pending=memory.pending.lasting())
    if at_us - times.at_us > _DEMAND_LASTS_US:
        memory = memory._replace(demand=memory.demand._replace(recent_mw=[]))
    if times.since_us == since_us:
        return memory
    # An event has set the loop's state. What is known of the plant is kept.
    is_recent = at_us - max(times.at_us, times.pending_at_us) <= stale_us
    return memory._replace(
        times=times._replace(since_us=since_us),
        regulation=Regulation(target_mw, [], proportional_mw=None),
        trend=Trend(target_mw, target_mw),
        pending=memory.pending if is_recent else UnitValues.at_rest(p_mw),
        following=Following.at_rest(p_mw),
        goals=Goals.at_rest(p_mw),
        crossings=Crossings.at_rest(p_mw),
    )
