"""Following a regulation signal, alone and on top of a market's base points."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from agc_service import Client
from agc_service.schemas import Unit
from agc_service.simulation import Simulation
from benchmarks.closed_loop.setting import (
    CYCLE_S,
    RTS_GMLC,
    TOLERANCE_MW,
    Limits,
    limits_of,
    mileage_mw,
    rms,
    simulate,
    store,
)
from benchmarks.targets import Figure

MARKET_S = 300


def signal_mw(t_s):
    """Waves of 2 to 21 minutes, which peak near the case's own regulation requirement."""
    waves = [(16, 1270), (14, 590), (24, 251), (12, 173), (4, 113)]
    return sum(size_mw * np.sin(2 * np.pi * t_s / period_s) for size_mw, period_s in waves)


def signal_alone(agc: Client, duration_s: float = 3600) -> Iterator[Figure]:
    simulation = _following(agc)
    simulation.run(duration_s)
    trace, limits = simulation.trace, limits_of(agc, simulation)
    asked_mw = signal_mw(trace.t_s)
    moves_mw = np.diff(trace.setpoint_mw, axis=0)
    at_full_ramp = (moves_mw > 0.999 * limits.rise_mw) | (moves_mw < -0.999 * limits.fall_mw)

    yield Figure("A signal: zero crossings", np.count_nonzero(np.diff(asked_mw >= 0)))
    yield Figure("  its rms, MW", rms(asked_mw))
    yield from _errors(simulation, limits)
    ratio = mileage_mw(trace.setpoint_mw) / mileage_mw(asked_mw)
    yield Figure("  mileage ÷ the signal's", ratio, at_most=1.2)
    busiest = at_full_ramp.mean(axis=0).max()
    yield Figure("  the busiest unit's time at its full ramp, %", 100 * busiest, at_most=100 / 3)


def signal_with_base_points(agc: Client, duration_s: float = 3600) -> Iterator[Figure]:
    """Every five minutes, the least-cost dispatch of the evening's falling load, as one step."""
    load = pd.read_csv(RTS_GMLC / "load_week.csv", index_col="time").filter(like="load_")
    evening_mw = load.sum(axis=1)["2020-07-06T19:00":].to_numpy()
    simulation, market = _following(agc), store(agc)
    for change_mw in evening_mw[1 : 1 + round(duration_s / MARKET_S)] - evening_mw[0]:
        least_cost = {"method": "central", "counter_activation": True, "step_s": 60}
        cleared = agc.post_event(
            market, total_mis_mw=change_mw, at=simulation.now, dry_run=True, **least_cost
        )
        points = {unit: {"base_p_mw": p_mw[-1]} for unit, p_mw in cleared.schedule.p_mw.items()}
        simulation.post_event(units=points)
        simulation.run(MARKET_S)
    yield Figure("With base points: their mileage, MW", mileage_mw(simulation.trace.base_p_mw))
    yield from _errors(simulation, limits_of(agc, simulation))


def _following(agc: Client) -> Simulation:
    simulation = simulate(agc, control={"mode": "signal"})
    simulation.link.signal_mw = signal_mw
    return simulation


def _errors(simulation: Simulation, limits: Limits) -> Iterator[Figure]:
    trace = simulation.trace
    asked_mw = signal_mw(trace.t_s[1:])
    target_mw = trace.base_p_mw[1:].sum(axis=1) + asked_mw
    error_mw = trace.setpoint_mw[1:].sum(axis=1) - target_mw
    low_mw, high_mw = (edge.sum(axis=1) for edge in limits.window_mw(trace.setpoint_mw[:-1]))
    allowed = (low_mw - TOLERANCE_MW <= target_mw) & (target_mw <= high_mw + TOLERANCE_MW)
    yield Figure("  cycles in which the ramps allow it, %", 100 * allowed.mean())
    share_pct = 100 / rms(asked_mw)
    yield Figure(
        "  rms error in those, % of the signal's", share_pct * rms(error_mw[allowed]), at_most=1
    )
    yield Figure("  rms error in all, % of the signal's", share_pct * rms(error_mw))


def constant_signal(agc: Client, duration_s: float = 7200, p_mw: float = 200) -> Iterator[Figure]:
    simulation = simulate(agc, control={"mode": "signal"})
    grid = simulation.link.grid
    times = [simulation.now + timedelta(seconds=t_s) for t_s in np.arange(0, duration_s, CYCLE_S)]
    for first in range(0, len(times), 300):
        cycles = agc.post_samples(
            grid, [{"at": at, "signal_mw": p_mw} for at in times[first:][:300]]
        )
    units = agc.get_grid(grid).units
    ours = sum(_added_cost_per_h(unit, cycles[-1].p_mw[unit.id]) for unit in units)
    excess_pct = 100 * (ours / _least_added_cost_per_h(units, p_mw) - 1)
    what = f"A constant {p_mw:g} MW: its cost above an LP's least, %"
    yield Figure(what, excess_pct, at_least=-0.01, at_most=0.01)


def _added_cost_per_h(unit: Unit, p_mw: float) -> float:
    if unit.mode != "auto":
        return 0.0
    return float(np.diff(np.interp([unit.base_p_mw, p_mw], *np.transpose(unit.cost.points)))[0])


def _least_added_cost_per_h(units: list[Unit], p_mw: float) -> float:
    """Buys from the pieces of the cost curves above the base points."""
    sizes_mw, prices = [], []
    for unit in (unit for unit in units if unit.mode == "auto"):
        edges_mw = np.unique(np.transpose(unit.cost.points)[0].clip(unit.base_p_mw, unit.max_p_mw))
        sizes_mw += list(np.diff(edges_mw))
        prices += list(np.diff([_added_cost_per_h(unit, p) for p in edges_mw]) / np.diff(edges_mw))
    bounds = [(0, size_mw) for size_mw in sizes_mw]
    return linprog(prices, A_eq=[np.ones(len(prices))], b_eq=[p_mw], bounds=bounds).fun
