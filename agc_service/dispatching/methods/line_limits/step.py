"""One step under line limits: the least overload, then the least cost, then the least movement."""

from typing import NamedTuple

import numpy as np

from agc_service.dispatching.methods.line_limits.program import Program
from agc_service.dispatching.methods.line_limits.solvers import TIE, Solvers
from agc_service.dispatching.model.arrays import Band, Floats, Ints
from agc_service.dispatching.model.costs import Curves

NO_EFFECT = 1e-9  # MW of flow per MW of output
_LARGEST_PRICE = 1e4  # larger ones are scaled down to this, for the solvers' tolerances


class Limits(NamedTuple):
    """The overload, but for a constant: Σ max(rows @ x − room_mw, 0) + lasting @ x.

    Here x is the outputs less the cheapest ones, and adds up to zero.
    """

    rows: Floats
    room_mw: Floats
    lasting: Floats  # of the limits that stay exceeded
    # How the least overload changed with each output in the last program. `best_step` updates it.
    gradient: Floats


class _Moves(NamedTuple):
    """The variables: how far each unit moves along each piece of its cost."""

    unit: Ints
    low_mw: Floats
    high_mw: Floats
    price: Floats
    curvature: Floats  # the rise in the price per MW


def best_step(
    curves: Curves, box: Band, p_mw: Floats, cheapest_mw: Floats, limits: Limits, solvers: Solvers
) -> Floats:
    """The best outputs in the box with the same sum as `cheapest_mw`, the best without limits."""
    movable = box.high_mw > box.low_mw
    matters = np.ptp(limits.rows[:, movable], axis=1) > NO_EFFECT
    if not matters.any() and np.ptp(limits.lasting[movable]) <= TIE:
        return cheapest_mw
    from_mw = np.clip(p_mw, *box)
    rows = limits.rows[matters]
    room_mw = limits.room_mw[matters] + rows @ (cheapest_mw - from_mw)

    moves = _moves(curves, box, from_mw)
    missing_mw = float(np.sum(cheapest_mw - from_mw))
    program = Program(
        moves.low_mw, moves.high_mw, missing_mw, rows[:, moves.unit], room_mw, solvers
    )
    duals = program.minimise_excess(limits.lasting[moves.unit], limits.gradient[moves.unit])
    limits.gradient[:] = limits.lasting - duals @ rows
    program.minimise_quadratic(moves.price, moves.curvature)
    program.minimise(np.sign(moves.low_mw + moves.high_mw))
    return from_mw + np.bincount(moves.unit, program.solution, len(p_mw))


def median(values: Floats) -> float:
    """The same as `np.median`, whose checks take longer than sorting a fleet."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _moves(curves: Curves, box: Band, from_mw: Floats) -> _Moves:
    unit = curves.owners()
    starts_mw = np.append(-np.inf, curves.until_mw[:-1])
    starts_mw[curves.first[:-1]] = -np.inf
    start_mw, end_mw = (
        np.clip(edge_mw, box.low_mw[unit], box.high_mw[unit]) - from_mw[unit]
        for edge_mw in (starts_mw, curves.until_mw)
    )
    down_mw = np.minimum(start_mw, 0.0) - np.minimum(end_mw, 0.0)
    up_mw = np.maximum(end_mw, 0.0) - np.maximum(start_mw, 0.0)

    usable = end_mw > start_mw
    price = curves.c1 + 2 * curves.c2 * from_mw[unit]
    price -= median(price[usable])  # the sum is fixed, so only differences count
    rise = 2 * curves.c2 * (end_mw - start_mw)
    scale = max(1.0, (np.abs(price) + rise)[usable].max() / _LARGEST_PRICE)
    curved = rise / scale > TIE / 10

    # A flat piece is split at the present output, which makes its movement linear.
    low_mw = np.concatenate([down_mw, np.zeros(len(unit))])
    high_mw = np.concatenate([up_mw * curved, up_mw * ~curved])
    kept = np.flatnonzero(high_mw > low_mw)
    piece = kept % len(unit)
    curvature = 2 * curves.c2 * curved
    return _Moves(
        unit[piece], low_mw[kept], high_mw[kept], price[piece] / scale, curvature[piece] / scale
    )
