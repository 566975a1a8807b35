"""The service's answers, with methods that make DataFrames or write to a pandapower net."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from agc_service import schemas
from agc_service.errors import InvalidInputError
from agc_service.schemas.common import Output

if TYPE_CHECKING:
    import pandas as pd


class Grid(schemas.Grid):
    def to_frame(self) -> "pd.DataFrame":
        """A row per unit, by id."""
        return _frame(schemas.Unit, self.units)


class Setpoints(schemas.Setpoints):
    def to_frame(self) -> "pd.DataFrame":
        """A row per unit, by id."""
        return _frame(schemas.UnitSetpoint, self.units)

    def apply(self, net: Any) -> None:
        """Write the setpoints, the outages and the change in the target into a pandapower net.

        The net is the one that was uploaded. Each call replaces what the last one wrote.
        """
        if not hasattr(net, "bus"):
            raise InvalidInputError(f"apply needs a pandapower net, not a {type(net).__name__}.")
        from agc_service.grids.flows.writing import write_setpoints

        p_mw = {unit.id: unit.p_mw for unit in self.units}
        off = {unit.id for unit in self.units if unit.mode == "off"}
        write_setpoints(
            net,
            p_mw,
            self.added_load,
            off=off,
            outages=self.outages,
            area=self.area,
            grid=self.grid,
        )


class Flows(schemas.Flows):
    def to_frame(self) -> "pd.DataFrame":
        """A row per branch, by id."""
        return _frame(schemas.BranchFlow, self.branches)


class Report(schemas.Report):
    def to_frame(self) -> "pd.DataFrame":
        """A row per unit, by id."""
        return _frame(schemas.UnitReport, self.units)


class Caller(Output):
    name: str | None  # None while the service has no keys
    role: str
    grids: list[str] | None = None  # None: the key is not limited
    units: list[str] | None = None


def _frame(model: type[BaseModel], rows: Sequence[BaseModel]) -> "pd.DataFrame":
    import pandas as pd

    records = [row.model_dump() for row in rows]
    return pd.DataFrame(records, columns=list(model.model_fields)).set_index("id")
