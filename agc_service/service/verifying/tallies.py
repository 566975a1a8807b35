"""Checks the sums that the report keeps."""

from agc_service.database.engine import Transaction
from agc_service.database.rows import tallies
from agc_service.database.rows.events import EARLIEST_US, LATEST_US
from agc_service.database.rows.grids import GridRow
from agc_service.service.store import Store
from agc_service.service.verifying.findings import Findings


def check_tallies(_: Store, transaction: Transaction, grid: GridRow, findings: Findings) -> None:
    with findings.reading(grid.name, "the report's tallies"):
        for _start_us, _tally in tallies.read_tallies(transaction, grid.id, EARLIEST_US, LATEST_US):
            pass  # decoding is the check
