"""`reserves` against dry runs, and against figures worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.model.timeline import interpolate
from agc_service.dispatching.planner import plan_event
from agc_service.dispatching.reserves import deliverable, reserve_low
from agc_service.schemas import EventRequest, Options, PolynomialCost, Unit
from tests.calling import at
from tests.changes.nets import MANUAL, triangle_file


def random_grid(rng, *, with_stores):
    """A fleet some way into an event, perhaps with a ramp under way."""
    units = []
    for i in range(rng.integers(3, 8)):
        high_mw, is_store = rng.uniform(50, 300), with_stores and i < 2
        mwh = rng.uniform(2, 30) if is_store else None
        units.append(
            Unit(
                id=f"gen:{i}",
                bus=0,
                mode=rng.choice(["auto"] * 5 + ["manual"]) if i > 1 else "auto",
                base_p_mw=0.0 if is_store else rng.uniform(0.2, 0.7) * high_mw,
                min_p_mw=-high_mw if is_store else 0.1 * high_mw,
                max_p_mw=high_mw,
                reserve_up_mw=rng.choice([None, rng.uniform(0, 150)]),
                ramp_up_mw_per_min=rng.uniform(0.5, 25),
                ramp_down_mw_per_min=rng.uniform(0.5, 25),
                cost=PolynomialCost(cp1=rng.uniform(5, 50)),
                min_energy_mwh=mwh and 0.0,
                max_energy_mwh=mwh,
                energy_mwh=mwh and mwh / 2,
                efficiency_pct=mwh and 90.0,
            )
        )
    options = Options(method="central", step_s=20.0)
    state = replace(GridState(Fleet(units)), options=options)
    ramp_s = rng.choice([0, 900]) if with_stores else 0
    request = EventRequest(p_mis_mw=rng.uniform(-80, 80), ramp_s=float(ramp_s), horizon_s=200.0)
    plan = plan_event(state, state.fleet.base_p_mw, request)
    timeline, t_s = plan.timeline, rng.uniform(0, 200)
    state = plan.state.along(timeline, t_s)
    return state, interpolate(timeline.t_s, timeline.p_mw, t_s)


@pytest.mark.parametrize("with_stores", [False, True])
def test_reserves_are_what_dry_runs_deliver(with_stores):
    rng, verdicts = np.random.default_rng(14), []
    for _ in range(25):
        state, p_mw = random_grid(rng, with_stores=with_stores)
        within_s = rng.choice([600.0, rng.uniform(5, 900)])
        found = deliverable(state, p_mw, within_s)

        def dry_run(state=state, p_mw=p_mw, within_s=within_s, **fields):
            plan = plan_event(state, p_mw, EventRequest(horizon_s=1000.0, **fields))
            then_mw = interpolate(plan.timeline.t_s, plan.timeline.p_mw, within_s).sum()
            return then_mw, plan.state.target_at(within_s) - then_mw

        assert found.up_mw.sum() == pytest.approx(dry_run(p_mis_mw=1e5)[0] - p_mw.sum(), abs=1e-6)
        assert found.down_mw.sum() == pytest.approx(
            p_mw.sum() - dry_run(p_mis_mw=-1e5)[0], abs=1e-6
        )
        _, uncovered_mw = dry_run(trip=[state.fleet.ids[p_mw.argmax()]])
        assert found.uncovered_after_loss_mw == pytest.approx(max(uncovered_mw, 0), abs=1e-6)
        verdicts.append(uncovered_mw > 1e-6)
        if not with_stores:
            is_low = deliverable(state, p_mw, 600.0).uncovered_after_loss_mw > 0
            assert bool(reserve_low(state, p_mw)) == is_low
    assert 3 <= sum(verdicts) <= 22


def test_by_hand_over_http_with_the_alarm(agc, name):
    agc.put_grid(name, triangle_file(), **MANUAL)
    half_minute = agc.reserves(name, at=at(0), within_s=30)
    assert (half_minute.up_mw, half_minute.down_mw) == (90, 90)
    assert (half_minute.largest_unit, half_minute.largest_loss_mw) == ("gen:0", 100)
    assert (half_minute.covers_largest_loss, half_minute.uncovered_after_loss_mw) == (False, 40)
    assert agc.reserves(name, at=at(0)).covers_largest_loss

    def alarms():
        return [alarm.code for alarm in agc.list_alarms(name, active=True)]

    slow = {"ramp_mw_per_min": 4}
    agc.post_event(name, at=at(0), units={"East": slow, "West": slow})
    reserves = agc.reserves(name)
    assert (reserves.up_mw, reserves.uncovered_after_loss_mw) == pytest.approx((180, 20))
    assert alarms() == ["reserve_low"]

    # The loop lowers the target, and with it the largest loss.
    agc.post_event(name, at=at(1), control={"state": "on", "mode": "signal"})
    agc.post_samples(name, [{"at": at(t_s), "signal_mw": -50} for t_s in range(4, 100, 4)])
    assert (agc.reserves(name).covers_largest_loss, alarms()) == (True, [])
