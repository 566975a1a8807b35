"""The loop on ANDES's IEEE 39-bus model, and the same trip in this project's simulator.

    python -m benchmarks.closed_loop.andes_check PYTHON

PYTHON is the interpreter of an environment that has what `andes_plant.py` needs.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import typer
from rich.console import Console

from agc_service import Client
from agc_service.simulation import Dynamics, Simulation
from benchmarks.targets import Figure, as_table

WITHIN_HZ = 0.005


def main(python: Path) -> None:
    with Client.embedded() as agc:
        command = [python, Path(__file__).with_name("andes_plant.py"), agc.url, "andes"]
        peer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        ours = _simulate(agc, peer)
    figures = [
        *_figures("ANDES", np.array(peer["t_s"]), np.array(peer["frequency_hz"]), peer["trip"][1]),
        Figure("  units flagged", len(peer["flagged"]), at_most=0),
        *_figures("Our simulator", *ours, peer["trip"][1]),
    ]
    Console().print(as_table(figures))
    sys.exit(not all(figure.holds for figure in figures))


def _simulate(agc: Client, peer: dict) -> tuple[np.ndarray, np.ndarray]:
    """With ANDES's inertias and governors. Its setpoints act through the turbines, at once."""
    before = "2000-01-01T00:00:00Z"
    network, sheet = agc.network_json("andes", at=before), agc.units_csv("andes", at=before)
    agc.put_grid("ours", network, sheet=sheet.encode(), clock="manual", power_flow="dc")
    turbines = peer["dynamics"]
    lag_s = (1 - turbines["governor_prompt_share"]) * turbines["governor_lag_s"]
    dynamics = Dynamics(**turbines, load_damping=0, unit_lag_s=(lag_s, lag_s), delay_s=0)
    simulation = Simulation(
        agc, "ours", dynamics=dynamics, neighbour_size=0, control=peer["control"]
    )
    machines = simulation.area.machines
    machines.inertia_s[:] = [peer["inertia_s"][unit] for unit in machines.ids]

    unit, trip_at_s = peer["trip"]
    simulation.run(trip_at_s)
    simulation.post_event(trip=[unit])
    points = []
    while simulation.t_s < peer["t_s"][-1]:
        simulation.run(0.125)
        points.append((simulation.t_s, simulation.system.frequency_hz))
    return tuple(np.transpose(points))


def _figures(name: str, t_s: np.ndarray, frequency_hz: np.ndarray, trip_s: float) -> list[Figure]:
    error_hz = frequency_hz - 60
    return [
        Figure(f"{name}: the nadir, mHz", 1000 * error_hz.min()),
        Figure("  after, s", t_s[error_hz.argmin()] - trip_s),
        Figure("  within 5 mHz for good after, s", t_s[np.abs(error_hz) > WITHIN_HZ][-1] - trip_s),
        Figure("  the error at the end, mHz", 1000 * abs(error_hz[-1]), at_most=1000 * WITHIN_HZ),
    ]


if __name__ == "__main__":
    typer.run(main)
