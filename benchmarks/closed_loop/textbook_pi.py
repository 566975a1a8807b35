"""The rival: a PI controller on fixed participation factors, on the same simulated system.

It gets the best of such designs. The factors are the ramp rates, what a unit at its limit cannot
take goes to the others, and the integral is clamped to the reserves.
"""

from itertools import product

import numpy as np

from agc_service.schemas import Unit
from agc_service.simulation import Area, Dynamics, Neighbour, PowerSystem
from benchmarks.closed_loop.setting import CYCLE_S, NEIGHBOUR_SIZE, Limits

GAINS = list(product([0.0, 0.1, 0.25, 0.5, 1.0, 2.0], [0.001, 0.0025, 0.005, 0.01, 0.02, 0.03]))


def run(
    units: list[Unit],
    gains: tuple[float, float],
    duration_s: float,
    dynamics: Dynamics,
    step_mw: float = 0.0,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """ACE and the setpoints of each cycle. The seed gives `Simulation`'s lags and load."""
    area = Area(units, dynamics, seed=[seed, 0])
    system = PowerSystem([area, Neighbour([area], NEIGHBOUR_SIZE, seed=[seed, 1])])
    bias_mw_per_hz, limits = 10 * area.bias_mw_per_0_1hz, Limits.of(units)
    totals_mw, shares_mw = _shares(limits)
    area.add_load(step_mw)
    system.advance(0)

    kp, ki_per_s = gains
    integral_mw, p_mw, aces_mw, setpoints_mw = 0.0, limits.base_mw, [], []
    for _ in range(round(duration_s / CYCLE_S)):
        ace_mw = area.interchange_mw - bias_mw_per_hz * (area.frequency_hz - dynamics.frequency_hz)
        integral_mw = np.clip(integral_mw - ki_per_s * ace_mw * CYCLE_S, *totals_mw[[0, -1]])
        row = np.interp(integral_mw - kp * ace_mw, totals_mw, np.arange(len(totals_mw)))
        below = min(int(row), len(totals_mw) - 2)
        wanted_mw = shares_mw[below] + (row - below) * (shares_mw[below + 1] - shares_mw[below])
        p_mw = wanted_mw.clip(*limits.window_mw(p_mw))
        area.follow(dict(zip(area.machines.ids, p_mw.tolist(), strict=True)), CYCLE_S)
        system.advance(CYCLE_S)
        aces_mw.append(ace_mw)
        setpoints_mw.append(p_mw)
    return np.array(aces_mw), np.array(setpoints_mw)


def _shares(limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """The totals at which some unit reaches a limit, and every unit's output at each."""
    moving = limits.rise_mw > 0
    room_mw = np.array([limits.low_mw, limits.high_mw]) - limits.base_mw
    cycles = np.unique(room_mw[:, moving] / limits.rise_mw[moving])
    shares_mw = (limits.base_mw + cycles[:, None] * limits.rise_mw).clip(*limits[1:3])
    return shares_mw.sum(axis=1) - limits.base_mw.sum(), shares_mw
