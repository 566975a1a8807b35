"""Areas joined by ties, at one frequency.

    M·dΔf/dt = Σ (generation − load − D·Δf)        over all areas, with M = 2·H·rating / f₀

An area exports its own term of that sum, less what its own rotors take up. Swings between areas
last a second or two, which no AGC answers, so the ties are taken as rigid.
"""

from collections.abc import Sequence
from math import ceil, inf

import numpy as np

from agc_service.errors import InvalidInputError
from agc_service.simulation.area import Area
from agc_service.simulation.machines import Floats

_LONGEST_STEP_S = 0.5
_STEPS_PER_TIME_CONSTANT = 2.5


class PowerSystem:
    """One area is an island. Add a `Neighbour`, or more areas, for an interconnection."""

    def __init__(self, areas: Sequence[Area]) -> None:
        if len({area.dynamics.frequency_hz for area in areas}) != 1:
            raise InvalidInputError("A system needs one or more areas, all of one frequency_hz.")
        self.areas = list(areas)
        # Exports that do not add up to 0 go to the ties' losses, or abroad, and stay as they are.
        self._leaving_mw = sum(area.interchange_mw for area in areas)
        self.t_s = 0.0
        self._nominal_hz = areas[0].dynamics.frequency_hz
        # The frequency error, then the part of it that each area's slow governor stages have felt.
        self._state_hz = np.zeros(1 + len(areas))

    @property
    def frequency_hz(self) -> float:
        return self._nominal_hz + float(self._state_hz[0])

    def advance(self, duration_s: float) -> None:
        """Let time pass, by Heun's method. With 0 s, the ties take up a trip or a load step."""
        if not 0 <= duration_s < inf:
            raise InvalidInputError(f"Time cannot advance by {duration_s:g} s. Give 0 or more.")
        inertias = [area.inertia_mws_per_hz for area in self.areas]
        if not (inertia := sum(inertias)):
            raise InvalidInputError(
                "No rotating machine is running, so the system has no frequency. Keep one "
                "running, or add a neighbouring system."
            )
        steps = ceil(duration_s / self._longest_step_s(inertia))
        step_s = duration_s / steps if steps else _LONGEST_STEP_S
        for area in self.areas:
            area.machines.prepare(step_s)
        rates, surpluses_mw = self._rates(self._state_hz, inertia)
        for _ in range(steps):
            for area in self.areas:
                area.step(step_s)
            rates_at_end, _ = self._rates(self._state_hz + step_s * rates, inertia)
            self._state_hz += step_s / 2 * (rates + rates_at_end)
            rates, surpluses_mw = self._rates(self._state_hz, inertia)

        self.t_s += duration_s
        for area, own_inertia, surplus_mw in zip(self.areas, inertias, surpluses_mw, strict=True):
            area.t_s, area.frequency_hz = self.t_s, self.frequency_hz
            area.interchange_mw = surplus_mw - own_inertia * float(rates[0])

    def _rates(self, state_hz: Floats, inertia: float) -> tuple[Floats, list[float]]:
        """The state's rate of change and each area's surplus. It also sets the outputs."""
        error_hz, *slow_errors_hz = state_hz.tolist()
        surpluses_mw, slow_rates = [], []
        for area, slow_hz in zip(self.areas, slow_errors_hz, strict=True):
            dynamics, machines = area.dynamics, area.machines
            unfelt_hz = area.past_deadband_hz(error_hz) - slow_hz
            machines.p_mw = machines.output_mw(slow_hz + dynamics.governor_prompt_share * unfelt_hz)
            demand_mw = area.load_mw + area.damping_mw_per_hz * error_hz
            surpluses_mw.append(float(machines.p_mw.sum()) - demand_mw)
            slow_rates.append(unfelt_hz / dynamics.governor_lag_s)
        rate_hz_per_s = (sum(surpluses_mw) - self._leaving_mw) / inertia
        return np.array([rate_hz_per_s, *slow_rates]), surpluses_mw

    def _longest_step_s(self, inertia: float) -> float:
        """Short enough for the fastest decay and the fastest swing that the system can have."""
        prompt_mw_per_hz = slow_mw_per_hz_s = 0.0
        for area in self.areas:
            governing = float(area.machines.governing_mw_per_hz.sum())
            prompt_mw_per_hz += area.dynamics.governor_prompt_share * governing
            prompt_mw_per_hz += area.damping_mw_per_hz
            slow_mw_per_hz_s += governing / area.dynamics.governor_lag_s
        fastest_per_s = max(
            prompt_mw_per_hz / inertia,
            (slow_mw_per_hz_s / inertia) ** 0.5,
            *(1 / area.dynamics.governor_lag_s for area in self.areas),
        )
        return min(_LONGEST_STEP_S, 1 / (_STEPS_PER_TIME_CONSTANT * fastest_per_s))
