"""What the branches and nodes of a DC model are in the user's network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from agc_service.dispatching.model.arrays import Bools, Floats, Ints

Texts = NDArray[np.str_]


class Topology(NamedTuple):
    # Every branch of the island, in the order of `DcModel.ends`.
    branch_ids: Texts  # empty for the branch inside an xward
    branch_names: Texts
    branch_buses: Ints  # (branches, 2); a three-winding transformer has its hv and mv buses
    branch_idle_mw: Floats  # with every unit at zero
    rated_branches: Ints  # the positions of the rated ones
    # The loads, and the generation that is not a unit, which an outage must not cut off.
    fixed_ids: Texts
    fixed_node: Ints
    # The elements that could be units and are not, so that a refusal can say what they are.
    other_ids: Texts
    other_names: Texts
    other_in_service: Bools


def parts(ends: Ints, nodes: int) -> Ints:
    """A number for each node, which it shares with the nodes that these branches connect it to."""
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
