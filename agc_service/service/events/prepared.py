"""The planner's inputs for an event. For most events these are simply what is in force."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from agc_service.database.rows.events import EventRow
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.schemas import EventRequest, Notice
from agc_service.service.session import GridSession


class Prepared(NamedTuple):
    """The planner's inputs, and what goes with the event into its answer and the database."""

    at_us: int
    state: GridState
    p_mw: Floats
    request: EventRequest  # as it is planned; the record keeps the one that was sent
    network: DcNetwork | None
    holds: bool = False  # whether the units stay where they are
    warnings: Sequence[Notice] = ()
    fields: Mapping[str, Any] = MappingProxyType({})  # set in the answer, over the usual ones
    writes: Sequence[Callable[[GridSession, EventRow], None]] = ()  # run as the event is stored


# Changes what an event is planned from, as a new model does. It may be run more than once.
Step = Callable[[GridSession, Prepared], Prepared]
