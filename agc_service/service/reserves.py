"""The reserve that a grid can deliver from an instant's setpoints."""

from datetime import datetime

from agc_service.config.limits import MAX_SCHEDULE_VALUES
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.reserves import deliverable
from agc_service.errors import Fault, InvalidInputError
from agc_service.schemas import Reserves, UnitReserve
from agc_service.service.in_force import look_up
from agc_service.service.segments import InForce
from agc_service.service.store import Store
from agc_service.service.times import from_us


def get_reserves(store: Store, name: str, at: datetime | None, within_s: float) -> Reserves:
    then = look_up(store, name, at)
    if within_s > (longest_s := longest_within_s(then.state)):
        detail = (
            f"within_s is {within_s:g}, and this grid's schedules end at {longest_s:g}. Lower it."
        )
        raise InvalidInputError(Fault(detail, "/within_s"))
    return describe_reserves(then, within_s)


def longest_within_s(state: GridState) -> float:
    return (MAX_SCHEDULE_VALUES // len(state.fleet) - 1) * state.options.step_s


def describe_reserves(then: InForce, within_s: float) -> Reserves:
    ids = then.state.fleet.ids
    up_mw, down_mw, largest, uncovered_mw = deliverable(then.state, then.p_mw, within_s)
    return Reserves(
        grid=then.event.grid,
        at=from_us(then.at_us),
        within_s=within_s,
        up_mw=_rounded(up_mw.sum()),
        down_mw=_rounded(down_mw.sum()),
        largest_unit=None if largest is None else ids[largest],
        largest_loss_mw=0.0 if largest is None else then.p_mw[largest],
        covers_largest_loss=not uncovered_mw,
        uncovered_after_loss_mw=_rounded(uncovered_mw),
        units=[
            UnitReserve(id=unit, up_mw=_rounded(up), down_mw=_rounded(down))
            for unit, up, down in zip(ids, up_mw.tolist(), down_mw.tolist(), strict=True)
        ],
    )


def _rounded(p_mw: float) -> float:
    return round(float(p_mw), 9) + 0.0  # adding 0 turns -0 into 0
