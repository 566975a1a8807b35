"""A day of RTS-GMLC's own load and wind, with every promise checked at every cycle."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from agc_service import Client
from agc_service.simulation import Dynamics
from benchmarks.closed_loop.setting import (
    CYCLE_S,
    RTS_GMLC,
    TOLERANCE_MW,
    Limits,
    limits_of,
    simulate,
)
from benchmarks.targets import Figure

DYNAMICS = Dynamics(
    governor_deadband_hz=0.017,
    load_noise_pct=0.3,
    frequency_noise_hz=0.0005,
    interchange_noise_mw=1.0,
    unit_noise_pct=0.2,
)


def net_load_mw(limits: Limits) -> np.ndarray:
    """6 July, every five minutes, from 0 and scaled to take up to 90 % of the reserves."""
    load_mw = pd.read_csv(RTS_GMLC / "load_week.csv").filter(like="load_").sum(axis=1)
    shortfall_mw = pd.read_csv(RTS_GMLC / "wind_shortfall_week.csv").total_mis_mw
    net_mw = (load_mw + shortfall_mw).to_numpy()[: 24 * 12 + 1]
    net_mw = net_mw - net_mw[0]
    up_mw, down_mw = (limits.high_mw - limits.base_mw).sum(), (limits.base_mw - limits.low_mw).sum()
    return 0.9 * net_mw / max(net_mw.max() / up_mw, -net_mw.min() / down_mw)


def whole_day(agc: Client, duration_s: float = 86_400) -> Iterator[Figure]:
    simulation = simulate(agc, dynamics=DYNAMICS)
    limits = limits_of(agc, simulation)
    profile_mw = net_load_mw(limits)
    profile_s = 300.0 * np.arange(len(profile_mw))
    simulation.area.load_change_mw = lambda t_s: float(np.interp(t_s, profile_s, profile_mw))

    broken, p_mw = 0, limits.base_mw
    for _ in range(round(duration_s / CYCLE_S)):
        simulation.run(CYCLE_S)
        cycle = simulation.link.cycle
        low_mw, high_mw = limits.window_mw(p_mw)
        p_mw = np.array([cycle.p_mw[unit] for unit in simulation.area.machines.ids])
        target_mw = limits.base_mw.sum() + cycle.total_mis_mw
        beyond_mw = target_mw - np.clip(target_mw, limits.low_mw.sum(), limits.high_mw.sum())
        errors_mw = [
            np.abs(p_mw - p_mw.clip(low_mw, high_mw)).max(),  # ramps and bands
            p_mw.sum() - np.clip(target_mw, low_mw.sum(), high_mw.sum()),  # the fastest cover
            cycle.uncovered_mw - (target_mw - p_mw.sum()),
            cycle.shortfall_mw - beyond_mw,
        ]
        broken += bool(cycle.state != "on" or np.abs(errors_mw).max() > TOLERANCE_MW)

    report = simulation.report(interconnection="western")
    yield Figure("A day: the net load's range, MW", float(np.ptp(simulation.trace.load_mw)))
    yield Figure("  cycles that broke a promise", broken, at_most=0)
    yield Figure("  units flagged", len(simulation.link.alarms.get("not_following", ())), at_most=0)
    yield Figure("  ACE, MW rms", report.ace_rms_mw)
    yield Figure("  CPS1 with the Western ε1, %", report.cps1_pct, at_least=100)
    yield Figure("  the longest run beyond BAAL, min", report.baal_longest_minutes, at_most=30)
