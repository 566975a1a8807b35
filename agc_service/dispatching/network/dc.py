"""A grid's DC power flow, as plain arrays and one sparse factorisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from agc_service.dispatching.model.arrays import Bools, Floats, Ints
from agc_service.dispatching.network.factors import Factors, factorise, solve, solve_flows
from agc_service.errors import AgcError
from agc_service.schemas import AddedLoad, Unit

_FORMAT = 1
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


@dataclass(frozen=True, eq=False)
class DcNetwork:
    """Flows on the rated branches as `rundcpp` finds them. Immutable, so threads may share it."""

    model: DcModel
    factors: Factors
    full_load_mw: Floats  # the flow at which each rated branch is at 100 %
    slack_unit: int | None = None  # the unit that stands in for a slack that is off

    @classmethod
    def of(cls, model: DcModel) -> Self:
        """Raises numpy.linalg.LinAlgError if the reactances leave the flows undetermined."""
        factors = factorise(model.ends, model.susceptance, model.is_reference)
        return cls(model, factors, _full_load_mw(model, model.vm_pu))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with np.load(BytesIO(data), allow_pickle=False) as arrays:
            if arrays["format"] != _FORMAT:
                raise AgcError("This network was stored by a newer release. Upgrade agc-service.")
            return cls.of(DcModel(*(arrays[name] for name in DcModel._fields)))

    def to_bytes(self) -> bytes:
        file = BytesIO()
        np.savez_compressed(file, format=_FORMAT, **self.model._asdict())
        return file.getvalue()

    def has_bus(self, bus: int) -> bool:
        """Whether the bus is live and on the units' island."""
        return bus in self.model.buses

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
            else:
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
        """The flows of a whole schedule, a few points at a time, each with its first point."""
        points = max(32, _BLOCK_VALUES // len(load_mw))
        for first in range(0, len(p_mw), points):
            yield first, self.flows_mw(load_mw, p_mw[first : first + points])

    def sensitivity(self, weights: Floats) -> Floats:
        """The change in a weighted sum of the rated branches' flows, per MW from each unit."""
        model, factors = self.model, self.factors
        # The matrix is symmetric, so a branch's row is the angles under a transfer across it.
        branches = np.flatnonzero(weights)
        transfer = weights[branches] * model.rated_susceptance[branches]
        angles = np.zeros((factors.size + 1, 1))
        rows = factors.injection_row[model.rated_ends[branches]]
        np.add.at(angles[:, 0], rows, np.outer(transfer, [1.0, -1.0]))
        solve(factors, angles)
        per_mw: Floats = angles[factors.angle_row[model.unit_node], 0]
        return per_mw if self.slack_unit is None else per_mw - per_mw[self.slack_unit]


def _full_load_mw(model: DcModel, vm_pu: Floats) -> Floats:
    from_end, to_end = (model.end_current / vm_pu[model.rated_ends]).T
    return np.asarray(model.rating_mw / np.maximum(from_end, to_end))
