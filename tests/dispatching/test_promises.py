"""The promises on random fleets and random sequences of events."""

from copy import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from agc_service.errors import InvalidInputError
from tests.dispatching.helpers import Grid
from tests.dispatching.strategies import (
    METHODS,
    random_cost,
    random_fleet,
    random_mismatch_mw,
    rngs,
    unit,
)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=250)
@given(rng=rngs, counter_activation=st.booleans())
def test_every_fleet_keeps_the_promises_and_settles(method, rng, counter_activation):
    # The slowest random ramp crosses a unit's whole range in 50 minutes, well within the horizon.
    fleet = random_fleet(rng, most_units=20)
    event = {"method": method, "counter_activation": counter_activation}
    Grid(fleet.units).post(p_mis_mw=random_mismatch_mw(rng, fleet), **event).assert_settled()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60)
@given(rng=rngs)
def test_events_that_arrive_mid_ramp_keep_the_promises(method, rng):
    fleet = random_fleet(rng)
    grid = Grid(fleet.units)
    for _ in range(5):
        grid.post(
            total_mis_mw=random_mismatch_mw(rng, fleet),
            method=method,
            counter_activation=bool(rng.integers(2)),
            step_s=float(rng.choice([0.1, 2.0, 4.0, 7.3, 300.0])),
            horizon_s=float(rng.uniform(0.1, 200)),
        )
        grid.wait(rng.uniform(0, 150))
    grid.post(total_mis_mw=0.0, step_s=4.0).assert_settled()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(rng=rngs)
def test_the_same_input_gives_the_same_numbers(method, rng):
    fleet = random_fleet(rng)
    event = {"p_mis_mw": random_mismatch_mw(rng, fleet), "counter_activation": True}
    first, second = (Grid(fleet.units).post(method=method, **event) for _ in range(2))
    assert first.p_mw.tobytes() == second.p_mw.tobytes()
    assert first.outcome == second.outcome


@pytest.mark.parametrize("method", ["saturated", "central"])
@settings(max_examples=40)
@given(rng=rngs, size=st.sampled_from([6, 12, 40]))
def test_units_at_one_price_never_swap_output(method, rng, size):
    prices = rng.choice([10, 20, 20, 20, 30], size)
    ramps = rng.choice([1, 2, 10], size)
    units = [unit(i, 50, 0, 100, ramps[i], (0, prices[i], 0)) for i in range(size)]
    audit = Grid(units).post(p_mis_mw=0, method=method, counter_activation=True)
    audit.assert_settled()
    for price in (10, 20, 30):
        moves_mw = np.diff(audit.p_mw[:, prices == price], axis=0)
        swapped_mw = np.minimum(moves_mw.clip(min=0).sum(axis=1), -moves_mw.clip(max=0).sum(axis=1))
        assert swapped_mw.sum() < 1e-6


@pytest.fixture(scope="module")
def largest_grid():
    kinds = [unit(0, 100.1, 0, 200.3, 7.7, (0, 10 + k, 0.01)) for k in range(7)]
    return Grid(kinds[i % 7].model_copy(update={"id": f"gen:{i}"}) for i in range(25_000))


@pytest.mark.parametrize("method", METHODS)
def test_the_sum_stays_exact_in_a_fleet_of_the_largest_size(largest_grid, method):
    event = {"method": method, "counter_activation": True, "horizon_s": 20}
    assert copy(largest_grid).post(p_mis_mw=20_000.3, **event).outcome.covered_after_s == 8


class ControlRoom(RuleBasedStateMachine):
    """Mismatches, trips, restores, derates, base points, stores and ramps, in any order."""

    @initialize(rng=rngs)
    def load(self, rng):
        self.rng, self.grid = rng, Grid(random_fleet(rng, most_units=8).units)
        self.had = {}
        self.first_target_mw = self.target_mw = self.grid.state.target_mw

    def pick(self, mode=None):
        units = [u for u in self.grid.state.fleet.units if mode in (None, u.mode)]
        return units[self.rng.integers(len(units))]

    def asked_mw(self, u):
        """The base point as it was sent, which may have been in a prohibited zone."""
        return u.base_p_mw + self.grid.state.zone_offsets_mw.get(u.id, 0.0)

    def moved_mw(self, u, base_p_mw):
        """A tripped unit's new base point replaces the one that it lost, even once it is back."""
        if u.id not in self.grid.state.trips:
            lost_mw = self.had.pop(u.id, (None, 0.0))[1] if base_p_mw else 0.0
            return base_p_mw - self.asked_mw(u) - lost_mw
        mode, lost_mw = self.had[u.id]
        self.had[u.id] = mode, base_p_mw
        return base_p_mw - lost_mw

    def post(self, **event):
        self.grid.post(**event).assert_settled()
        self.grid.wait(self.rng.choice([0.0, 1.7, 30.0, 1e5]))

    @rule(step_s=st.sampled_from([4.0, 30.0, 300.0]))
    def change_options(self, step_s):
        self.post(step_s=step_s)

    @precondition(lambda self: self.grid.state.trips)
    @rule()
    def restore(self):
        unit_id = str(self.rng.choice(sorted(self.grid.state.trips)))
        had = self.had.pop(unit_id)
        self.post(restore=[unit_id])
        (back,) = (u for u in self.grid.state.fleet.units if u.id == unit_id)
        assert (back.mode, self.asked_mw(back)) == (had[0], pytest.approx(had[1], rel=1e-12))

    @rule(hours=st.sampled_from([0.02, 0.5, 10]), share=st.sampled_from([0, 0.3, 1]))
    def make_a_store(self, hours, share):
        u = self.pick()
        size_mwh = hours * max(abs(u.min_p_mw), abs(u.max_p_mw))
        store = {"max_energy_mwh": size_mwh, "energy_mwh": share * size_mwh}
        store["efficiency_pct"] = float(self.rng.choice([100, 81]))
        self.post(units={u.id: store}, step_s=60)

    @rule(ramp_s=st.sampled_from([10, 45.5, 600]), share=st.floats(0, 1))
    def ramp(self, ramp_s, share):
        u, p_mis_mw = self.pick(), random_mismatch_mw(self.rng, self.grid.state.fleet) / 4
        base_p_mw = u.min_p_mw + share * (u.max_p_mw - u.min_p_mw)
        if u.id in self.had and u.id not in self.grid.state.trips:
            p_mis_mw = float(np.copysign(p_mis_mw, self.had[u.id][1]))  # the other way is refused
        self.target_mw += p_mis_mw + self.moved_mw(u, base_p_mw)
        self.post(p_mis_mw=p_mis_mw, units={u.id: {"base_p_mw": base_p_mw}}, ramp_s=ramp_s)

    @rule(method=st.sampled_from(METHODS), counter_activation=st.booleans())
    def mismatch(self, method, counter_activation):
        p_mis_mw = random_mismatch_mw(self.rng, self.grid.state.fleet) / 2
        self.target_mw += p_mis_mw
        self.post(p_mis_mw=p_mis_mw, method=method, counter_activation=counter_activation)

    @rule()
    def trip(self):
        u = self.pick()
        if u.id not in self.grid.state.trips:
            self.had[u.id] = u.mode, self.asked_mw(u) + self.had.get(u.id, (None, 0.0))[1]
        self.post(trip=[u.id])

    @precondition(lambda self: any(u.mode == "off" for u in self.grid.state.fleet.units))
    @rule()
    def bring_back(self):
        self.post(units={self.pick("off").id: {"mode": "auto"}})

    @rule(mode=st.sampled_from(["auto", "manual", "off"]))
    def change_mode(self, mode):
        self.post(units={self.pick().id: {"mode": mode}})

    @rule(share=st.floats(0, 1))
    def derate(self, share):
        u = self.pick()
        self.post(units={u.id: {"max_p_mw": u.min_p_mw + share * (u.max_p_mw - u.min_p_mw)}})

    @rule(share=st.floats(0, 1))
    def move_base_point(self, share):
        u = self.pick()
        base_p_mw = u.min_p_mw + share * (u.max_p_mw - u.min_p_mw)
        self.target_mw += self.moved_mw(u, base_p_mw)
        self.post(units={u.id: {"base_p_mw": base_p_mw}})

    @rule()
    def reprice(self):
        u = self.pick()
        cost = random_cost(self.rng, u.min_p_mw, max(u.max_p_mw - u.min_p_mw, 1.0))
        self.post(units={u.id: {"cost": cost.model_dump()}})

    @rule(share=st.floats(-0.2, 1.2))
    def measure(self, share):
        u = self.pick()
        measured_mw = u.min_p_mw + share * (u.max_p_mw - u.min_p_mw)
        margin_mw = 1 + 0.1 * max(abs(u.min_p_mw), abs(u.max_p_mw))
        ends_mw = [u.min_p_mw, u.max_p_mw, 0, self.grid.p_mw[self.grid.state.fleet.ids.index(u.id)]]
        if not min(ends_mw) - margin_mw <= measured_mw <= max(ends_mw) + margin_mw:
            with pytest.raises(InvalidInputError, match="is measured at"):
                self.post(measured_p_mw={u.id: measured_mw})
        elif u.id not in self.grid.state.trips:
            self.post(measured_p_mw={u.id: measured_mw})

    @invariant()
    def no_megawatt_is_lost(self):
        state = self.grid.state
        added_mw = sum(load.p_mw for load in state.added_load)
        assert np.isclose(state.target_mw, self.target_mw, rtol=0, atol=1e-8)
        assert np.isclose(added_mw, self.target_mw - self.first_target_mw, rtol=0, atol=1e-8)


TestControlRoom = ControlRoom.TestCase
TestControlRoom.settings = settings(max_examples=40, stateful_step_count=15)
