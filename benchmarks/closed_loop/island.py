"""An island from a sheet alone, under a week of Ouessant's load and sun, with default settings."""

from collections.abc import Iterator
from itertools import groupby
from uuid import uuid4

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from agc_service import Client
from agc_service.schemas import Unit
from agc_service.simulation import Dynamics, Simulation
from benchmarks.closed_loop.day import FINDINGS
from benchmarks.closed_loop.setting import CYCLE_S, TOLERANCE_MW
from benchmarks.targets import Figure
from tests.public_data import PUBLIC_DATA

START = "2016-05-02"
DIESEL_KW, SOLAR_KW, BATTERY_KW, BATTERY_KWH = 600, 900, 500, 3000
ISOCHRONOUS_BASE_KW = 200
STARTED = ("Diesel 2", "Diesel 3")  # in this order
CLOUDY_PCT = 15
DECISION_S = 1800  # how often the operator starts or stops a diesel
PERIOD_S = 300  # of the linear program
DYNAMICS = Dynamics.preset(
    "island", frequency_hz=50, load_noise_pct=1, frequency_noise_hz=0.002, unit_noise_pct=0.1
)


def sheet(load_kw: float, scale: float) -> bytes:
    """This project's fleet, not Ouessant's."""
    rest_kw = load_kw - ISOCHRONOUS_BASE_KW
    second_kw = rest_kw if rest_kw < 0.8 * DIESEL_KW else rest_kw / 2
    table = pd.DataFrame(
        {
            "Name": ["Diesel 1", *STARTED, "Solar", "Battery"],
            "Mode": ["isochronous", "auto", "auto", "auto", "auto"],
            "Rating (kW)": [DIESEL_KW] * 3 + [SOLAR_KW, BATTERY_KW],
            "Minimum (kW)": [100, 100, 100, 0, -BATTERY_KW],
            "Output (kW)": [ISOCHRONOUS_BASE_KW, second_kw, rest_kw - second_kw, 0, 0],
            "Ramp (kW/min)": [600, 300, 300, 5000, 6000],
            "No-load cost ($/h)": [12, 12, 12, 0, 0],
            "Storage capacity (kWh)": [None] * 4 + [BATTERY_KWH],
        }
    )
    table = pd.concat([table.iloc[:, :2], scale * table.iloc[:, 2:].astype(float)], axis=1)
    table["Fuel cost ($/MWh)"] = [250, 240, 260, 0, 0]
    for heading, pct in {"Min SoC": 10, "Initial SoC": 55, "Round-trip efficiency": 90}.items():
        table[f"{heading} (%)"] = [None] * 4 + [pct]
    return table.to_csv(index=False).encode()


def week(
    agc: Client, scale: float = 1.0, start: str = START, hours: float = 168
) -> Iterator[Figure]:
    data = pd.read_csv(PUBLIC_DATA / "ouessant/Ouessant_data_2016.csv", skiprows=1, index_col=0)
    data = data.loc[start:]
    hours_s, load_kw = 3600.0 * np.arange(len(data)), data.Load.to_numpy()
    sun_kw, mw = SOLAR_KW * data.Ppv1k.to_numpy() / 1000, scale / 1000
    grid = agc.put_grid(f"island-{uuid4().hex[:8]}", sheet(load_kw[0], scale), clock="manual")
    simulation = Simulation(agc, grid.name, dynamics=DYNAMICS)
    area, machines = simulation.area, simulation.area.machines
    area.load_change_mw = lambda t_s: mw * (np.interp(t_s, hours_s, load_kw) - load_kw[0])
    area.set_sun("Solar", lambda t_s: mw * np.interp(t_s, hours_s, sun_kw), CLOUDY_PCT)

    isochronous, solar, battery = map(machines.find, ("Diesel 1", "Solar", "Battery"))
    rows = []

    def note(sample: dict) -> dict:
        rows.append(
            [machines.available_mw[solar], machines.energy_mwh[battery], *machines.switched_on]
        )
        return sample

    simulation.link.edit_sample = note
    switchings = 0
    for t_s in np.arange(0, 3600 * hours, DECISION_S):
        # The operator keeps enough running for the next half hour under a cloud.
        ahead_kw = np.interp([t_s, t_s + DECISION_S], hours_s, load_kw - sun_kw / 4).max()
        for k, name in enumerate(STARTED):
            enough_kw = 0.85 * k * DIESEL_KW if k else 0.2 * BATTERY_KW
            is_wanted = ahead_kw > ISOCHRONOUS_BASE_KW + enough_kw
            if is_wanted != machines.switched_on[machines.find(name)]:
                (area.start if is_wanted else area.stop)(name)
                switchings += 1
        simulation.run(DECISION_S)

    trace, rows = simulation.trace, np.array(rows)
    available_mw, energy_mwh, running = rows[:, 0], rows[:, 1], rows[:, 2:]
    charge_pct = 100 * energy_mwh / (mw * BATTERY_KWH)
    is_away = np.abs(trace.p_mw[:, isochronous] / mw - ISOCHRONOUS_BASE_KW) > 0.05 * DIESEL_KW
    away_s = max((CYCLE_S * len([*run]) for away, run in groupby(is_away) if away), default=0)
    above = (trace.setpoint_mw[:, solar] > available_mw + TOLERANCE_MW * scale).sum()
    curtailed_pct = 100 * (1 - trace.p_mw[:, solar].sum() / available_mw.sum())
    alarms = agc.list_alarms(grid.name, start=simulation.start)
    cp0, cp1 = np.array([(unit.cost.cp0, unit.cost.cp1) for unit in grid.units]).T
    no_load = (running @ cp0).sum() * CYCLE_S / 3600
    fuel = no_load + (trace.p_mw @ cp1).sum() * CYCLE_S / 3600
    least = no_load + _least_cost(grid.units, trace.p_mw.sum(axis=1), rows, solar, battery)

    yield Figure(
        f"Ouessant, {hours:g} h, up to {trace.load_mw.max() * 1000:,.0f} kW: starts and stops",
        switchings,
    )
    yield Figure("  the battery's lowest charge, %", charge_pct.min(), at_least=20)
    yield Figure("  its highest, %", charge_pct.max(), at_most=95)
    yield Figure(
        "  the isochronous unit is over 5 % from its base point, % of the time",
        100 * is_away.mean(),
    )
    yield Figure("  and for at most, s", away_s, at_most=600)
    yield Figure("  setpoints above the sun", above, at_most=0)
    yield Figure("  sun curtailed, %", curtailed_pct, at_most=5)
    yield Figure("  alarms of a fault", sum(a.code in FINDINGS for a in alarms), at_most=0)
    for code in sorted({alarm.code for alarm in alarms}):
        yield Figure(f"  alarms {code}", sum(alarm.code == code for alarm in alarms))
    yield Figure("  the largest frequency error, Hz", np.abs(trace.frequency_hz - 50).max())
    yield Figure("  fuel, $", fuel)
    yield Figure(
        "  above a linear program's with perfect foresight, %", 100 * (fuel / least - 1), at_most=3
    )


def _least_cost(
    units: list[Unit], load_mw: np.ndarray, rows: np.ndarray, solar: int, battery: int
) -> float:
    """With the same units running, and the battery ending as full. No unit holds the frequency.

    A period's variables are each unit's output, then the battery's charging and its energy.
    """

    def means(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, round(PERIOD_S / CYCLE_S), *values.shape[1:]).mean(axis=1)

    available_mw, running, store = means(rows[:, 0]), means(rows[:, 2:]), units[battery]
    periods, count, hours = len(running), len(units), PERIOD_S / 3600
    low, high = np.zeros((2, periods, count + 2))
    low[:, :count] = running * [max(unit.min_p_mw, 0) for unit in units]
    high[:, :count] = running * [unit.max_p_mw for unit in units]
    high[:, solar], high[:, -2] = available_mw, -store.min_p_mw
    low[:, -1], high[:, -1] = store.min_energy_mwh, store.max_energy_mwh
    low[-1, -1] = rows[-1, 1]

    balance, stored, before = np.zeros((3, 1, count + 2))
    balance[0, :count], balance[0, -2] = 1, -1
    stored[0, [battery, -2, -1]] = hours, -hours * store.efficiency_pct / 100, 1
    before[0, -1] = -1
    same, last = sparse.eye(periods), sparse.eye(periods, k=-1)
    equations = [sparse.kron(same, balance), sparse.kron(same, stored) + sparse.kron(last, before)]
    totals = np.concatenate([means(load_mw), [rows[0, 1]], np.zeros(periods - 1)])
    prices = np.tile([*(hours * unit.cost.cp1 for unit in units), 0, 0], periods)
    bounds = np.column_stack([low.ravel(), high.ravel()])
    return linprog(prices, A_eq=sparse.vstack(equations), b_eq=totals, bounds=bounds).fun
