"""One event's way through dispatch: apply it, solve, check, and say what was achieved."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agc_service.config import limits
from agc_service.dispatching.checks.promises import check_promises
from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.methods import central, participation
from agc_service.dispatching.methods.line_limits import relief as line_limits
from agc_service.dispatching.methods.saturated import step as saturated
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.communication import Links, resolve_links
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.problem import Problem, Run
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import Timeline
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.outages import apply_on_network
from agc_service.dispatching.network.overloads import find_overloads
from agc_service.dispatching.outcome import describe
from agc_service.errors import Fault, InvalidInputError, pointer
from agc_service.schemas import EventRequest, Options, Outcome, PolynomialCost, Unit

METHODS: dict[str, Callable[[Problem, Links], Run]] = {
    "saturated": saturated.solve,
    "central": lambda problem, _: central.solve(problem),
    "participation": lambda problem, _: participation.solve(problem),
}


class Plan(NamedTuple):
    state: GridState  # after the event; its fleet is the same object unless a unit changed
    outcome: Outcome
    timeline: Timeline


def plan_event(
    state: GridState, p_mw: Floats, request: EventRequest, network: DcNetwork | None = None
) -> Plan:
    """Plan an event for units that are at `p_mw`. It has no side effects.

    Raises InvalidInputError with every fault of the request, and BrokenPromiseError rather than
    return a schedule that fails the check.
    """
    faults: list[Fault] = []
    after, start_mw, links, t_s = _read_event(state, p_mw, request, network, faults)
    if faults:
        raise InvalidInputError(*faults)

    fleet, options = after.fleet, after.options
    if network is None or options.line_limits == "ignore":
        network = None
    else:
        network = network.without(after.outages)
        network = network.for_event(fleet.units, enforced=options.line_limits == "enforce")
    problem = pose(after, start_mw, t_s)
    run = _solve(problem, after, links, network)
    check_promises(problem, fleet.ids, run.p_mw)

    timeline = Timeline(
        t_s[: len(run.p_mw)],
        run.p_mw,
        np.round(problem.target_mw - run.p_mw.sum(axis=1), 9) + 0.0,  # adding 0 turns -0 into 0
        fleet_cost_per_h(fleet.curves, run.p_mw),
    )
    overloads = []
    if network is not None:
        overloads = find_overloads(network, after.added_load, timeline.t_s, timeline.p_mw)
    outcome = describe(state, after, problem, run, timeline, overloads)
    return Plan(after, outcome, timeline)


def event_faults(
    state: GridState, p_mw: Floats, request: EventRequest, network: DcNetwork | None
) -> list[Fault]:
    """What `plan_event` would refuse, found without solving."""
    faults: list[Fault] = []
    _read_event(state, p_mw, request, network, faults)
    return faults


def pose(state: GridState, start_mw: Floats, t_s: Floats) -> Problem:
    """The problem that a method solves for a grid in this state."""
    fleet, target_mw = state.fleet, state.target_mw
    band = fleet.band_for(target_mw, counter_activation=state.options.counter_activation)
    return Problem(
        start_mw,
        target_mw,
        band,
        fleet.ramp_up_mw_per_s,
        fleet.ramp_down_mw_per_s,
        fleet.curves,
        t_s,
    )


def warm_up() -> None:
    """Compile or load every kernel, so that no event waits for that."""
    ramps = {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60}
    fleet = Fleet(
        Unit(id=f"gen:{i}", bus=0, base_p_mw=5, max_p_mw=10, cost=PolynomialCost(cp1=i), **ramps)
        for i in range(2)
    )
    for method in METHODS:
        plan_event(GridState(fleet), fleet.base_p_mw, EventRequest(p_mis_mw=1, method=method))
    line_limits.warm_up()


def _read_event(
    state: GridState,
    p_mw: Floats,
    request: EventRequest,
    network: DcNetwork | None,
    faults: list[Fault],
) -> tuple[GridState, Floats, Links, Floats]:
    after, start_mw = apply_on_network(state, p_mw, request, network, faults)
    links = resolve_links(after.fleet, after.options.communication, faults)
    t_s = _points_s(len(after.fleet), after.options.step_s, request.horizon_s, faults)
    faults.extend(_network_faults(after.options, request.bus, network))
    return after, start_mw, links, t_s


def _solve(problem: Problem, state: GridState, links: Links, network: DcNetwork | None) -> Run:
    if network is not None and state.options.line_limits == "enforce":
        return line_limits.solve(problem, network, state.added_load)
    return METHODS[state.options.method](problem, links)


def _points_s(units: int, step_s: float, horizon_s: float | None, faults: list[Fault]) -> Floats:
    """The times of the points up to the horizon. The default one gives way to the size limit."""
    longest_s = (limits.MAX_SCHEDULE_VALUES // units - 1) * step_s
    if horizon_s is None:
        horizon_s = min(limits.DEFAULT_HORIZON_S, longest_s)
    elif horizon_s > longest_s:
        detail = (
            f"horizon_s is {horizon_s:g}: with {units:,} units and steps of {step_s:g} s that is "
            f"more than {limits.MAX_SCHEDULE_VALUES:,} setpoints. Lower it to {longest_s:g}, or "
            "raise step_s."
        )
        faults.append(Fault(detail, pointer("horizon_s")))
    steps = math.ceil(horizon_s / step_s - 1e-6)
    return np.append(np.round(np.arange(steps) * step_s, 9), horizon_s)


def _network_faults(options: Options, bus: int | None, network: DcNetwork | None) -> list[Fault]:
    faults = []
    if options.line_limits == "enforce" and options.method != "central":
        faults.append(
            Fault(
                f"line_limits is enforce, which the method {options.method} cannot do. Set method "
                "to central, or line_limits to report. Both last from earlier events.",
                pointer("line_limits"),
            )
        )
    if options.line_limits == "enforce" and network is None:
        detail = "This grid has no DC model to enforce; its warnings say why. Use report."
        faults.append(Fault(detail, pointer("line_limits")))
    if bus is not None and (network is None or not network.has_bus(bus)):
        detail = f"bus {bus} is not a live bus of this grid. Name one, or leave bus out."
        faults.append(Fault(detail, pointer("bus")))
    return faults
