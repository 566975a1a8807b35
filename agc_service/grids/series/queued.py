"""The queue's sheet: a schedule with a row per time, or bids with a row each."""

from typing import NamedTuple

from agc_service.config import limits
from agc_service.grids.faults import refusal
from agc_service.grids.series.bids import has_bids, read_bids
from agc_service.grids.series.schedule import SheetEvent, read_schedule
from agc_service.grids.series.table import read_table
from agc_service.grids.series.times.timeline import TimeOptions
from agc_service.grids.sheets.unit_names import UnitNames, Units
from agc_service.schemas import SheetOptions

_NO_HEADINGS = (
    "The sheet has no column called time. Send CSV or xlsx with a row of headings, such as "
    "time,gen:0,gen:1 for base points or start,end,unit,direction,volume,price for bids. Or send "
    "events as JSON."
)


class QueueSheet(NamedTuple):
    events: list[SheetEvent]
    said: list[str]  # what was taken, a sentence each


def read_queue_sheet(data: bytes, units: Units, options: SheetOptions) -> QueueSheet:
    """Raises InvalidInputError with every fault."""
    names, time_options = UnitNames(units), TimeOptions(options.timezone, options.date_order)

    def most_rows(headings: list[str]) -> int:
        most = limits.MAX_SHEET_CELLS // len(headings)
        return most if has_bids(headings, names) else min(most, limits.MAX_QUEUED_EVENTS)

    table = read_table(data, "sheet", _NO_HEADINGS, most_rows)
    if not has_bids(table.source.headings, names):
        table.what = "schedule"
        return QueueSheet(read_schedule(table, names, time_options, options.ramp_s), table.said)
    if options.ramp_s is not None:
        detail = "ramp_s is for base points, and the sheet has bids. Leave it out."
        raise refusal(detail, "ramp_s")
    table.what = "bid sheet"
    return QueueSheet(read_bids(table, names, time_options), table.said)
