"""Adds the file's own names for units and branches to warnings and faults."""

from collections.abc import Iterable

import numpy as np

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.labels import UnknownUnit, identity, kind_of, with_names
from agc_service.dispatching.network.dc import DcNetwork
from agc_service.dispatching.network.topology import Topology
from agc_service.errors import Fault, listing
from agc_service.schemas import Notice


def named(warnings: Iterable[Notice], fleet: Fleet, network: DcNetwork | None) -> list[Notice]:
    """The warnings with a name beside each id, and each branch's buses."""
    topology = None if network is None else network.topology

    def describe(element_id: str) -> str:
        return fleet.describe(element_id) or (_branch(topology, element_id) if topology else "")

    return [w.model_copy(update={"detail": with_names(w.detail, describe)}) for w in warnings]


def explained(fault: Fault, fleet: Fleet, network: DcNetwork | None) -> Fault:
    """The fault with its units' names, or with what a label stands for if that is no unit."""

    def unsaid(unit_id: str) -> str:
        return "" if (name := fleet.describe(unit_id)) in fault.detail else name

    if not isinstance(fault, UnknownUnit):
        return Fault(with_names(fault.detail, unsaid), fault.pointer)
    if network is None:
        return fault
    topology, label = network.topology, fault.label
    called = np.flatnonzero((topology.other_ids == label) | (topology.other_names == label))
    if branches := network.branches_called.get(label):
        what, remedy = f"{kind_of(branches[0])}, {listing(branches)}", "A branch goes in outage."
    elif label and len(called):
        element_id = str(topology.other_ids[called[0]])
        state = "is not a unit" if topology.other_in_service[called[0]] else "is out of service"
        what = f"{kind_of(element_id)}, {element_id}, which {state} in this grid"
        is_load = element_id.startswith("load:")
        remedy = "A unit sheet can make it one." if is_load else "The grid's excluded lists it."
    else:
        return fault
    return Fault(f"There is no unit {label!r}: that is {what}. {remedy}", fault.pointer)


def _branch(topology: Topology, branch_id: str) -> str:
    for k in np.flatnonzero(topology.branch_ids == branch_id):
        one, other = topology.branch_buses[k]
        name = identity(str(topology.branch_names[k]))
        return ", ".join(filter(None, [name, f"bus {one} to {other}"]))
    return ""
