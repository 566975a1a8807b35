"""Adds the names, rows and buses from the user's file to the ids in messages."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from agc_service.dispatching.model.labels import identity, kind_of, with_names
from agc_service.errors import InvalidInputError
from agc_service.grids.net.columns import element_name, row_number
from agc_service.grids.net.tables import Net, network_tables
from agc_service.grids.net.terms import Terms
from agc_service.schemas import Notice

_ENDS = ("from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


@dataclass
class Labels:
    net: Net
    terms: Terms

    def describe(self, element_id: str) -> str:
        """An element's name, or its place in the file, and a branch's buses."""
        if (row := self._row(element_id)) is None:
            return ""
        known_as = identity(element_name(row.get("name")), row_number(row.get("source_row")))
        buses = [str(row[end]) for end in _ENDS if end in row]
        if row.get("et") == "b":
            buses = [str(row["bus"]), str(row["element"])]
        elif "bus" in row and not known_as and not self.terms.has_ids:
            buses = [str(row["bus"])]
        return ", ".join(filter(None, [known_as, f"bus {' to '.join(buses)}" if buses else ""]))

    def what_is(self, label: str) -> str | None:
        """The kind of element with this id or name, such as "a line", if there is one."""
        return kind_of(label) if self._row(label) is not None else self._kinds_by_name.get(label)

    def in_notices(self, notices: list[Notice]) -> list[Notice]:
        return [
            n.model_copy(update={"detail": with_names(n.detail, self.describe)}) for n in notices
        ]

    @contextmanager
    def in_refusals(self) -> Iterator[None]:
        try:
            yield
        except InvalidInputError as error:
            named = (f._replace(detail=with_names(f.detail, self.describe)) for f in error.faults)
            raise InvalidInputError(*named) from error.__cause__

    def _row(self, element_id: str) -> Mapping[str, object] | None:
        table, _, index = element_id.partition(":")
        is_id = table in network_tables() and table in self.net and index.isdecimal()
        if not is_id or len(index) > 7 or int(index) not in self.net[table].index:
            return None
        rows = self.net[table]
        wanted = (*_ENDS, "bus", "et", "element", "name", "source_row")
        return {column: rows.at[int(index), column] for column in wanted if column in rows}

    @cached_property
    def _kinds_by_name(self) -> dict[str, str]:
        kinds = {table: kind for table in network_tables() if (kind := kind_of(f"{table}:0"))}
        return {name: kind for table, kind in kinds.items() for name in self.net[table]["name"]}
