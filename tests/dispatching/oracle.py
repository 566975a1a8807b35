"""The five promises, worked out from the units' own fields with none of the product's code."""

import math

import numpy as np

TOLERANCE_MW = 1e-6


def bands_mw(units):
    """Each unit's lowest output, its output when nothing is asked of it, and its highest."""
    rows = []
    for u in units:
        if u.mode != "auto":
            ends = (-np.inf, np.inf) if u.max_p_mw is None else sorted([u.min_p_mw, 0, u.max_p_mw])
            rows.append([0.0 if u.mode == "off" else np.clip(u.base_p_mw, ends[0], ends[-1])] * 3)
            continue
        rest = min(max(u.base_p_mw, u.min_p_mw), u.max_p_mw)
        low = u.min_p_mw if u.reserve_down_mw is None else rest - u.reserve_down_mw
        high = u.max_p_mw if u.reserve_up_mw is None else rest + u.reserve_up_mw
        rows.append([max(low, u.min_p_mw), rest, min(high, u.max_p_mw)])
    return np.array(rows).T


def one_side_mw(low, rest, high, target_mw):
    needed = target_mw - rest.sum()
    return (low if needed < -1e-7 else rest), (high if needed > 1e-7 else rest)


def cost_per_h(unit, p_mw):
    running = (unit.mode != "off") | (np.abs(p_mw) > TOLERANCE_MW)
    return running * curve_per_h(unit, p_mw)


def costs_per_h(units, p_mw):
    """`cost_per_h` for rows of setpoints, with all polynomial costs at once."""
    costs = [vars(u.cost) for u in units]
    cp0, cp1, cp2 = (np.array([cost.get(f"cp{k}", 0.0) for cost in costs]) for k in range(3))
    per_h = cp0 + cp1 * p_mw + cp2 * p_mw**2
    for i, (u, cost) in enumerate(zip(units, costs, strict=True)):
        if "points" in cost or u.mode == "off":
            per_h[:, i] = cost_per_h(u, p_mw[:, i])
    return per_h


def curve_per_h(unit, p_mw):
    if "points" not in vars(unit.cost):
        return unit.cost.cp0 + unit.cost.cp1 * p_mw + unit.cost.cp2 * p_mw**2
    x, y = np.array(unit.cost.points).T
    lines = y[:-1] + (y[1:] - y[:-1]) / (x[1:] - x[:-1]) * (np.asarray(p_mw)[..., None] - x[:-1])
    return lines.max(axis=-1)


def marginal_per_mwh(unit, p_mw):
    if "points" not in vars(unit.cost):
        return unit.cost.cp1 + 2 * unit.cost.cp2 * p_mw
    x, y = np.array(unit.cost.points).T
    return (np.diff(y) / np.diff(x))[np.searchsorted(x[1:-1], p_mw)]


def least_distance_mw(lowest, highest, low, high, sum_mw):
    """The least summed distance outside the bands, for outputs with this sum, or for rows of them.

    Each unit goes as near to its band as it can. Every MW that the sum then lacks, or has too much,
    takes some unit a MW further out. `test_oracle.py` checks this against an LP.
    """
    nearest_low, nearest_high = np.clip(low, lowest, highest), np.clip(high, lowest, highest)
    unavoidable_mw = (low - highest).clip(min=0) + (lowest - high).clip(min=0)
    beyond_mw = np.maximum(nearest_low.sum(axis=-1) - sum_mw, sum_mw - nearest_high.sum(axis=-1))
    return unavoidable_mw.sum(axis=-1) + np.maximum(beyond_mw, 0)


class Audit:
    """One plan, judged."""

    def __init__(self, plan, start_mw):
        self.units, self.outcome = plan.state.fleet.units, plan.outcome
        self.t_s, self.p_mw, self.uncovered_mw, self.cost_per_h = plan.timeline[:4]
        self.start_mw = start_mw
        self.target_mw = math.fsum(u.base_p_mw for u in self.units) + self.outcome.total_mis_mw
        self.low, rest, self.high = bands_mw(self.units)
        # The side of the base points is only preferred.
        self.cut = self.low, self.high
        if not self.outcome.options.counter_activation:
            self.cut = one_side_mw(self.low, rest, self.high, self.target_mw)
        self.up = np.array([u.ramp_up_mw_per_min for u in self.units]) / 60
        self.down = np.array([u.ramp_down_mw_per_min for u in self.units]) / 60
        self.outside_mw = np.abs(self.p_mw - np.clip(self.p_mw, self.low, self.high))
        self.uncut_mw = np.abs(self.p_mw - np.clip(self.p_mw, *self.cut))

    def reach_mw(self, p_mw, within_s):
        return (
            np.maximum(p_mw - self.down * within_s, np.minimum(self.low, p_mw)),
            np.minimum(p_mw + self.up * within_s, np.maximum(self.high, p_mw)),
        )

    def choice_mw(self, lowest, highest, sum_mw):
        """The part of these ranges in which this sum has the least on the wrong side."""
        cut_low, cut_high = np.clip(self.cut, lowest, highest)
        if sum_mw > cut_high.sum() + 1e-7:
            return cut_high, highest
        return (lowest, cut_low) if sum_mw < cut_low.sum() - 1e-7 else (cut_low, cut_high)

    def assert_safe(self):
        self.assert_ramps()
        self.assert_bands()
        self.assert_fastest_cover()
        self.assert_least_on_the_wrong_side()
        self.assert_falling_cost()
        self.assert_honest()

    def assert_ramps(self):
        np.testing.assert_array_equal(self.p_mw[0], self.start_mw)
        moves, step_s = np.diff(self.p_mw, axis=0), np.diff(self.t_s)[:, None]
        assert np.all(moves <= self.up * step_s + TOLERANCE_MW)
        assert np.all(-moves <= self.down * step_s + TOLERANCE_MW)

    def assert_bands(self):
        for excess in (self.p_mw - self.high, self.low - self.p_mw):
            assert np.all(np.diff(excess.clip(min=0), axis=0) <= TOLERANCE_MW)
        least_mw = self.least_outside_mw(self.low, self.high)
        assert np.all(self.outside_mw[1:].sum(axis=1) <= least_mw + TOLERANCE_MW)

    def least_outside_mw(self, low, high):
        """For each step, of all the moves that cover as much."""
        lowest, highest = self.reach_mw(self.p_mw[:-1], np.diff(self.t_s)[:, None])
        sum_mw = np.clip(self.target_mw, lowest.sum(axis=1), highest.sum(axis=1))
        return least_distance_mw(lowest, highest, low, high, sum_mw)

    def assert_fastest_cover(self):
        # From the start, not step by step, so that no greedy step can hide a slow cover.
        lowest, highest = self.reach_mw(self.start_mw, self.t_s[:, None])
        best_mw = np.clip(self.target_mw, lowest.sum(axis=1), highest.sum(axis=1))
        np.testing.assert_allclose(self.p_mw.sum(axis=1), best_mw, rtol=0, atol=TOLERANCE_MW)

    def assert_least_on_the_wrong_side(self):
        least_mw = self.least_outside_mw(*self.cut)
        assert np.all(self.uncut_mw[1:].sum(axis=1) <= least_mw + 2 * TOLERANCE_MW)

    def assert_falling_cost(self):
        by_unit = costs_per_h(self.units, self.p_mw).T
        np.testing.assert_allclose(self.cost_per_h, by_unit.sum(axis=0), rtol=1e-9, atol=1e-4)
        free = (np.abs(self.uncovered_mw) < 1e-7) & (self.uncut_mw.sum(axis=1) < 1e-7)
        change_per_h = np.diff(by_unit, axis=1).sum(axis=0)[free[:-1]]
        moved_mw = np.abs(np.diff(self.p_mw, axis=0)).max(axis=1)[free[:-1]]
        assert np.all(change_per_h <= 1e-5)
        assert np.all(change_per_h[moved_mw > 0.1] < 0), "a move for no saving"

    def assert_honest(self):
        outcome, codes = self.outcome, {warning.code for warning in self.outcome.warnings}
        missing_mw = self.target_mw - self.p_mw.sum(axis=1)
        np.testing.assert_allclose(self.uncovered_mw, missing_mw, rtol=0, atol=1e-8)
        lowest, highest = np.clip([self.low, self.high], *self.reach_mw(self.p_mw[-1], 1e30))
        short_mw = self.target_mw - np.clip(self.target_mw, lowest.sum(), highest.sum())
        assert abs(outcome.shortfall_mw - short_mw) <= TOLERANCE_MW
        if abs(short_mw) > TOLERANCE_MW:
            assert (outcome.status, outcome.covered_after_s) == ("shortfall", None)
            assert "shortfall" in codes
        elif abs(missing_mw[-1]) > TOLERANCE_MW:
            assert (outcome.status, outcome.covered_after_s) == ("unfinished", None)
            assert "unfinished" in codes
        else:
            assert outcome.status == "covered"
            assert outcome.covered_after_s == self.t_s[np.abs(missing_mw) <= TOLERANCE_MW][0]
        lowest, highest = self.reach_mw(self.start_mw, 1e30)
        ever_mw = np.clip(self.target_mw, lowest.sum(), highest.sum())
        assert ("unfinished" in codes) == (abs(self.p_mw[-1].sum() - ever_mw) > TOLERANCE_MW)
        assert (outcome.settled_after_s is None) == bool(codes & {"not_settled", "trade_stalled"})

    def assert_settled(self):
        """No unit could hand more than the allowed 0.01 MW to another for a saving."""
        assert self.outcome.settled_after_s == self.t_s[-1]
        p_mw = self.p_mw[-1]
        lowest, highest = self.reach_mw(p_mw, 1e30)
        lowest, highest = np.clip(self.low, lowest, highest), np.clip(self.high, lowest, highest)
        lowest, highest = self.choice_mw(lowest, highest, p_mw.sum())
        above, below = (p_mw - highest).clip(min=0).sum(), (lowest - p_mw).clip(min=0).sum()
        assert min(above, (highest - p_mw).clip(min=0).sum()) <= TOLERANCE_MW
        assert min(below, (p_mw - lowest).clip(min=0).sum()) <= TOLERANCE_MW
        if self.outcome.options.method == "participation":
            return
        ends = list(zip(self.units, p_mw, lowest, highest, strict=True))
        dearest = [marginal_per_mwh(u, p - 0.01) for u, p, low, _ in ends if p - 0.01 > low]
        cheapest = [marginal_per_mwh(u, p + 0.01) for u, p, _, high in ends if p + 0.01 < high]
        assert max(dearest, default=-np.inf) <= min(cheapest, default=np.inf) + 1e-8
