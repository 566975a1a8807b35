"""The sparse factors of a susceptance matrix, and solves for many points at once.

SuperLU factorises, but it solves one right-hand side after another. With the points as the inner
loop, the factors are read once for a whole block and the arithmetic is vectorised.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from agc_service.dispatching.kernels.jit import inner, kernel, lean_kernel
from agc_service.dispatching.model.arrays import Bools, Floats, Ints


class Triangle(NamedTuple):
    """The entries off the diagonal, in the order in which substitution uses them."""

    row: Ints
    column: Ints
    value: Floats


class Factors(NamedTuple):
    """L·D·U, without the reference nodes. They all map to one spare row, `size`, at angle 0."""

    size: int
    injection_row: Ints  # by node
    angle_row: Ints
    lower: Triangle
    inverse_diagonal: Floats
    upper: Triangle


def factorise(ends: Ints, susceptance: Floats, is_reference: Bools) -> Factors:
    free = np.flatnonzero(~is_reference)
    branch = np.repeat(np.arange(len(ends)), 2)
    incidence = sparse.csc_array(
        (np.tile([1.0, -1.0], len(ends)), (branch, ends.ravel())),
        shape=(len(ends), len(is_reference)),
    )[:, free]
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(susceptance) @ incidence)
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError("the susceptance matrix is singular") from error
    rows = np.full((2, len(is_reference)), len(free), np.int64)
    rows[:, free] = lu.perm_r, lu.perm_c
    inverse_diagonal = 1 / lu.U.diagonal()
    lower = sparse.tril(lu.L, -1, "csr").tocoo()
    upper = sparse.triu(sparse.diags_array(inverse_diagonal) @ lu.U, 1, "csr").tocoo()
    return Factors(
        len(free),
        rows[0],
        rows[1],
        Triangle(lower.row.astype(np.int64), lower.col.astype(np.int64), lower.data),
        inverse_diagonal,
        Triangle(
            upper.row[::-1].astype(np.int64),
            upper.col[::-1].astype(np.int64),
            upper.data[::-1].copy(),
        ),
    )


@inner
def _substitute(triangle: Triangle, x: Floats) -> None:
    for k in range(len(triangle.value)):
        value, target, source = triangle.value[k], x[triangle.row[k]], x[triangle.column[k]]
        for point in range(len(target)):
            target[point] -= value * source[point]


@lean_kernel
def solve(factors: Factors, x: Floats) -> None:
    """Turn injections (size + 1, points) into angles, in place."""
    _substitute(factors.lower, x)
    for row in range(factors.size):
        inverse = factors.inverse_diagonal[row]
        for point in range(x.shape[1]):
            x[row, point] *= inverse
    _substitute(factors.upper, x)
    x[factors.size] = 0.0


@kernel
def solve_flows(
    factors: Factors,
    unit_node: Ints,
    p_mw: Floats,
    load_mw: Floats,
    ends: Ints,
    susceptance: Floats,
    idle_flow_mw: Floats,
) -> Floats:
    points = len(p_mw)
    x = np.empty((factors.size + 1, points))
    for node, row in enumerate(factors.injection_row):
        x[row] = -load_mw[node]
    for unit, node in enumerate(unit_node):
        row = factors.injection_row[node]
        for point in range(points):
            x[row, point] += p_mw[point, unit]
    solve(factors, x)
    flows_mw = np.empty((len(ends), points))
    for k in range(len(ends)):
        start, end = x[factors.angle_row[ends[k, 0]]], x[factors.angle_row[ends[k, 1]]]
        idle_mw, slope, flow_mw = idle_flow_mw[k], susceptance[k], flows_mw[k]
        for point in range(points):
            flow_mw[point] = idle_mw + slope * (start[point] - end[point])
    return flows_mw
