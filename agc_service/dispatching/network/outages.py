"""Branches out of service: which ones an event names, and whether the grid stays whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc_service.dispatching.events.applying import Applied, apply_event
from agc_service.dispatching.model.arrays import TOLERANCE_MW, Floats
from agc_service.dispatching.model.labels import misspelling
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.errors import Fault, listing, pointer
from agc_service.schemas import EventRequest, Notice

_BRANCH_TABLES = ("line:", "trafo:", "trafo3w:", "impedance:", "switch:")
_SPLITTING = ("outage", "restore", "units", "measured_p_mw")  # the fields that can cut a unit off


class _Switched(NamedTuple):
    outages: tuple[str, ...]  # after the event
    restored_units: dict[int, str]  # the rest of its `restore`, by position there
    repeated: list[str]  # in its `outage`, and out before it


def apply_on_network(
    state: GridState,
    p_mw: Floats,
    request: EventRequest,
    network: DcNetwork | None,
    faults: list[Fault],
) -> Applied:
    """`apply_event`, and the event's outages and returns of branches. Adds to `faults`."""
    outages, restored_units, repeated = _switch_branches(state, request, network, faults)
    if request.restore:
        request = request.model_copy(update={"restore": [*restored_units.values()]})
    after, start_mw, warnings = apply_event(state, p_mw, request, restored_units, faults)
    if repeated:
        detail = f"{listing(repeated)} was already out. Check that the right branch was named."
        warnings = [*warnings, Notice(code="no_change", detail=detail)]
    if outages != after.outages:
        after = replace(after, outages=outages)
    field = next((name for name in _SPLITTING if getattr(request, name)), "")
    faults.extend(_split_faults(after, start_mw, network, pointer(field) if field else ""))
    return Applied(after, start_mw, warnings)


def _switch_branches(
    state: GridState, request: EventRequest, network: DcNetwork | None, faults: list[Fault]
) -> _Switched:
    units = dict(enumerate(request.restore or []))
    if network is None:
        if request.outage:
            detail = "This grid has no DC model, so it cannot take an outage. Its warnings say why."
            faults.append(Fault(detail, pointer("outage")))
        return _Switched(state.outages, units, [])
    out = {
        branch
        for k, label in enumerate(request.outage or [])
        if (branch := _find(network, label, pointer("outage", k), faults))
    }
    back = set()
    for k, label in enumerate(request.restore or []):
        if _means_branch(state, network, label):
            del units[k]
            place = pointer("restore", k)
            if (branch := _find(network, label, place, faults)) is None:
                continue
            if branch in out:
                faults.append(Fault(f"{branch} is in both outage and restore. Keep one.", place))
            elif branch not in state.outages:
                faults.append(Fault(f"{branch} is in service already. Leave it out.", place))
            back.add(branch)
    outages = tuple(sorted({*state.outages, *out} - back))
    return _Switched(outages, units, sorted(out.intersection(state.outages)))


def _split_faults(
    state: GridState, start_mw: Floats, network: DcNetwork | None, place: str
) -> Iterator[Fault]:
    """Faults if the outages cut off load, or a unit that is not stopped."""
    if network is None or not state.outages:
        return
    try:
        rest = network.without(state.outages)
    except np.linalg.LinAlgError:
        detail = f"Without {listing(state.outages)} the network has no DC power flow. Keep one in."
        yield Fault(detail, place)
        return
    units = state.fleet.units
    running = [
        units[i].id
        for i in rest.cut_off.units
        if units[i].mode != "off" or abs(start_mw[i]) > TOLERANCE_MW
    ]
    added = [
        f"the added load at bus {load.bus}"
        for load in state.added_load
        if load.bus is not None and abs(load.p_mw) > TOLERANCE_MW and not rest.has_bus(load.bus)
    ]
    if fixed := [*rest.cut_off.fixed, *added]:
        remedy = "Keep a branch to them in service, or send a new model without them."
    elif running:
        remedy = "Such a unit must be tripped, in the same event or before, until a branch is back."
    else:
        return
    cut_off = listing([*running, *fixed], 50)
    detail = f"With {listing(state.outages)} out of service, these are cut off: {cut_off}. {remedy}"
    yield Fault(detail, place)


def _means_branch(state: GridState, network: DcNetwork, label: str) -> bool:
    """In `restore`, a name that a unit and a branch share means the branch only if that is out."""
    branches = network.branches_called.get(label, [])
    if any(branch in state.outages for branch in branches):
        return True
    return not state.fleet.has(label) and (bool(branches) or label.startswith(_BRANCH_TABLES))


def _find(network: DcNetwork, label: str, place: str, faults: list[Fault]) -> str | None:
    found: Sequence[str] = network.branches_called.get(label, [])
    if len(found) == 1:
        return found[0]
    if found:
        detail = f"{label!r} is the name of several branches. Use an id: {listing(found)}."
    elif label.startswith(_BRANCH_TABLES):
        detail = (
            f"The grid's model has no {label[:200]!r} in service. GET flows lists its branches. "
            "One that is out of service in the file needs a new model."
        )
    else:
        # A search is slow in a large network, so only the first faults get one.
        hint = misspelling(label, network.branches_called) if len(faults) < 5 else ""
        remedy = hint or " Use an id such as line:2, or a unique name. A unit goes in trip."
        detail = f"There is no branch {label[:200]!r}.{remedy}"
    faults.append(Fault(detail, place))
    return None
