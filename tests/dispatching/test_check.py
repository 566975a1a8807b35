"""The check that stands between the methods and the store must catch each kind of breach."""

import numpy as np
import pytest

from agc_service.dispatching import planner
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.problem import Run
from agc_service.dispatching.model.state import GridState
from agc_service.errors import BrokenPromiseError
from agc_service.schemas import EventRequest
from tests.dispatching.strategies import unit

# Each moves 1 MW in a step. The last starts 2 MW above its limit.
FLEET = Fleet([unit(0, 50, 0, 100, 15), unit(1, 50, 0, 50.5, 15), unit(2, 52, 0, 50, 15)])


def plan_with(monkeypatch, *rows):
    monkeypatch.setitem(planner.METHODS, "saturated", lambda *_: Run(np.array(rows, float), True))
    request = EventRequest(p_mis_mw=0, counter_activation=True)
    return planner.plan_event(GridState(FLEET), FLEET.base_p_mw, request)


def test_a_sound_schedule_passes(monkeypatch):
    plan = plan_with(monkeypatch, [50, 50, 52], [51, 50, 51], [52, 50, 50], [53, 49, 50])
    assert plan.outcome.status == "covered"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[51, 50, 51]], "does not start where"),
        ([[50, 50, 52], [51.00001, 49.99999, 51]], "gen:0 moves faster"),
        ([[50, 50, 52], [51, 50.5, 50.5]], "gen:2 moves faster"),
        ([[50, 50, 52], [np.nan, 50, 51]], "gen:0 moves faster"),
        ([[50, 50, 52], [50.4, 50.6, 51]], "gen:1 moves out of its band"),
        ([[50, 50, 52], [49.9, 50, 52.1]], "gen:2 moves out of its band"),
        ([[50, 50, 52], [50.99999, 50, 51]], "not covered as fast"),
        ([[50, 50, 52], [50.99999, 50, 51.00001]], "return to their bands more slowly"),
    ],
)
def test_a_breach_is_never_returned(monkeypatch, rows, message):
    with pytest.raises(BrokenPromiseError, match=message):
        plan_with(monkeypatch, *rows)


def test_a_breach_is_caught_at_any_step_of_a_long_schedule():
    fleet = Fleet(unit(i, 50, 0, 100, 15) for i in range(5_000))
    problem = planner.pose(GridState(fleet), fleet.base_p_mw, np.arange(20) * 4.0)
    for step in range(1, 20):
        p_mw = np.full((20, len(fleet)), 50.0)
        p_mw[step:, 7] += 2
        with pytest.raises(BrokenPromiseError, match=f"gen:7 moves faster .* at {4 * step} s"):
            planner.check_promises(problem, fleet.ids, p_mw)
