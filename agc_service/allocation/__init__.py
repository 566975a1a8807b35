"""Nonlinear resource allocation over switching networks.

An implementation of M. Doostmohammadian, A. Aghasi, M. Vrakopoulou and T. Charalambous,
"1st-Order Dynamics on Nonlinear Agents for Resource Allocation over Uniformly-Connected
Networks". Agents minimise Σ fᵢ(xᵢ) subject to Σ aᵢxᵢ = b by trading with their neighbours.
"""

from agc_service.allocation import bounds, costs, graphs, protocols
from agc_service.allocation.central import feasible_start, optimum
from agc_service.allocation.dynamics import Run, allocate

__all__ = [
    "Run",
    "allocate",
    "bounds",
    "costs",
    "feasible_start",
    "graphs",
    "optimum",
    "protocols",
]
