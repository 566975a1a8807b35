"""RTS-GMLC's three areas as three loops on one island."""

from collections.abc import Iterator

import numpy as np

from agc_service import Client
from agc_service.simulation import Link, Simulation
from benchmarks.closed_loop.setting import store
from benchmarks.targets import Figure

LOST_MW = 76.0


def trip_in_one(agc: Client, duration_s: float = 900) -> Iterator[Figure]:
    """The service is not told which unit it was, so each loop has only its own ACE to go by."""
    grids = [store(agc, area=area) for area in ("1", "2", "3")]
    simulation = Simulation(agc, *grids, neighbour_size=0)
    struck, *others = sorted(simulation.links.values(), key=_reserve_mw, reverse=True)
    unit = next(unit for unit, p_mw in struck.area.p_mw.items() if p_mw == LOST_MW)
    struck.area.trip(unit)
    simulation.run(duration_s)

    errors_hz = struck.trace.frequency_hz - 60
    yield Figure(f"Three areas, {LOST_MW:g} MW lost in one: the nadir, mHz", 1000 * errors_hz.min())
    yield Figure("  the frequency error at the end, mHz", 1000 * abs(errors_hz[-1]), at_most=1)
    off_mw = max(abs(x.area.interchange_mw - x.scheduled_interchange_mw) for x in [struck, *others])
    yield Figure("  the worst interchange error at the end, MW", off_mw, at_most=0.5)
    helped_mw = sum(link.trace.interchange_mw - link.scheduled_interchange_mw for link in others)
    moved_mw = sum(np.abs((x.trace.setpoint_mw - x.trace.base_p_mw).sum(axis=1)) for x in others)
    yield Figure("  the most that the other two gave, MW", helped_mw.max())
    yield Figure("  the most that their setpoints moved, MW", moved_mw.max())
    late_pct = 100 * moved_mw[struck.trace.t_s >= 180].max() / helped_mw.max()
    yield Figure("  and from three minutes on, % of what they gave", late_pct, at_most=5)


def _reserve_mw(link: Link) -> float:
    """Only an area with reserve for the whole loss can bring its interchange back."""
    return float((link.area.machines.max_mw - link.area.machines.p_mw).sum())
