"""A simulated power system to close the loop on. It shares no code with the controller."""

from agc_service.simulation.area import Area, Neighbour
from agc_service.simulation.dynamics import Dynamics
from agc_service.simulation.link import Link
from agc_service.simulation.runner import Simulation
from agc_service.simulation.system import PowerSystem
from agc_service.simulation.trace import Trace

__all__ = ["Area", "Dynamics", "Link", "Neighbour", "PowerSystem", "Simulation", "Trace"]
