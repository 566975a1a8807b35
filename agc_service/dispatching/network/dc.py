"""A grid's DC power flow, as plain arrays and one sparse factorisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BytesIO
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from agc_service.dispatching.model.arrays import Bools, Floats, Ints
from agc_service.dispatching.network.factors import Factors, factorise, solve, solve_flows
from agc_service.dispatching.network.topology import Topology, parts
from agc_service.errors import AgcError
from agc_service.schemas import AddedLoad, Unit

_FORMAT = 2
_KEPT_OUTAGE_SETS = 3  # the one in force, and those of a few dry runs
_BLOCK_VALUES = 2**16  # nodes × points in one solve: small enough to stay in the cache


class DcModel(NamedTuple):
    """What is stored. A node is a set of buses joined by closed switches, or a star point."""

    # Every branch of the island.
    ends: Ints  # (branches, 2) nodes
    susceptance: Floats
    # The rated branches. A three-winding transformer is three of them, with one id.
    ids: NDArray[np.str_]
    rated_ends: Ints
    rated_susceptance: Floats
    idle_flow_mw: Floats  # with every unit at zero; it holds the loads, shunts and phase shifts
    rating_mw: Floats  # 100 % at nominal voltage
    end_current: Floats  # (rated, 2): the loading at each end at 1 pu, over the nominal loading
    max_loading_pct: Floats
    # Nodes.
    is_reference: Bools
    load_share: Floats
    vm_pu: Floats
    voltage_holders: Ints  # how many elements hold the voltage at `vm_pu`
    # Buses, in the order of their index.
    buses: Ints
    bus_node: Ints
    # Units.
    unit_node: Ints
    holds_voltage: Bools
    slack_order: Ints  # the units that are the slack in turn; none if an interconnection is
    idle_demand_mw: Floats  # (1,): what that slack gives with every other unit at zero


_OF_RATED_BRANCHES = (
    "ids",
    "rated_ends",
    "rated_susceptance",
    "rating_mw",
    "end_current",
    "max_loading_pct",
)


class CutOff(NamedTuple):
    """What outages have separated from the grid."""

    units: Sequence[int] = ()  # positions in the fleet
    fixed: Sequence[str] = ()  # ids of loads, and of generation that is not a unit


@dataclass(frozen=True, eq=False)
class DcNetwork:
    """Flows on the rated branches as `rundcpp` finds them. Immutable, so threads may share it."""

    model: DcModel
    factors: Factors
    full_load_mw: Floats  # the flow at which each rated branch is at 100 %
    topology: Topology
    slack_unit: int | None = None  # the unit that stands in for a slack that is off
    cut_off: CutOff = field(default_factory=CutOff)
    _by_outages: dict[tuple[str, ...], "DcNetwork"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, model: DcModel, topology: Topology) -> Self:
        """Raises numpy.linalg.LinAlgError if the reactances leave the flows undetermined."""
        factors = factorise(model.ends, model.susceptance, model.is_reference)
        return cls(model, factors, _full_load_mw(model, model.vm_pu), topology)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with np.load(BytesIO(data), allow_pickle=False) as arrays:
            if arrays["format"] > _FORMAT:
                raise AgcError("This network was stored by a newer release. Upgrade agc-service.")
            model = DcModel(*(arrays[name] for name in DcModel._fields))
            return cls.of(model, Topology(*(arrays[name] for name in Topology._fields)))

    def to_bytes(self) -> bytes:
        file = BytesIO()
        np.savez_compressed(file, format=_FORMAT, **self.model._asdict(), **self.topology._asdict())
        return file.getvalue()

    def has_bus(self, bus: int) -> bool:
        """Whether the bus is live, on the units' island, and in their area if they have one."""
        return bus in self.model.buses

    @cached_property
    def branches_called(self) -> dict[str, list[str]]:
        """The ids of the branches that each id or name stands for."""
        ids, names = self.topology.branch_ids.tolist(), self.topology.branch_names.tolist()
        called: dict[str, list[str]] = {}
        for branch, name in dict(zip(ids, names, strict=True)).items():
            if name:
                called.setdefault(name, []).append(branch)
        return called | {branch: [branch] for branch in ids if branch}

    def without(self, outages: tuple[str, ...]) -> "DcNetwork":
        """The network with these branches out of service. It is factorised anew, and remembered."""
        if not outages:
            return self
        if (rest := self._by_outages.get(outages)) is None:
            if len(self._by_outages) >= _KEPT_OUTAGE_SETS:
                self._by_outages.clear()
            rest = self._by_outages[outages] = _without(self.model, self.topology, outages)
        return rest

    def for_event(self, units: Sequence[Unit], *, enforced: bool = False) -> Self:
        """The network with the units in these modes. It shares the factorisation.

        `rundcpp` turns MW into current at the generators' voltage setpoints, `rundcopp` limits
        MW at nominal voltage. Reports follow the first, and enforced limits the second.
        """
        model = self.model
        off = np.array([unit.mode == "off" for unit in units])
        running = model.slack_order[~off[model.slack_order]]
        moved = len(running) and running[0] != model.slack_order[0]
        if enforced:
            full_load_mw = model.rating_mw
        else:
            lost = np.bincount(model.unit_node, off & model.holds_voltage, len(model.vm_pu))
            vm_pu = np.where(lost < model.voltage_holders, model.vm_pu, 1.0)
            full_load_mw = _full_load_mw(model, vm_pu)
        slack_unit = int(running[0]) if moved else None
        return replace(self, full_load_mw=full_load_mw, slack_unit=slack_unit)

    @property
    def limit_mw(self) -> Floats:
        return self.full_load_mw * self.model.max_loading_pct / 100

    def load_mw(self, added_load: Sequence[AddedLoad]) -> Floats:
        """The added load at each node."""
        model = self.model
        load_mw = np.zeros(len(model.load_share))
        for load in added_load:
            if load.bus is None:
                load_mw += load.p_mw * model.load_share
            elif self.has_bus(load.bus):  # or else it is cut off, and its load is rounding
                load_mw[model.bus_node[model.buses.searchsorted(load.bus)]] += load.p_mw
        return load_mw

    def flows_mw(self, load_mw: Floats, p_mw: Floats) -> Floats:
        """The flows (rated branches, points) for outputs (points, units) and load by node."""
        model = self.model
        if self.slack_unit is not None:
            lacking_mw = model.idle_demand_mw + load_mw.sum() - p_mw.sum(axis=1)
            p_mw = p_mw.copy()
            p_mw[:, self.slack_unit] += lacking_mw
        return solve_flows(
            self.factors,
            model.unit_node,
            np.ascontiguousarray(p_mw),
            load_mw,
            model.rated_ends,
            model.rated_susceptance,
            model.idle_flow_mw,
        )

    def flow_blocks(self, load_mw: Floats, p_mw: Floats) -> Iterator[tuple[int, Floats]]:
        """A schedule's flows, in blocks that share their ends, each with its first point."""
        points = max(32, _BLOCK_VALUES // len(load_mw))
        for first in range(0, max(len(p_mw) - 1, 1), points):
            yield first, self.flows_mw(load_mw, p_mw[first : first + points + 1])

    def sensitivity(self, weights: Floats) -> Floats:
        """The change in a weighted sum of the rated branches' flows, per MW from each unit."""
        model, factors = self.model, self.factors
        # The matrix is symmetric, so a branch's row is the angles under a transfer across it.
        branches = np.flatnonzero(weights != 0)  # far quicker than on the floats themselves
        transfer = weights[branches] * model.rated_susceptance[branches]
        angles = np.zeros((factors.size + 1, 1))
        rows = factors.injection_row[model.rated_ends[branches]]
        np.add.at(angles[:, 0], rows, np.outer(transfer, [1.0, -1.0]))
        solve(factors, angles)
        per_mw: Floats = angles[factors.angle_row[model.unit_node], 0]
        return per_mw if self.slack_unit is None else per_mw - per_mw[self.slack_unit]


def _without(model: DcModel, topology: Topology, outages: tuple[str, ...]) -> DcNetwork:
    nodes = len(model.is_reference)
    kept = ~np.isin(topology.branch_ids, outages)
    live = _main_part(model, topology, model.ends[kept])
    kept &= live[model.ends[:, 0]]
    is_reference = model.is_reference | ~live
    has_reference = bool((model.is_reference & live).any())
    if not has_reference:  # the slack is cut off, and its stand-in will balance the rest
        is_reference[live.argmax()] = True
    factors = factorise(model.ends[kept], model.susceptance[kept], is_reference)

    # What a lost branch carried away from a node is left over there, and finds other paths.
    lost_ends, lost_mw = model.ends[~kept], topology.branch_idle_mw[~kept]
    left_mw = np.bincount(lost_ends.ravel(), np.outer(lost_mw, [1.0, -1.0]).ravel(), nodes)
    idle_mw = solve_flows(
        factors,
        model.unit_node,
        np.zeros((1, len(model.unit_node))),
        -left_mw.astype(float),
        model.ends,
        model.susceptance,
        topology.branch_idle_mw,
    )[:, 0]

    rated = kept[topology.rated_branches]
    on_live_bus = live[model.bus_node]
    # The slack no longer supplies the shunts that are cut off.
    supplied_mw = model.idle_demand_mw if has_reference else np.zeros(1)
    rest = model._replace(
        **{name: getattr(model, name)[rated] for name in _OF_RATED_BRANCHES},
        ends=model.ends[kept],
        susceptance=model.susceptance[kept],
        idle_flow_mw=idle_mw[topology.rated_branches[rated]],
        is_reference=is_reference,
        buses=model.buses[on_live_bus],
        bus_node=model.bus_node[on_live_bus],
        idle_demand_mw=supplied_mw - left_mw[live].sum(),
    )
    rest_topology = topology._replace(
        branch_ids=topology.branch_ids[kept],
        branch_names=topology.branch_names[kept],
        branch_buses=topology.branch_buses[kept],
        branch_idle_mw=idle_mw[kept],
        rated_branches=(kept.cumsum() - 1)[topology.rated_branches[rated]],
    )
    fixed = topology.fixed_ids[~live[topology.fixed_node]].tolist()
    if has_reference:  # one interconnection of several may go
        fixed = [element for element in fixed if not element.startswith("ext_grid:")]
    cut_off = CutOff(np.flatnonzero(~live[model.unit_node]).tolist(), fixed)
    return DcNetwork(rest, factors, _full_load_mw(rest, rest.vm_pu), rest_topology, None, cut_off)


def _main_part(model: DcModel, topology: Topology, ends: Ints) -> Bools:
    """The nodes that remain the grid: the part with load that has the most elements."""
    part = parts(ends, len(model.is_reference))
    is_load = ~np.char.startswith(topology.fixed_ids, "ext_grid:")
    loads = np.bincount(part[topology.fixed_node[is_load]], minlength=len(part))
    units = np.bincount(part[model.unit_node], minlength=len(part))
    return np.asarray(part == np.lexsort((loads + units, loads > 0))[-1])


def _full_load_mw(model: DcModel, vm_pu: Floats) -> Floats:
    from_end, to_end = (model.end_current / vm_pu[model.rated_ends]).T
    return np.asarray(model.rating_mw / np.maximum(from_end, to_end))
