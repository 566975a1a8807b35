"""Counts what the loop has made up for units whose meters show a loss.

An operator posts a trip some time after it happened. By then ACE has shown the loss, and the loop
has raised its target. Feeding the whole loss forward as well would count that part twice. A count
that is too high hides a shortfall, so a loss that ACE has not borne out gets none.
"""

from math import copysign

import numpy as np

from agc_service.control.memory import Loss, Memory
from agc_service.control.nameplates import nameplates_of
from agc_service.dispatching.events.trips import undelivered_mw
from agc_service.dispatching.model.arrays import Floats
from agc_service.dispatching.model.fleet import Fleet

_CLEAR_LOSS_SHARE = 0.1  # of a unit's rating, which is beyond any meter's noise
_PROOF_SHARE, _PROOF_S = 0.75, 12.0  # how much of a loss ACE must show, and how soon
_RECENT_S = 120.0  # after that, a move of the target against a loss is the load's


def count_losses(
    memory: Memory,
    fleet: Fleet,
    p_mw: Floats,
    measured_mw: Floats | None,
    step_s: float,
    *,
    unmet_mw: float,
    events_mw: float,
    loop_mw: float,
) -> dict[str, Loss]:
    """The new `memory.losses`, after events and this cycle have moved the target by so much.

    `unmet_mw` is the need that ACE shows beyond the target, before this cycle's move.
    """
    losses = _held(memory, fleet, p_mw) | _metered(memory, fleet, measured_mw, step_s)
    counted = [x for x in losses.values() if x["kind"] != "unproven" or x["age_s"] <= _PROOF_S]
    all_open_mw = sum(abs(loss["open_mw"]) for loss in counted)
    unexplained_mw = unmet_mw - sum(loss["open_mw"] for loss in counted)
    is_borne_out = _bears_out(unexplained_mw, counted)
    # What an event took off for a unit that it tripped was that unit's own. Any other move may have
    # undone the loop's work, unless ACE agrees with it, as after load shedding.
    events_mw += sum(made_up_mw(loss) for unit, loss in memory.losses.items() if unit not in losses)
    undone_mw = copysign(min(abs(unexplained_mw), abs(events_mw)), -events_mw)

    for loss in counted:
        open_mw, is_held = loss["open_mw"], loss["kind"] == "held"
        # A held unit's setpoint closes in on its output, which leaves what is open as it was.
        most_mw = max(loss["missing_mw"], open_mw, key=abs)
        moved_mw = loop_mw * abs(open_mw) / all_open_mw if all_open_mw else 0.0
        if moved_mw * most_mw < 0 and (is_held or loss["age_s"] > _RECENT_S):
            moved_mw = 0.0
        if undone_mw * most_mw > 0:
            moved_mw -= undone_mw
        loss["open_mw"] = up_to(open_mw - moved_mw, most_mw)
        if is_borne_out and not is_held:
            loss["kind"] = "real"
    return losses


def made_up_mw(loss: Loss) -> float:
    """How far the target would fall if the unit's trip were posted now."""
    return 0.0 if loss["kind"] == "unproven" else loss["missing_mw"] - loss["open_mw"]


def up_to(p_mw: float, end_mw: float) -> float:
    """The nearest value between 0 and `end_mw`, which may be negative."""
    return min(max(p_mw, min(end_mw, 0.0)), max(end_mw, 0.0))


def _bears_out(unexplained_mw: float, losses: list[Loss]) -> bool:
    """Whether ACE shows the unproven losses, on top of the others."""
    new_mw = [loss["open_mw"] for loss in losses if loss["kind"] == "unproven"]
    shown_mw = unexplained_mw + sum(new_mw)
    return shown_mw * copysign(1.0, sum(new_mw)) >= _PROOF_SHARE * sum(map(abs, new_mw))


def _held(memory: Memory, fleet: Fleet, p_mw: Floats) -> dict[str, Loss]:
    """A unit that was held without a proven loss has strayed slowly, and so is made up for."""
    losses = {}
    for i in np.flatnonzero(nameplates_of(fleet).is_held):
        before, missing_mw = memory.losses.get(fleet.ids[i]), undelivered_mw(fleet, p_mw, [int(i)])
        if before and before["kind"] == "held":
            open_mw = before["open_mw"]
        elif before and before["kind"] == "real":
            open_mw = up_to(missing_mw - made_up_mw(before), missing_mw)
        else:
            open_mw = 0.0
        losses[fleet.ids[i]] = Loss(kind="held", missing_mw=missing_mw, open_mw=open_mw, age_s=0.0)
    return losses


def _metered(
    memory: Memory, fleet: Fleet, measured_mw: Floats | None, step_s: float
) -> dict[str, Loss]:
    """The units that are far from their expected outputs in this sample, and are not held."""
    units, plates = memory.units, nameplates_of(fleet)
    if measured_mw is None or not units.astray_s.any():
        return {}
    missing_mw = units.lagged_mw - measured_mw
    is_clear = np.abs(missing_mw) > _CLEAR_LOSS_SHARE * plates.rating_mw
    losses = {}
    for i in np.flatnonzero(is_clear & (units.astray_s > 0) & ~plates.is_held):
        before, now_mw = memory.losses.get(fleet.ids[i]), float(missing_mw[i])
        loss = Loss(kind="unproven", missing_mw=now_mw, open_mw=now_mw, age_s=0.0)
        if before and before["kind"] != "held":
            loss["kind"], loss["age_s"] = before["kind"], before["age_s"] + step_s
            loss["open_mw"] = up_to(before["open_mw"] + now_mw - before["missing_mw"], now_mw)
        losses[fleet.ids[i]] = loss
    return losses
