from itertools import pairwise

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.schemas import parse_event
from tests.dispatching.strategies import unit


def plan(units, **event):
    fleet = Fleet(units)
    request = parse_event({"method": "distributed"} | event)
    return plan_event(GridState(fleet), fleet.base_p_mw, request)


def varied_units(count):
    return [unit(i, 50, 0, 100, 60, (0, 20 + 0.01 * i, 0.05)) for i in range(count)]


def chain(units):
    return list(pairwise(one.id for one in units))
