"""The promises where a ramp moves the target or a store runs down, judged as a user would."""

from datetime import UTC, datetime

import numpy as np

from agc_service.schemas import Event, Grid
from agc_service.testing import assert_schedule_valid
from tests.dispatching.oracle import Audit

NOW = datetime(2026, 1, 5, tzinfo=UTC)


def energy_mwh(unit, start_mwh, t_s, p_mw, until_s):
    """A store's energy over fine slices of time, to the horizon."""
    fine_s = np.union1d(np.interp(np.arange(0, len(t_s) - 1, 0.02), range(len(t_s)), t_s), t_s)
    fine_s = np.append(fine_s, max(until_s, t_s[-1]))
    middle_mw = np.interp((fine_s[1:] + fine_s[:-1]) / 2, t_s, p_mw)
    drain_mw = np.where(middle_mw > 0, 1.0, unit.efficiency_pct / 100) * middle_mw
    return start_mwh - np.cumsum([0, *(drain_mw * np.diff(fine_s) / 3600)])


class MovingAudit(Audit):
    def __init__(self, plan, start_mw, request=None):
        super().__init__(plan, start_mw)
        self.plan, self.request = plan, request or {}

    def assert_safe(self):
        self.assert_ramps()
        header = {"id": 2, "grid": "g", "actor": None, "service_version": ""}
        header |= dict.fromkeys(["at", "received_at", "ends_at"], NOW)
        schedule = self.plan.timeline.to_schedule([u.id for u in self.units])
        event = Event(**header, **dict(self.outcome), request=self.request, schedule=schedule)
        units = self.plan.state.present_units()
        grid = Grid(name="g", clock="manual", created_at=NOW, units=units, excluded=[], warnings=[])
        assert_schedule_valid(event, grid)

    def assert_settled(self):
        """It ends early only if it has settled, and then as a fleet without stores would."""
        codes = {warning.code for warning in self.outcome.warnings}
        assert (self.outcome.settled_after_s is None) == ("not_settled" in codes)
        if not self.outcome.energy_mwh:
            super().assert_settled()

    def energy_mwh(self, i, until_s=14_400):
        unit = self.units[i]
        start_mwh = self.outcome.energy_mwh[unit.id]
        return energy_mwh(unit, start_mwh, self.t_s, self.p_mw[:, i], until_s)
