"""What the loop carries from one cycle to the next."""

from dataclasses import dataclass, field, fields, replace
from math import nan
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.matching import identities, match


class UnitMemory(NamedTuple):
    """A value for each unit, in the fleet's order."""

    from_mw: Floats  # the setpoints at the last cycle
    to_mw: Floats  # where they were bound
    goal_mw: Floats  # where the grid's method wants them, for the trend
    lagged_mw: Floats  # the output expected, after `unit_lag_s`
    slower_mw: Floats  # what a slower unit would give
    slowest_mw: Floats  # and the slowest that counts as healthy
    residual_mw: Floats  # the last measurement less the expected output, or NaN
    noise_mw: Floats  # the mean change of that from one sample to the next
    astray_s: Floats  # how long the output has been away from what is expected
    beyond_s: Floats  # how long not even the slowest lag has explained it
    available_mw: Floats  # reported while the loop was not steering, or NaN

    @classmethod
    def at_rest(cls, p_mw: Floats) -> "UnitMemory":
        zero, unknown = np.zeros(len(p_mw)), np.full(len(p_mw), nan)
        return cls(p_mw, p_mw, p_mw, p_mw, p_mw, p_mw, unknown, zero, zero, zero, unknown)


class Loss(TypedDict):
    """A unit that is not giving what its setpoint says. See `late_events`."""

    kind: Literal["unproven", "real", "held"]  # real once ACE has borne out its meter
    missing_mw: float
    open_mw: float  # what the loop has yet to make up
    age_s: float  # since its meter first showed it


@dataclass
class Memory:
    """A cycle works on its own copy, and replaces arrays rather than write into them."""

    units: UnitMemory
    at_us: int
    since_us: int  # when the loop was last started
    target_mw: float  # as the last cycle that steered left it
    trend_mw: float
    advice_mw: float = 0.0  # what a loop in `monitor` would add to the target
    proportional_mw: float | None = 0.0  # of `pi`
    measured_at_us: int | None = None  # of the latest sample that was not stale
    input_mw: float = 0.0  # the last ACE or signal that was believed
    doubted_mw: float | None = None  # one that is believed only if the next sample bears it out
    need_mw: float | None = None  # as the last sample had it, if the next can be compared with it
    taken_need_mw: float = 0.0  # the same, without its spike
    frequency_hz: float = 0.0  # of that sample
    usual_change_mw: float = 0.0  # the mean change of the need from one sample to the next
    usual_change_hz: float = 0.0
    losses: dict[str, Loss] = field(default_factory=dict)  # by unit id
    governors_up: float = 0.0  # how far governors may have moved units, as a share of the rating
    governors_down: float = 0.0
    minute: int = 0  # the clock minute under way, with its sums for BAAL
    minute_s: float = 0.0
    minute_ace_mws: float = 0.0
    minute_error_hzs: float = 0.0
    minutes_beyond_baal: int = 0

    def numbers(self) -> dict[str, object]:
        """Every field but `units`."""
        return {name: getattr(self, name) for name in _NUMBERS}

    def for_fleet(self, old: Fleet, new: Fleet, p_mw: Floats) -> "Memory":
        """The memory for a fleet that may have gained, lost or renumbered units."""
        if old is new:
            return self
        table = np.array(UnitMemory.at_rest(p_mw))
        new_ids = match(identities(old.units), identities(new.units))
        was = [nameplates_of(old).positions[unit_id] for unit_id in new_ids]
        now = [nameplates_of(new).positions[unit_id] for unit_id in new_ids.values()]
        table[:, now] = np.array(self.units)[:, was]
        units = UnitMemory(*table)
        # A unit that comes back from `manual` gets the whole time to start following.
        is_back = nameplates_of(old).is_manual[was] & ~nameplates_of(new).is_manual[now]
        units.astray_s[now] *= ~is_back
        losses = {new_ids[u]: loss for u, loss in self.losses.items() if u in new_ids}
        return replace(self, units=units, losses=losses)


_NUMBERS = [each.name for each in fields(Memory) if each.name != "units"]
