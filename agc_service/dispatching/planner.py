"""One event's way through dispatch: apply it, solve, check, and say what was achieved."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc_service.config import limits
from agc_service.dispatching.checks.promises import check_promises
from agc_service.dispatching.endings import Draft
from agc_service.dispatching.events.applying import Applied
from agc_service.dispatching.holds import handover_warnings, hold_at
from agc_service.dispatching.methods import method_named
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import links_for, listed_links, traffic_faults
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline, points_s
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.naming import explained, named
from agc_service.dispatching.network.outages import apply_on_network
from agc_service.dispatching.network.overloads import find_overloads, watched
from agc_service.dispatching.outcome import Ending, describe
from agc_service.dispatching.solving import Solve, solved, timeline_of
from agc_service.dispatching.zones.in_schedules import RegionChooser
from agc_service.dispatching.zones.regions import Regions
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.schemas import EventRequest, Notice, Options, Outcome


class Plan(NamedTuple):
    state: GridState  # after the event; its fleet is the same object unless a unit changed
    outcome: Outcome
    timeline: Timeline


def plan_event(
    state: GridState, p_mw: Floats, request: EventRequest, network: DcNetwork | None = None
) -> Plan:
    """Plan an event, all at once. See `Planning`."""
    planning = Planning(state, p_mw, request, network)
    planning.advance()
    return planning.plan()


class Planning:
    """Plans an event for units that are at `p_mw`, a slice of work at a time.

    It has no side effects. It raises InvalidInputError with every fault of the request, and
    BrokenPromiseError rather than give a schedule that fails the check. With `holds`, the schedule
    is a hold; see `holds.py`.
    """

    def __init__(
        self,
        state: GridState,
        p_mw: Floats,
        request: EventRequest,
        network: DcNetwork | None = None,
        *,
        holds: bool = False,
    ) -> None:
        self._applied, self._holds = check_event(state, p_mw, request, network), holds
        self._before, after = state, self._applied.state
        self._network = watched(network, after)
        self._kept: Timeline | None = None  # the part before the solve's own start
        start_mw = self._applied.start_mw
        # What the units are steered by. All that is reported rests on the true state.
        self._aim = hold_at(after, start_mw) if holds else after
        self._t_s = _event_points_s(self._aim, request.horizon_s)
        self._solve = self._solve_from(self._aim, start_mw, after.stored_mwh, self._t_s)

    def advance(self, work: float = math.inf) -> bool:
        """Do about this much work (see `solving.WORK_PER_S`), and say whether all is done."""
        return self._solve.advance(work)

    @property
    def solved_s(self) -> float:
        """The time up to which later plans will be the same as this one."""
        return float(self._solve.t_s[-1])

    def plan(self) -> Plan:
        """A whole, checked schedule: the steps solved so far, and a quick cover for the rest."""
        state, solve = self._applied.state, self._solve
        t_s, p_mw, has_settled = solve.t_s, solve.p_mw, solve.has_settled and solve.is_done
        warnings = []
        if self._kept is not None:
            warnings.append(_late_solve_warning(state.options.method, float(self._kept.t_s[-1])))
            t_s, p_mw = np.append(self._kept.t_s, t_s[1:]), np.vstack([self._kept.p_mw, p_mw[1:]])
        is_cut_short = solve.gave_up is not None or not solve.is_done
        start_mw, horizon_s = self._applied.start_mw, float(self._t_s[-1])
        chooser = solve.chooser.without_reviews()
        draft = Draft(self._aim, t_s, p_mw, chooser)
        if is_cut_short:
            draft.cover_until(horizon_s)
        warnings += [*solve.warnings, *draft.make_safe(horizon_s)]
        t_s, p_mw = draft.arrays()
        is_local = method_named(state.options.method).is_local and not state.in_merit_order
        keeps_cover = not (is_local or self._holds)
        check_promises(state, start_mw, t_s, p_mw, hold_until_s=horizon_s, keeps_cover=keeps_cover)

        timeline = _timeline(state, t_s, p_mw)
        final_mwh = _final_mwh(timeline).tolist()
        final_by_id = dict(zip(state.fleet.stores.ids, final_mwh, strict=True))
        state = replace(state, final_energy_mwh=final_by_id, is_holding=self._holds)
        state = replace(state, has_dispatched=state.has_dispatched or not self._holds)
        if self._holds:  # the shortfall is what no choice of regions could give of the true total
            band = replace(state, regions_mw={}).final_band()
            problem = pose(state, p_mw[-1], t_s)._replace(band=band)
            chooser = RegionChooser(state, Regions.around(state, p_mw[-1]).covering(problem))
            warnings += handover_warnings(state, start_mw, horizon_s)
        state = replace(state, regions_mw=chooser.by_id())
        overloads = []
        if self._network is not None:
            overloads = find_overloads(self._network, state.added_load, t_s, p_mw, state.ramps)
        if not solve.is_done:
            warnings.append(_unfinished_solve_warning(state.options.method, self.solved_s))
        fastest = self._fastest_cover() if is_local else None
        ending = Ending(has_settled, is_cut_short, horizon_s, warnings, fastest)
        outcome = describe(self._before, state, timeline, ending, overloads)
        warnings = [*outcome.warnings, *self._applied.warnings]
        outcome.warnings = named(warnings, state.fleet, self._network)
        return Plan(state, outcome, timeline)

    def fall_back(self, plan: Plan, at_s: float) -> None:
        """Keep an earlier plan up to its first point from `at_s` on, and solve on from there.

        This is for a solve that the clock has overtaken, so that units are following that plan.
        """
        state, (t_s, p_mw, *_) = self._aim, plan.timeline
        at_s = min(at_s, float(self._t_s[-1]))  # a late handover may go on past the horizon
        if at_s > t_s[-1] and t_s[-1] < self._t_s[-1]:  # its units have been holding since its end
            held_s = self._t_s[min(int(self._t_s.searchsorted(at_s)), len(self._t_s) - 1)]
            t_s, p_mw = np.append(t_s, held_s), np.vstack([p_mw, p_mw[-1]])
        points = int(t_s.searchsorted(at_s)) + 1
        self._kept = kept = _timeline(self._applied.state, t_s[:points], p_mw[:points])
        later_s = points_s(float(kept.t_s[-1]), float(self._t_s[-1]), float(self._t_s[1]))
        state = state.with_crossings(kept, float(kept.t_s[-1]))
        self._solve = self._solve_from(state, kept.p_mw[-1], _final_mwh(kept), later_s)

    def _fastest_cover(self) -> Timeline:
        """The fastest cover, for `cover_gap_mw`. Past the solved part, its steps are longer."""
        state, start_mw, is_done = self._aim, self._applied.start_mw, self._solve.is_done
        t_s = self._t_s if is_done else self._t_s[: int(self._t_s.searchsorted(self.solved_s)) + 1]
        chooser = RegionChooser.starting(state, start_mw)
        state = state.with_options(method="participation")
        t_s, p_mw = solved(state, start_mw, state.stored_mwh, t_s, chooser)
        draft = Draft(state, t_s, p_mw, chooser)
        if not is_done:
            draft.cover_until(float(self._t_s[-1]))
        return _timeline(self._applied.state, *draft.arrays())

    def _solve_from(self, state: GridState, p_mw: Floats, energy_mwh: Floats, t_s: Floats) -> Solve:
        network = self._network if state.options.line_limits == "enforce" else None
        return Solve(state, p_mw, energy_mwh, t_s, network)


def event_faults(
    state: GridState, p_mw: Floats, request: EventRequest, network: DcNetwork | None
) -> list[Fault]:
    """What `Planning` would refuse, found without solving."""
    try:
        check_event(state, p_mw, request, network)
    except InvalidInputError as error:
        return error.faults
    return []


def check_event(
    state: GridState, p_mw: Floats, request: EventRequest, network: DcNetwork | None
) -> Applied:
    """The grid just after an event, without its schedule. It refuses what `Planning` does."""
    faults: list[Fault] = []
    applied = apply_on_network(state, p_mw, request, network, faults)
    after = applied.state
    _check_links(after, request, faults)
    faults.extend(_horizon_faults(after, request.horizon_s))
    faults.extend(_network_faults(after.options, request.bus, network))
    if faults:
        raise InvalidInputError(*(explained(fault, state.fleet, network) for fault in faults))
    return applied


def _check_links(state: GridState, request: EventRequest, faults: list[Fault]) -> None:
    """Where the method uses no links, only the names in new graphs are checked."""
    method = method_named(state.options.method)
    if method.uses_links:
        links = links_for(state, faults)
        if method.is_local:
            faults.extend(traffic_faults(state, links))
    elif request.communication is not None:
        listed_links(state.fleet, request.communication, faults)


def _longest_horizon_s(state: GridState) -> float:
    return (limits.MAX_SCHEDULE_VALUES // len(state.fleet) - 1) * state.options.step_s


def _horizon_faults(state: GridState, horizon_s: float | None) -> list[Fault]:
    longest_s = _longest_horizon_s(state)
    if horizon_s is None or horizon_s <= longest_s:
        return []
    detail = (
        f"horizon_s is {horizon_s:g}: with {len(state.fleet):,} units and steps of "
        f"{state.options.step_s:g} s that is more than {limits.MAX_SCHEDULE_VALUES:,} setpoints. "
        f"Lower it to {longest_s:g}, or raise step_s."
    )
    return [Fault(detail, pointer("horizon_s"))]


def _event_points_s(state: GridState, horizon_s: float | None) -> Floats:
    """The times of the points. The default horizon is shortened to fit the size limit."""
    step_s, longest_s = state.options.step_s, _longest_horizon_s(state)
    if horizon_s is None:
        horizon_s = min(limits.DEFAULT_HORIZON_S, longest_s)
    # Run to the end of every ramp, or the schedule would hide what is uncovered later.
    horizon_s = max(horizon_s, state.ramping_s)
    return points_s(0.0, horizon_s, step_s * max(math.ceil(state.ramping_s / longest_s), 1))


def _timeline(state: GridState, t_s: Floats, p_mw: Floats) -> Timeline:
    target_mw = np.full(len(t_s), state.target_mw)
    for ramp in state.ramps:
        target_mw -= ramp.target_mw * ramp.shares_to_come(t_s)
    return timeline_of(state, t_s, p_mw, target_mw)


def _final_mwh(timeline: Timeline) -> Floats:
    return np.empty(0) if timeline.energy_mwh is None else timeline.energy_mwh[-1]


def _unfinished_solve_warning(method: str, solved_s: float) -> Notice:
    detail = (
        f"The method {method} had solved only the first {solved_s:g} s. From then on units move "
        "only for the cover and their bands: they save nothing more, and relieve no line. If this "
        "is still the latest event, post another to go on."
    )
    return Notice(code="solve_unfinished", detail=detail)


def _late_solve_warning(method: str, at_s: float) -> Notice:
    detail = (
        f"The method {method} was slower than the clock, so for part of the first {at_s:g} s units "
        "moved only for the cover and their bands. Raise step_s, or use a quicker method."
    )
    return Notice(code="solve_late", detail=detail)


def _network_faults(options: Options, bus: int | None, network: DcNetwork | None) -> list[Fault]:
    faults = []
    if options.line_limits == "enforce" and options.method != "central":
        detail = (
            f"line_limits is enforce, which the method {options.method} cannot do. Set method "
            "to central, or line_limits to report. Either may be from an earlier event."
        )
        faults.append(Fault(detail, pointer("line_limits")))
    if options.line_limits == "enforce" and network is None:
        detail = "This grid has no DC model to enforce; its warnings say why. Use report."
        faults.append(Fault(detail, pointer("line_limits")))
    if bus is not None and (network is None or not network.has_bus(bus)):
        detail = f"bus {bus} is not a live bus of this grid. Name one, or leave bus out."
        faults.append(Fault(detail, pointer("bus")))
    return faults
