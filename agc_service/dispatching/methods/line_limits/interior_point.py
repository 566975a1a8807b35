"""The call to PIQP. Run as a script, this solves the programs that come on its standard input.

It imports nothing from this package, so that it starts quickly.
"""

import pickle
import sys
from contextlib import suppress
from typing import Any

import numpy as np
import piqp

_TOLERANCE = 1e-10
_ITERATIONS = 60


def solve(program: dict[str, Any]) -> "np.ndarray[Any, Any] | None":
    """The optimum of a program in PIQP's terms, or None if the method stalls."""
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = _TOLERANCE
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = _TOLERANCE / 100
    solver.settings.max_iter = _ITERATIONS
    solver.setup(**program)
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None


if __name__ == "__main__":
    with suppress(EOFError):  # the process that started this one has ended
        while True:
            pickle.dump(solve(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
