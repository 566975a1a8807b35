"""Who may trade with whom: the links that an event's `communication` describes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from agc_service.allocation.graphs import expander_rings
from agc_service.config.limits import MAX_LINKS, MAX_MESSAGES_IN_STEP, MAX_MESSAGES_UNDER_WAY
from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault, listing, pointer
from agc_service.schemas import Communication


@dataclass(frozen=True, eq=False)
class Links:
    """Undirected links, each of which belongs to one of the graphs that are up in turn."""

    ends: Ints  # (links, 2), as positions in the fleet
    weight: Floats
    graph: Ints
    graphs: int = 1
    switch_every_s: float = 1.0

    def by_unit(self, units: int) -> tuple[Ints, Ints, Ints, Ints]:
        """Where each unit's ends begin, and each end's unit, neighbour and place in `ends`."""
        owner, neighbour, order = self._by_owner
        return owner.searchsorted(np.arange(units + 1)), owner, neighbour, order

    @cached_property
    def _by_owner(self) -> tuple[Ints, Ints, Ints]:
        ends = self.ends.ravel()
        order = ends.argsort(kind="stable")
        return ends[order], ends[order ^ 1], order


class Timing(NamedTuple):
    """The pace of agents' messages."""

    round_s: float
    delay_rounds: int  # the most

    @classmethod
    def of(cls, communication: Communication | None) -> "Timing":
        round_s = float((communication and communication.round_s) or 0.04)
        delay_s = (communication and communication.delay_s) or 0.0
        return cls(round_s, int(delay_s / round_s + 1e-9))


NO_LINKS = Links(np.empty((0, 2), np.int64), np.empty(0), np.empty(0, np.int64))

_known: WeakKeyDictionary[Fleet, tuple[Communication | None, Links]] = WeakKeyDictionary()


def links_for(state: GridState, faults: list[Fault]) -> Links:
    """`resolve_links` for the grid, cached so that no cycle builds them again."""
    fleet, communication = state.fleet, state.options.communication
    known, faults_before = _known.get(fleet), len(faults)
    if known is None or known[0] != communication:
        known = communication, resolve_links(fleet, communication, faults)
        if len(faults) == faults_before:
            _known[fleet] = known
    return known[1]


def resolve_links(fleet: Fleet, communication: Communication | None, faults: list[Fault]) -> Links:
    """The links for this fleet. Adds to `faults` if they cannot connect its `auto` units."""
    if communication is not None and communication.graphs is not None:
        faults_before = len(faults)
        links = listed_links(fleet, communication, faults)
        if len(faults) == faults_before:
            faults.extend(_connection_faults(fleet, links))
        return links
    can_move = fleet.ramp_up_mw_per_s + fleet.ramp_down_mw_per_s > 0
    traders = np.flatnonzero(can_move & (fleet.band.high_mw > fleet.band.low_mw))
    is_complete = communication is not None and communication.topology == "complete"
    if is_complete and len(traders) * (len(traders) - 1) // 2 > MAX_LINKS:
        detail = (
            f"A complete graph of {len(traders):,} units has more than {MAX_LINKS:,} links. "
            "Use the topology expander, which trades as well."
        )
        faults.append(Fault(detail, pointer("communication", "topology")))
        traders = traders[:0]
    return topology_links(communication, traders)


def topology_links(communication: Communication | None, units: Ints) -> Links:
    ends = _TOPOLOGIES[(communication and communication.topology) or "expander"](units)
    return Links(ends, np.ones(len(ends)), np.zeros(len(ends), np.int64))


def traffic_faults(state: GridState, links: Links) -> Iterator[Fault]:
    """Faults if the agents would send more messages than can be simulated."""
    timing, place = Timing.of(state.options.communication), pointer("communication")
    # Any unit may have to join a topology, and even one with no links takes its rounds.
    ends = 2 * len(links.ends) + 6 * len(state.fleet)
    step_s = max(state.options.step_s, state.control.cycle_s)
    if ends * step_s / timing.round_s > MAX_MESSAGES_IN_STEP:
        detail = (
            f"With steps of {step_s:g} s and rounds of {timing.round_s:g} s, the agents could send "
            f"more than {MAX_MESSAGES_IN_STEP:,} messages in a step. Raise round_s in "
            "communication, or use fewer links or shorter steps."
        )
        yield Fault(detail, place)
    if ends * (timing.delay_rounds + 1) > MAX_MESSAGES_UNDER_WAY:
        detail = (
            f"With a delay of {timing.delay_rounds:,} rounds, there could be more than "
            f"{MAX_MESSAGES_UNDER_WAY:,} messages under way. Lower delay_s, or raise round_s."
        )
        yield Fault(detail, place)


def _ring(units: Ints) -> Ints:
    ends = np.column_stack([units, np.roll(units, -1)])
    return ends if len(units) > 2 else ends[:-1]


def _expander(units: Ints) -> Ints:
    return units[_expander_of(len(units))]


@lru_cache(maxsize=32)
def _expander_of(size: int) -> Ints:
    # RandomState's stream is frozen, so every version of numpy gives the same graph.
    rings = expander_rings(np.arange(size), np.random.RandomState(0))
    return np.concatenate([_ring(order) for order in rings])


def _complete(units: Ints) -> Ints:
    return units[np.column_stack(np.triu_indices(len(units), 1))]


_TOPOLOGIES = {"expander": _expander, "ring": _ring, "complete": _complete}


def listed_links(fleet: Fleet, communication: Communication, faults: list[Fault]) -> Links:
    """The links in `graphs`, whether or not they connect the fleet."""
    graphs = communication.graphs or []
    ends, weights, graph_of = list[int](), list[float](), list[int]()
    for g, graph in enumerate(graphs):
        for k, link in enumerate(graph):
            place = f"/communication/graphs/{g}/{k}"
            one = fleet.find(link[0], f"{place}/0", faults)
            other = fleet.find(link[1], f"{place}/1", faults)
            if one is None or other is None:
                continue
            if one == other:
                faults.append(Fault(f"{fleet.ids[one]} is linked to itself. Drop the link.", place))
            ends += one, other
            weights.append(link[2] if len(link) == 3 else 1.0)
            graph_of.append(g)
    return Links(
        np.array(ends, np.int64).reshape(-1, 2),
        np.array(weights, np.float64),
        np.array(graph_of, np.int64),
        len(graphs),
        communication.switch_every_s or 1.0,
    )


def _connection_faults(fleet: Fleet, links: Links) -> list[Fault]:
    # Units in any mode relay, so a trip never cuts the graph and is never refused for that.
    union = coo_array((links.weight, (links.ends[:, 0], links.ends[:, 1])), (len(fleet),) * 2)
    _, part_of = connected_components(union, directed=False)
    parts: dict[int, list[str]] = {}
    for unit, part in zip(fleet.units, part_of.tolist(), strict=True):
        if unit.mode == "auto":
            parts.setdefault(part, []).append(unit.id)
    if len(parts) <= 1:
        return []
    detail = (
        f"The links leave the auto units in {len(parts)} parts: "
        f"{listing(f'[{listing(ids)}]' for ids in parts.values())}. "
        "Send communication with links between the parts, or with a topology."
    )
    return [Fault(detail, pointer("communication", "graphs"))]
