"""The cheapest trajectory that keeps the ramps, bands and fastest cover, as one sparse QP.

The solvers get every help that a careful modeller would give. The steps before the cover leave no
choice and are left out. A variable is the part of one cost piece that a unit can reach by one
step, so pieces out of reach are left out too.
"""

import time
from typing import NamedTuple

import highspy
import numpy as np
import piqp
from scipy import sparse

from agc_service.dispatching.kernels.pricing import fleet_cost_per_h
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.problem import DispatchProblem
from benchmarks.fleets import solve


class Program(NamedTuple):
    """Minimise offset + linear·x + ½·square·x², with 0 ≤ x ≤ size_mw and the rows in bounds."""

    offset_per_h: float
    linear: Floats
    square: Floats
    size_mw: Floats
    balance: sparse.csc_matrix
    balance_mw: Floats
    ramps: sparse.csc_matrix
    least_move_mw: Floats
    most_move_mw: Floats


class Solution(NamedTuple):
    cost_per_h: float | None  # summed over the steps; None if the solver ran out of time
    seconds: float


def held(problem: DispatchProblem, p_mw: Floats) -> Floats:
    """A run's setpoints, held to the horizon."""
    return np.pad(p_mw, [(0, len(problem.t_s) - len(p_mw)), (0, 0)], mode="edge")


def summed_cost_per_h(problem: DispatchProblem, p_mw: Floats) -> float:
    return float(fleet_cost_per_h(problem.curves, held(problem, p_mw))[1:].sum())


def share_of_saving(
    problem: DispatchProblem, p_mw: Floats, optimum_per_h: float, price_per_mwh: float = 0.0
) -> float:
    """How much of the optimum's saving over `participation` these setpoints capture.

    Output that is missing from the fastest cover is bought at `price_per_mwh`.
    """
    plain_mw = solve("participation", problem)
    missing_mw = float((held(problem, plain_mw) - held(problem, p_mw)).sum())
    plain_per_h = summed_cost_per_h(problem, plain_mw)
    own_per_h = summed_cost_per_h(problem, p_mw) + price_per_mwh * missing_mw
    return (plain_per_h - own_per_h) / (plain_per_h - optimum_per_h)


def formulate(problem: DispatchProblem) -> Program:
    # The promises fix the sum, and the way back into the bands, alike for every method.
    plain_mw = held(problem, solve("participation", problem))
    first = 1 + int(np.argmax(np.abs(plain_mw[1:].sum(axis=1) - problem.target_mw) < 1e-6))
    start_mw, t_s = plain_mw[first - 1], problem.t_s[first - 1 :]
    since_s, step_s = (t_s[1:] - t_s[0])[:, None], np.diff(t_s)[:, None]
    low_mw = np.maximum(
        start_mw - since_s * problem.ramp_down_mw_per_s,
        np.minimum(problem.band.low_mw, plain_mw[first:]),
    )
    high_mw = np.minimum(
        start_mw + since_s * problem.ramp_up_mw_per_s,
        np.maximum(problem.band.high_mw, plain_mw[first:]),
    )
    steps, units = low_mw.shape

    curves = problem.curves
    owner = np.repeat(np.arange(units), np.diff(curves.first))
    begins_mw = np.roll(curves.until_mw, 1)
    begins_mw[curves.first[:-1]] = -np.inf
    from_mw = np.maximum(begins_mw, low_mw[:, owner])
    size_mw = np.minimum(curves.until_mw, high_mw[:, owner]) - from_mw
    step, piece = np.nonzero(size_mw > 1e-9)
    ones, column = np.ones(len(step)), np.arange(len(step))

    outputs = sparse.csr_matrix(
        (ones, (step * units + owner[piece], column)), (steps * units, len(step))
    )
    moves = outputs[units:] - outputs[:-units]
    used = np.diff(moves.indptr) > 0
    drift_mw = np.diff(low_mw, axis=0)
    fixed_mw = np.vstack([plain_mw[:first], low_mw])
    return Program(
        offset_per_h=summed_cost_per_h(problem, fixed_mw),
        linear=curves.c1[piece] + 2 * curves.c2[piece] * from_mw[step, piece],
        square=2 * curves.c2[piece],
        size_mw=size_mw[step, piece],
        balance=sparse.csc_matrix((ones, (step, column)), (steps, len(step))),
        balance_mw=problem.target_mw - low_mw.sum(axis=1),
        ramps=moves[used].tocsc(),
        least_move_mw=(-step_s[1:] * problem.ramp_down_mw_per_s - drift_mw).ravel()[used],
        most_move_mw=(step_s[1:] * problem.ramp_up_mw_per_s - drift_mw).ravel()[used],
    )


def _cost_per_h(program: Program, x: Floats) -> float:
    return program.offset_per_h + float(x @ (program.linear + program.square * x / 2))


def solve_with_piqp(program: Program) -> Solution:
    solver = piqp.SparseSolver()
    solver.setup(
        P=sparse.diags(program.square, format="csc"),
        c=program.linear,
        A=program.balance,
        b=program.balance_mw,
        G=program.ramps,
        h_l=program.least_move_mw,
        h_u=program.most_move_mw,
        x_l=np.zeros_like(program.size_mw),
        x_u=program.size_mw,
    )
    started = time.perf_counter()
    status = solver.solve()
    seconds = time.perf_counter() - started
    if status != piqp.PIQP_SOLVED:
        raise RuntimeError(f"PIQP ended with {status}")
    return Solution(_cost_per_h(program, solver.result.x), seconds)


def solve_with_highs(program: Program, limit_s: float) -> Solution:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", limit_s)
    columns = np.arange(len(program.linear))
    solver.addVars(len(columns), np.zeros(len(columns)), program.size_mw)
    solver.changeColsCost(len(columns), columns, program.linear)
    rows = sparse.vstack([program.balance, program.ramps], format="csr")
    lower = np.concatenate([program.balance_mw, program.least_move_mw])
    upper = np.concatenate([program.balance_mw, program.most_move_mw])
    solver.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    if program.square.any():
        triangular = highspy.HessianFormat.kTriangular
        solver.passHessian(len(columns), len(columns), triangular, columns, columns, program.square)
    started = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - started
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return Solution(None, seconds)
    return Solution(_cost_per_h(program, np.array(solver.getSolution().col_value)), seconds)
