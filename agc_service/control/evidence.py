"""What a sample says about the units, apart from their readings."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from agc_service.control.area import Area
from agc_service.control.meters import Meters
from agc_service.control.nameplates import IDLE, Nameplates, nameplates_of
from agc_service.control.telemetry import UnitValues
from agc_service.dispatching.model.arrays import Bools, Floats
from agc_service.dispatching.model.state import GridState

_STRONGEST_DROOP = 0.04
_USUAL_SAMPLES = 16
_SPENT = 0.05  # of a store's room
_READING_LASTS_S = 60.0
_LEAST_NOISE = 0.0001  # of a unit's rating


class Reading(NamedTuple):
    """What is usable of a sample."""

    area: Area
    units: UnitValues
    state: str  # the loop's: on, monitor, paused or suspended
    input_mw: float = nan  # ACE or the signal
    elapsed_s: float = 0.0  # since the usable sample before
    step_s: float = 0.0  # the time that it stands for

    @property
    def steers(self) -> bool:
        return self.state == "on"


class Governors(NamedTuple):
    """The most that a governor can be giving, as a share of its unit's rating."""

    share: float = 0.0
    change: float = 0.0  # since the sample before
    noise: float = 0.0  # the mean size of its reversals, as in `Meters`


class Evidence(NamedTuple):
    plates: Nameplates
    step_s: float
    measured_mw: Floats
    latest_mw: Floats  # the same, or else a reading from the last minute
    samples: Floats  # since the reading before, up to a minute's
    is_running: Bools  # by its breaker, in this sample
    is_spent: Bools  # a store too near empty or full to keep up its setpoint
    is_frozen: Bools
    may_be_still: Bools  # a frozen reading that an exact meter could also give
    is_unchanged: Bools
    noise_mw: Floats
    governor_mw: Floats  # the most that each governor can be giving,
    governor_change_mw: Floats  # and can have added since the last sample
    ace_mw: float  # NaN if the area's balance is not known
    bias_term_mw: float  # the part of ACE that stands for the governors' response


def gather_evidence(
    meters: Meters, governors: Governors, reading: Reading, p_mw: Floats, state: GridState
) -> tuple[Meters, Governors, Evidence]:
    settings, plates = state.control, nameplates_of(state.fleet)
    area, units = reading.area, reading.units
    is_signal, rating_mw = settings.mode == "signal", plates.rating_mw
    # A plant that follows a signal has no ACE, but its own export can still bear out a trip.
    ace_mw = area.interchange_mw if is_signal else reading.input_mw
    bias_term_mw = area.bias_term_mw(settings)
    if is_signal or settings.mode == "flat_tie_line" or isnan(bias_term_mw):
        bias_term_mw = 0.0

    share = -area.relative_error(settings) / _STRONGEST_DROOP
    if isnan(share):  # without a frequency, governors give at most all that the area lacks
        share = 0.0 if is_signal else -ace_mw / (plates.fleet_rating_mw or inf)
    change = share - governors.share
    reversal = min(abs(change), abs(governors.change)) * (change * governors.change < 0)
    noise = governors.noise + (reversal - governors.noise) / _USUAL_SAMPLES

    measured_mw, cycle_s = units.measured_p_mw, settings.cycle_s
    samples = np.minimum(meters.missed, _READING_LASTS_S // cycle_s) + 1
    meters = meters.after(measured_mw, cycle_s)
    latest_mw = np.where(meters.missed * cycle_s <= _READING_LASTS_S, meters.last, nan)
    may_be_still = is_frozen = meters.frozen(_LEAST_NOISE * rating_mw, cycle_s)
    if is_frozen.any():
        # Governors make an exact meter look noisy, and it is still once its unit has arrived.
        near_mw = np.where(latest_mw == 0, IDLE, _LEAST_NOISE) * rating_mw
        is_away = np.abs(latest_mw - np.fmin(p_mw, units.available_p_mw)) > near_mw
        may_be_still = ~is_away | (meters.noise <= 1.25 * noise * rating_mw)
        # An isochronous unit stands at its limit for as long as the frequency pushes it there.
        is_high = (latest_mw > plates.max_mw - IDLE * rating_mw) & (share > -4 * noise)
        is_low = (latest_mw < plates.min_mw + IDLE * rating_mw) & (share < 4 * noise)
        may_be_still |= plates.is_isochronous & (is_high | is_low)
    seen = Evidence(
        plates,
        reading.step_s,
        measured_mw,
        latest_mw,
        samples,
        units.running == 1,
        _are_spent(state, units, p_mw),
        is_frozen,
        may_be_still,
        (meters.still > 0) | (meters.missed > 0),
        meters.noise,
        share * rating_mw,
        change * rating_mw,
        ace_mw,
        bias_term_mw,
    )
    return meters, Governors(share, change, noise), seen


def _are_spent(state: GridState, units: UnitValues, p_mw: Floats) -> Bools:
    stores, is_spent = state.fleet.stores, np.zeros(len(p_mw), bool)
    if stores.ids:
        given_mwh = units.energy_mwh[stores.units]
        stored_mwh = np.where(np.isnan(given_mwh), state.stored_mwh, given_mwh)
        end_mwh = np.where(p_mw[stores.units] > 0, stores.min_mwh, stores.max_mwh)
        room_mwh = stores.max_mwh - stores.min_mwh
        is_spent[stores.units] = np.abs(stored_mwh - end_mwh) <= _SPENT * room_mwh
    return is_spent
