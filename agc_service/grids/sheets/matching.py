"""Gives each row of a unit sheet to the element that it names."""

from collections.abc import Callable, Iterator

from agc_service.errors import listing
from agc_service.grids.faults import Findings, refusal, shown
from agc_service.grids.fleet.elements import Element
from agc_service.grids.sheets.table import Entry, Sheet, read_sheet, seems_to_be
from agc_service.grids.sheets.unit_names import UnitNames
from agc_service.grids.sheets.values import fill_elements

_FEW_ROWS = 3


def apply_sheet(
    data: bytes,
    elements: list[Element],
    found: Findings,
    what_is: Callable[[str], str | None] = lambda _: None,
) -> None:
    """Set `sheet` on the elements that have a row. Raises InvalidInputError with every fault.

    `what_is` gives the kind of the network's other elements, such as "a line", by their label.
    """
    directory = _Directory(elements)
    sheet = read_sheet(data, lambda label: bool(directory.find(label)), found)
    unmatched = [entry.label for entry in sheet.entries if not directory.find(entry.label)]
    # One error for the wrong sheet altogether, in place of one for each row.
    if len(unmatched) > max(_FEW_ROWS, 0.9 * len(sheet.entries)):
        what = seems_to_be(sheet.headings) or "The unit sheet seems to be of another network."
        detail = (
            f"{what} {len(unmatched):,} of its {len(sheet.entries):,} rows name no element of this "
            f"one: under {shown(sheet.key)} it has {listing(map(shown, unmatched), 3)}, and the "
            f"network has {listing(map(shown, directory.labels), 3)}. Check both files."
        )
        raise refusal(detail, "units")
    fill_elements(sheet, _matches(sheet, directory, what_is, found), found)


class _Directory:
    """The elements by id and by name."""

    def __init__(self, elements: list[Element]) -> None:
        self.labels = [e.name or e.id for e in elements if e.table != "load" or e.controllable]
        self.labels += [e.id for e in elements if e.name and e.is_dispatchable]
        self._by_id = {element.id: element for element in elements}
        self._names = UnitNames.of({element.id: element.name for element in elements})

    def find(self, label: str) -> list[Element]:
        """The elements that the label may mean: none, one, or several that share a name."""
        return _likeliest([self._by_id[unit] for unit in self._names.find(label)])


def _likeliest(same_name: list[Element]) -> list[Element]:
    """Of elements that share a name, prefer the units, and then those in service."""
    running = [element for element in same_name if element.in_service]
    return [element for element in running if element.is_dispatchable] or running or same_name


def _matches(
    sheet: Sheet, directory: _Directory, what_is: Callable[[str], str | None], found: Findings
) -> Iterator[tuple[Entry, Element]]:
    """The first row of each element in service."""
    column = shown(sheet.key) if sheet.key else "the column without a heading"
    first_rows: dict[str, Entry] = {}
    for entry in sheet.entries:
        same, names = directory.find(entry.label), f"names {shown(entry.label)} under {column}"
        if same and not same[0].in_service:
            detail = "out of service in the network, so the row in the unit sheet is not used."
            found.warn_of([same[0].id], "sheet_rows_unused", detail)
        elif len(same) > 1:
            entry.fault(
                found, f"{names}, as several are called. Use an id: {listing(e.id for e in same)}"
            )
        elif same and (first := first_rows.setdefault(same[0].id, entry)) is entry:
            yield entry, same[0]
        elif same and first.cells != entry.cells:
            entry.fault(
                found, f"names {same[0].id} again, with other values than row {first.row}. Keep one"
            )
        elif same or entry.is_comment:
            continue
        elif not entry.label:
            entry.fault(
                found, f"has values and no unit under {column}. Name one, or delete the row"
            )
        elif kind := what_is(entry.label):
            entry.fault(found, f"{names}, which is {kind} and cannot be a unit. Delete the row")
        else:
            hint = found.hint(entry.label, directory.labels)
            remedy = "Use an id such as gen:0 or a name, or delete the row"
            entry.fault(found, f"{names}, which is not in the network.{hint} {remedy}")
