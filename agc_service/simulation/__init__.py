"""A simulated power system to close the loop on. It shares no code with the controller."""

from agc_service.simulation.area import Area, Neighbour
from agc_service.simulation.dynamics import Dynamics
from agc_service.simulation.system import PowerSystem

__all__ = ["Area", "Dynamics", "Neighbour", "PowerSystem"]
