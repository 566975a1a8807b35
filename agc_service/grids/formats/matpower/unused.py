"""Names the tables and columns of a case that bear on power, limits or cost, and are not used."""

from collections.abc import Iterable, Iterator

import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.grids.net.unused import unused_columns, unused_tables
from agc_service.schemas import Notice

# Labels, and the results of a solved case. mpc.areas only picks each area's bus for prices.
_WITHOUT_EFFECT = {
    "version", "name", "casename", "source_type", "gentype", "genfuel", "areas", "area_name",
    "order", "success", "et", "iterations", "f", "x", "mu", "var", "lin", "nle", "nli", "qdc",
    "raw", "om",
}  # fmt: skip


def unused_parts(
    others: Iterable[str], frames: dict[str, pd.DataFrame], gencost: Floats | None
) -> list[Notice]:
    """`others` are the fields of mpc that hold something and were not read."""
    tables = [f"mpc.{name}" for name in others if name.partition(".")[0] not in _WITHOUT_EFFECT]
    return [*unused_tables(tables), *unused_columns(list(_columns(frames, gencost)))]


def _columns(frames: dict[str, pd.DataFrame], gencost: Floats | None) -> Iterator[str]:
    all_gen, branch, switch, storage = (frames[n] for n in ("gen", "branch", "switch", "storage"))
    gen = all_gen[all_gen.on]
    branch, storage = branch[branch.BR_STATUS > 0], storage[storage.storage_STATUS > 0]
    holds_a_value = {
        "PC1 and PC2 of mpc.gen": (gen.PC1 != 0) | (gen.PC2 != 0),
        "RAMP_10 of mpc.gen": (gen.RAMP_10 > 0) & (gen.RAMP_AGC > 0),
        "RAMP_30 of mpc.gen": (gen.RAMP_30 > 0) & ((gen.RAMP_AGC > 0) | (gen.RAMP_10 > 0)),
        "APF of mpc.gen": gen.APF != 0,
        "RATE_B of mpc.branch": (branch.RATE_B > 0) & (branch.RATE_B != branch.RATE_A),
        "RATE_C of mpc.branch": (branch.RATE_C > 0) & (branch.RATE_C != branch.RATE_A),
        "thermal_rating of mpc.switch": switch.thermal_rating > 0,
        "r and p_loss of mpc.storage": (storage.r != 0) | (storage.p_loss != 0),
    }
    yield from (column for column, rows in holds_a_value.items() if rows.any())
    if gencost is not None and gencost.size:
        if gencost[: len(all_gen), 1:3][all_gen.on.to_numpy()].any():
            yield "STARTUP and SHUTDOWN of mpc.gencost"
        if len(gencost) > len(all_gen):
            yield "the reactive rows of mpc.gencost"
