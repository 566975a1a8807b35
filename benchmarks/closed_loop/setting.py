"""RTS-GMLC as a simulated area, and what the runs measure on it."""

from typing import NamedTuple
from uuid import uuid4

import numpy as np

from agc_service import Client
from agc_service.schemas import Unit
from agc_service.simulation import Simulation
from tests.public_data import PUBLIC_DATA

RTS_GMLC = PUBLIC_DATA / "rts-gmlc"
CYCLE_S = 4.0
NEIGHBOUR_SIZE = 10.0
TOLERANCE_MW = 1e-6


def store(agc: Client, **options) -> str:
    name = f"rts-{uuid4().hex[:8]}"
    agc.put_grid(name, RTS_GMLC / "RTS_GMLC.m", clock="manual", **options)
    return name


def simulate(agc: Client, **options) -> Simulation:
    return Simulation(agc, store(agc), **options)


class Limits(NamedTuple):
    """From the units' own fields, with no code of the service's."""

    base_mw: np.ndarray
    low_mw: np.ndarray
    high_mw: np.ndarray
    rise_mw: np.ndarray  # in one cycle
    fall_mw: np.ndarray

    @classmethod
    def of(cls, units: list[Unit]) -> "Limits":
        assert all(u.reserve_up_mw is None and u.reserve_down_mw is None for u in units)
        rows = [
            (
                u.base_p_mw,
                u.min_p_mw if u.mode == "auto" else u.base_p_mw,
                u.max_p_mw if u.mode == "auto" else u.base_p_mw,
                u.ramp_up_mw_per_min / 60 * CYCLE_S,
                u.ramp_down_mw_per_min / 60 * CYCLE_S,
            )
            for u in units
        ]
        return cls(*np.array(rows).T)

    def window_mw(self, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How low and how high each unit can be one cycle later."""
        return (
            np.maximum(self.low_mw, p_mw - self.fall_mw),
            np.minimum(self.high_mw, p_mw + self.rise_mw),
        )


def limits_of(agc: Client, simulation: Simulation) -> Limits:
    return Limits.of(agc.get_grid(simulation.link.grid).units)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def mileage_mw(p_mw: np.ndarray) -> float:
    return float(np.abs(np.diff(p_mw, axis=0)).sum())


def settled_after_s(errors: np.ndarray, within: float) -> float:
    """From the first cycle until the error stays within a bound. Infinite if it never does."""
    (outside,) = np.nonzero(np.abs(errors) > within)
    if len(outside) and outside[-1] == len(errors) - 1:
        return np.inf
    return CYCLE_S * (outside.max(initial=-1) + 1)
