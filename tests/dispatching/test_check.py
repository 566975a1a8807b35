"""The check that stands between the methods and the store must catch each kind of breach."""

import numpy as np
import pytest

from agc_service.dispatching import solving
from agc_service.dispatching.checks.promises import check_promises
from agc_service.dispatching.model.arrays import Band
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.errors import BrokenPromiseError
from agc_service.schemas import EventRequest, Options
from tests.calling import Grid, application, at, refused
from tests.dispatching.strategies import METHODS, store, unit

# Each moves 1 MW in a step. The last starts 2 MW above its limit.
FLEET = Fleet([unit(0, 50, 0, 100, 15), unit(1, 50, 0, 50.5, 15), unit(2, 52, 0, 50, 15)])


def check(*rows, fleet=FLEET, hold_until_s=0.0, **state):
    state = GridState(fleet, **{"options": Options(counter_activation=True)} | state)
    t_s, p_mw = 4.0 * np.arange(len(rows)), np.array(rows, float)
    check_promises(state, fleet.base_p_mw, t_s, p_mw, hold_until_s=hold_until_s)
    return True


def test_a_sound_schedule_passes():
    assert check([50, 50, 52], [51, 50, 51], [52, 50, 50], [53, 49, 50])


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
def test_each_breach_is_named(rows, message):
    with pytest.raises(BrokenPromiseError, match=message):
        check(*rows)


def test_a_breach_is_caught_at_any_step_of_a_long_schedule():
    fleet = Fleet(unit(i, 50, 0, 100, 15) for i in range(5_000))
    for step in range(1, 20):
        p_mw = np.full((20, len(fleet)), 50.0)
        p_mw[step:, 7] += 2
        with pytest.raises(BrokenPromiseError, match=f"gen:7 moves faster .* at {4 * step} s"):
            check(*p_mw, fleet=fleet)


def test_units_that_work_against_each_other_without_need_are_caught():
    fleet = Fleet(unit(i, 50, 0, 100, 15) for i in range(2))
    given = {"fleet": fleet, "total_mis_mw": 0.5, "options": Options()}
    assert check([50, 50], [50.5, 50], **given)
    with pytest.raises(BrokenPromiseError, match="wrong side"):
        check([50, 50], [50.6, 49.9], **given)


@pytest.mark.parametrize(("p_mw", "state"), [(30, "empty"), (-30, "full")])
def test_a_store_that_runs_out_during_the_hold_is_caught(p_mw, state):
    fleet = Fleet([store(0, p_mw, 100, energy_mwh=5, max_energy_mwh=10)])
    assert check([p_mw], fleet=fleet, hold_until_s=600)
    with pytest.raises(BrokenPromiseError, match=f"gen:0 is {state}"):
        check([p_mw], fleet=fleet, hold_until_s=601)


def test_a_store_with_energy_to_spare_is_no_excuse_for_a_slow_cover():
    fleet = Fleet([store(0, 0, 100, energy_mwh=5, max_energy_mwh=10)])
    assert check([0], [20], fleet=fleet, total_mis_mw=20.0)
    with pytest.raises(BrokenPromiseError, match="not covered as fast"):
        check([0], [19], fleet=fleet, total_mis_mw=20.0)


PLANTED = {
    "faster than its ramp": lambda p: p._replace(ramp_up_mw_per_s=60 * p.ramp_up_mw_per_s),
    "out of its band": lambda p: p._replace(band=Band(p.band.low_mw, p.band.high_mw + 500)),
    "not covered as fast": lambda p: p._replace(target_mw=p.target_mw - 100),
}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with application(str(tmp_path_factory.mktemp("check") / "agc.db")) as api:
        yield Grid(api).put()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("message", PLANTED)
def test_a_wrong_input_to_the_solver_stores_nothing(monkeypatch, grid, method, message):
    pose = solving.pose
    monkeypatch.setattr(solving, "pose", lambda *args: PLANTED[message](pose(*args)))
    answer = grid.send(at=at(0), p_mis_mw=1_600 if "band" in message else 200, method=method)
    assert message in refused(answer, 500)[""]
    assert grid.events() == []


def test_the_check_does_not_trust_the_fleets_arrays():
    fleet = Fleet(FLEET.units)
    fleet.ramp_up_mw_per_s *= 60
    with pytest.raises(BrokenPromiseError, match="faster than its ramp"):
        plan_event(GridState(fleet), fleet.base_p_mw, EventRequest(p_mis_mw=20))
