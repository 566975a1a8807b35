"""How loading grows with a network's size.

python -m benchmarks.loading_scale. Times are CPU times, so other work does not blur them.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandapower
import powerio
from rich.console import Console
from scipy.io import savemat

from agc_service.exports.tables import units_csv
from agc_service.grids.loading import read_grid, warm_up
from agc_service.schemas import GridOptions
from benchmarks.targets import Figure, as_table

BUSES = 1_500
_STREET = 30  # buses in a row of the lattice

Files = tuple[bytes, bytes | None]  # a network and its unit sheet


def measure() -> Iterator[Figure]:
    warm_up()
    small, large = saved_every_way(BUSES), saved_every_way(10 * BUSES)
    large_s = {name: cpu_seconds(partial(_load, files)) for name, files in large.items()}
    for name, files in small.items():
        small_s = min(cpu_seconds(partial(_load, files)) for _ in range(3))
        what = f"{name}: time for {10 * BUSES:,} buses over that for {BUSES:,}"
        yield Figure(what, large_s[name] / small_s, at_most=15)


def lattice(buses: int) -> dict[str, np.ndarray]:
    """A meshed MATPOWER case, in which every second bus has a unit that feeds its neighbour."""
    numbers = np.arange(1, buses + 1)
    bus = np.tile([0, 1, 10, 2, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[::2, 1], bus[0, 1] = numbers, 2, 3
    gen = np.tile([0, 20, 0, 50, -50, 1, 100, 1, 40, 5, *[0] * 6, 1.5], (len(numbers[::2]), 1))
    gen[:, 0] = numbers[::2]
    ends = [(a, a + step) for step in (1, _STREET) for a in numbers[:-step]]
    branch = np.tile([0, 0, 1e-4, 0.01, 0, 200, 0, 0, 0, 0, 1], (len(ends), 1))
    branch[:, :2] = ends
    gencost = np.tile([2, 0, 0, 3, 0.02, 0, 100], (len(gen), 1))
    gencost[:, 5] = np.random.default_rng(0).uniform(10, 50, len(gen))
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return {"baseMVA": np.array([[100.0]]), **tables}


def saved_every_way(buses: int) -> dict[str, Files]:
    case = lattice(buses)
    script = "".join(
        f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in matrix) + "];\n"
        for name, matrix in case.items()
    ).encode()
    savemat(mat := BytesIO(), {"mpc": case}, do_compression=True)
    grid = read_grid(script, GridOptions())
    if "ac_not_converged" in {warning.code for warning in grid.warnings}:
        sys.exit("The lattice's power flow does not converge, so the times would not compare.")
    raw = _as_raw(case)
    document = pandapower.to_json(grid.net).encode()
    with TemporaryDirectory() as folder:
        pandapower.to_excel(grid.net, str(workbook := Path(folder, "net.xlsx")))
        return {
            "pandapower JSON": (document, None),
            "pandapower workbook": (workbook.read_bytes(), None),
            "MATPOWER .m": (script, None),
            "MATPOWER .mat": (mat.getvalue(), None),
            "PSS/E RAW": (raw, None),
            "JSON with a sheet": (document, units_csv(grid.units)),
        }


def _as_raw(case: dict[str, np.ndarray]) -> bytes:
    """powerio wants a scalar baseMVA, and the branches' angle limits."""
    tables = {"bus": case["bus"], "gen": case["gen"][:, :10]}
    tables["branch"] = np.pad(case["branch"], ((0, 0), (0, 2)))
    script = "mpc.baseMVA = 100;\n" + "".join(
        f"mpc.{name} = [\n"
        + "".join(" ".join(f"{v:g}" for v in row) + ";\n" for row in rows)
        + "];\n"
        for name, rows in tables.items()
    )
    return powerio.emit(powerio.parse(script.encode(), format="matpower"), "psse").text.encode()


def _load(files: Files) -> None:
    read_grid(files[0], GridOptions(), files[1])


def cpu_seconds(run: Callable[[], None]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


if __name__ == "__main__":
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    figures = list(measure())
    Console(width=None if sys.stdout.isatty() else 150).print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))
