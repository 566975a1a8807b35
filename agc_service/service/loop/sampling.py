"""Take samples in order, each once, and give each its cycle at the right instant.

A long list is stored in parts, between which other writers get their turn and queued events are
applied. All that could refuse it is checked before the first, and if it is sent again after an
interruption, it goes on where it had got to.
"""

import time
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

from agc_service.control.area import has_area_inputs, has_needed_inputs
from agc_service.control.step import Sample
from agc_service.database.rows import cycles, queue
from agc_service.errors import InvalidInputError, TooLargeError
from agc_service.service import limits
from agc_service.service.cache import Kind
from agc_service.service.clock import TooLateError
from agc_service.service.loop.cycling import (
    keep_for_next_cycle,
    loop_is_off,
    made_latest_cycle,
    run_cycle,
)
from agc_service.service.loop.history import stored_answer
from agc_service.service.loop.limiting import only_units, refuse_other_units
from agc_service.service.models.renumbering import OwnUnits, own_ids
from agc_service.service.queue.applying import apply_due
from agc_service.service.report.periods import close_due_periods
from agc_service.service.session import GridSession
from agc_service.service.steps import Steps
from agc_service.service.store import Store
from agc_service.service.times import now_us

PART_S = 0.1  # the longest that a list of samples holds the grid's lock at a time
_LONGEST_USUAL_WORK_US = 250_000
_WORK_US = Kind[int]()  # how long each grid's last cycle took


class Posted(NamedTuple):
    samples: Sequence[Sample]
    received_us: int
    is_list: bool
    own: OwnUnits | None  # the units to which the sender's key is limited


def run_cycles(store: Store, name: str, posted: Posted) -> Steps[list[dict[str, Any]]]:
    """Each sample's `schemas.Cycle`, as plain data. They are on disk when this returns."""
    times_us, answers = [sample.at_us for sample in posted.samples], list[dict[str, Any]]()
    admitted_for, lead_us = None, 0
    while True:
        try:
            with GridSession.writing(store, name) as session:
                began_us, before = now_us(), session.last.cycle
                model = session.grid_id, session.last_state.model_id
                if model != admitted_for:  # a new model may change what the units' ids mean
                    _admit(session, posted, len(answers))
                    admitted_for = model
                usual_us = session.cache.get(_WORK_US, session.grid_id) or 0
                lead_us = lead_us or 2 * (usual_us + session.clock.commit_us)
                part = _run_part(session, posted, len(answers), lead_us)
        except TooLateError:
            lead_us = session.clock.longer_lead_us(lead_us, now_us() - began_us)
            continue
        store.cache.put(_WORK_US, session.grid_id, min(now_us() - began_us, _LONGEST_USUAL_WORK_US))
        if (latest := session.last.cycle) and latest != before:
            before_us = before.at_us if before else times_us[0] or latest.at_us
            close_due_periods(store, name, session.grid_id, before_us, latest.at_us)
        answers += part
        if len(answers) == len(times_us):
            return answers
        yield "quick"
        yield from apply_due(store, name, times_us[len(answers)] or 0)


def _run_part(
    session: GridSession, posted: Posted, first: int, lead_us: int
) -> list[dict[str, Any]]:
    """The answers from sample `first` on, until the time is up or a queued event must come next."""
    samples, received_us, is_list, own = posted
    clock, answers, until_s = session.clock, list[dict[str, Any]](), time.monotonic() + PART_S
    queued = clock.first_passed(session, samples[-1].at_us or 0)
    if queued and not first:
        _check_loop_stays_on(session, samples)
    for k in range(first, len(samples)):
        sample = samples[k]._replace(received_us=clock.receipt_us(samples[k].at_us, received_us))
        if own is not None or not has_area_inputs(sample.values):
            allowed = own_ids(session, session.last.event, own)
            answers.append(only_units(keep_for_next_cycle(session, sample), allowed))
            continue
        if repeated := _repeated_id(session, samples, k):
            answers.append(stored_answer(session, repeated))
            continue
        pointer = f"/{k}/at" if is_list else "/at"
        at_us = clock.cycle_start_us(session.last, sample.at_us, lead_us, pointer)
        if (answers and time.monotonic() > until_s) or (queued and queued.at_us <= at_us):
            break
        session.deadline_us = at_us
        answers.append(run_cycle(session, at_us, sample))
    return answers


def _repeated_id(session: GridSession, samples: Sequence[Sample], k: int) -> int | None:
    """The id of the cycle that sample `k` has already made, if it is being sent again."""
    cycle, at_us = session.last.cycle, samples[k].at_us
    if cycle is None or at_us is None:
        return None
    if at_us in (cycle.at_us, cycle.measured_at_us):
        # Another sender's unusable sample for the same instant must not displace this one.
        settings = session.last_state.control
        is_better = cycle.due_us <= cycle.at_us and has_needed_inputs(samples[k].values, settings)
        return None if is_better and not made_latest_cycle(session, samples[k]) else cycle.id
    if at_us > cycle.at_us or all(sample.at_us != cycle.at_us for sample in samples[k:]):
        return None
    found = cycles.last_id_at(session, at_us)
    return found if cycles.time_of(session, found) == at_us else None


def _admit(session: GridSession, posted: Posted, first: int) -> None:
    samples, _, is_list, own = posted
    if not samples:
        raise InvalidInputError("The list is empty. Send at least one sample.")
    if own is not None:
        refuse_other_units(session, [sample.values for sample in samples[first:]], own)
    times_us = [sample.at_us for sample in samples]
    session.clock.check_samples(session.last, times_us, is_list=is_list)
    units = len(session.fleet(session.last.event))
    if len(samples) > (most := limits.MAX_SAMPLE_VALUES // units):
        raise TooLargeError(
            f"The list holds {len(samples):,} samples, and the limit for {units:,} units is "
            f"{most:,}. Send it in parts."
        )


def _check_loop_stays_on(session: GridSession, samples: Sequence[Sample]) -> None:
    """Refuse the samples if queued events would have turned the loop off for any of them."""
    last = session.last
    times_us = [each.at_us for each in samples if each.at_us and each.at_us >= last.at_us]
    starts_us, states = [last.at_us], [session.last_state.control.state]
    for entry in queue.read_waiting(session, max(times_us, default=0)):
        if state := (entry.request.get("control") or {}).get("state"):
            starts_us.append(max(entry.at_us, starts_us[0]))
            states.append(state)
    if any(states[bisect_right(starts_us, at_us) - 1] == "off" for at_us in times_us):
        raise loop_is_off(session.grid.name)
