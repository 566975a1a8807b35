"""Random fleets that are hard on purpose: ties, stuck units, and sizes a million times apart."""

import numpy as np
from hypothesis import strategies as st

from agc_service.dispatching.model.fleet import Fleet
from agc_service.schemas import PiecewiseCost, PolynomialCost, Unit

METHODS = ["saturated", "central", "participation"]


def unit(index, base_p_mw, min_p_mw, max_p_mw, ramp_mw_per_min=10.0, cost=(0, 10, 0), **more):
    if isinstance(cost, tuple):
        cost = PolynomialCost(cp0=cost[0], cp1=cost[1], cp2=cost[2])
    ramps = {"ramp_up_mw_per_min": ramp_mw_per_min, "ramp_down_mw_per_min": ramp_mw_per_min}
    limits = {"base_p_mw": base_p_mw, "min_p_mw": min_p_mw, "max_p_mw": max_p_mw}
    return Unit(id=f"gen:{index}", bus=index, cost=cost, **limits, **(ramps | more))


def store(index, base_p_mw, size_mw, ramp_mw_per_min=6_000.0, cost=(0, 0, 0), **energy):
    energy = {"min_energy_mwh": 0.0, "efficiency_pct": 100.0} | energy
    return unit(index, base_p_mw, -size_mw, size_mw, ramp_mw_per_min, cost, **energy)


def _pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _price(rng):
    return _pick(rng, 30.0, 30.0, 30.000001, 30.001, 80.0, 0.0, -5.0, rng.uniform(5, 100))


def random_cost(rng, min_p_mw, size_mw):
    kind = _pick(rng, "linear", "quadratic", "piecewise")
    if kind == "piecewise":
        widths_mw = size_mw * rng.uniform(0.1, 0.6, rng.integers(1, 5))
        slopes = np.sort([_price(rng) for _ in widths_mw])
        p_mw = min_p_mw + np.cumsum([0, *widths_mw])
        cost_per_h = np.cumsum([size_mw, *(slopes * widths_mw)])
        return PiecewiseCost(points=list(zip(p_mw.tolist(), cost_per_h.tolist(), strict=True)))
    rise = 0.0 if kind == "linear" else _pick(rng, 1e-4, 1.0, rng.uniform(1, 40))
    return PolynomialCost(cp0=5.0, cp1=_price(rng), cp2=rise / size_mw / 2)


def random_unit(rng, index):
    size_mw = _pick(rng, 100.0, 100.0, rng.uniform(10, 500), 1.0, 0.01, 1e4)
    min_p_mw = size_mw * _pick(rng, 0.0, 0.0, 0.3, -0.5)
    max_p_mw = min_p_mw + size_mw * _pick(rng, *[1.0] * 9, 0.0)
    inside = [rng.uniform()] * 6
    up, down = (size_mw * _pick(rng, 0.02, 0.05, 0.1, 0.1, 0.5, 30.0, 0.0) for _ in range(2))
    return unit(
        index,
        min_p_mw + size_mw * _pick(rng, *inside, 0.0, 1.0, -0.2, 1.2),
        min_p_mw,
        max_p_mw,
        cost=random_cost(rng, min_p_mw, size_mw),
        ramp_up_mw_per_min=up,
        ramp_down_mw_per_min=_pick(rng, up, down),
        reserve_up_mw=_pick(rng, None, None, None, 0.0, size_mw * rng.uniform()),
        reserve_down_mw=_pick(rng, None, None, None, 0.0, size_mw * rng.uniform()),
        mode=_pick(rng, *["auto"] * 11, "manual"),
    )


def random_fleet(rng, most_units=12):
    return Fleet(random_unit(rng, i) for i in range(rng.integers(1, most_units + 1)))


def random_mismatch_mw(rng, fleet):
    up_mw, down_mw = fleet.reserves_mw(fleet.base_p_mw)
    share = _pick(rng, 0.0, 1.0, 1.3, 1e-3, *rng.uniform(size=4))
    return float(share * _pick(rng, up_mw, -down_mw))


rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
