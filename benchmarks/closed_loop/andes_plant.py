"""Closes a service's loop on ANDES's IEEE 39-bus model, over HTTP, and prints what happened.

    python andes_plant.py URL GRID

ANDES is GPL and no dependency of this project, so this file runs in an environment of its own,
with `andes`, `pandapower` and `httpx`, and imports nothing from `agc_service`.
"""

import json
import sys
from contextlib import redirect_stdout
from datetime import UTC, datetime, timedelta

import andes
import httpx
import numpy as np
import pandapower
from andes.interop.pandapower import to_pandapower

START = datetime(2026, 1, 5, 9, tzinfo=UTC)
NOMINAL_HZ = 60.0
BASE_MVA = 100.0
CYCLE_S = 4
DURATION_S = 420
TRIP_AT_S = 20
TRIPPED = 7  # the machine at bus 37
RAMP_PCT_PER_MIN = 4.0


def load_system():
    case = andes.get_case("ieee39/ieee39_full.xlsx")
    system = andes.load(case, setup=False, no_output=True, default_config=True)
    machine = system.GENROU.idx.v[TRIPPED]
    system.add("Toggle", {"model": "SynGen", "dev": machine, "t": TRIP_AT_S + 0.001})
    system.setup()
    system.PQ.config.p2p, system.PQ.config.p2z = 1, 0  # constant-power loads
    system.TDS.config.tstep, system.TDS.config.criteria, system.TDS.config.no_tqdm = 0.125, 0, 1
    system.PFlow.run()
    return system


def upload(http, system):
    """Store the network, with a sheet of the machines. Returns their unit ids."""
    net = to_pandapower(system)
    system.TDS.init()
    machines = system.GENROU
    bus_names = dict(zip(system.Bus.idx.v, system.Bus.name.v, strict=True))
    gen_of_bus = dict(zip(net.bus.name[net.gen.bus], net.gen.index, strict=True))
    ids = [f"gen:{gen_of_bus[bus_names[bus]]}" for bus in machines.bus.v]
    rows = ["unit,base_p_mw,min_p_mw,max_p_mw,ramp_mw_per_min,cp1,cp2"]
    for unit, p_pu, mva in zip(ids, machines.Pe.v, machines.Sn.v, strict=True):
        ramp = RAMP_PCT_PER_MIN / 100 * mva
        rows.append(f"{unit},{p_pu * BASE_MVA},{0.1 * mva},{mva},{ramp},20,{10 / mva}")
    files = {"network": pandapower.to_json(net).encode(), "units": "\n".join(rows).encode()}
    send(http, "PUT", "", params={"clock": "manual", "power_flow": "dc"}, files=files)
    return ids


def send(http, method, path, **parts):
    response = http.request(method, str(http.base_url).rstrip("/") + path, **parts)
    if response.is_error:
        sys.exit(response.text)
    return response.json()


def frequency_hz(system, omega, t_s):
    """That of the centre of inertia of the running machines."""
    weights = np.tile(system.GENROU.M.v, (len(t_s), 1))
    weights[t_s > TRIP_AT_S, TRIPPED] = 0
    return NOMINAL_HZ * (omega * weights).sum(axis=1) / weights.sum(axis=1)


def run(http):
    system = load_system()
    ids = upload(http, system)
    machines, governors = system.GENROU, system.TGOV1N
    base_mw = machines.Pe.v * BASE_MVA
    # A governor's reference is mechanical power, so only changes are passed on.
    references = [system.SynGen.get_pref(system, machine) for machine in machines.idx.v]
    control = {
        "state": "on",
        "mode": "flat_frequency",
        "scheduled_frequency_hz": NOMINAL_HZ,
        "bias_mw_per_0_1hz": -0.1 * float((BASE_MVA / governors.R.v).sum()) / NOMINAL_HZ,
    }
    send(http, "POST", "/events", json={"at": START.isoformat(), "control": control})

    flagged = set()
    for t_s in range(0, DURATION_S, CYCLE_S):
        at = (START + timedelta(seconds=t_s)).isoformat()
        measured_mw = dict(zip(ids, (machines.Pe.v * BASE_MVA).tolist(), strict=True))
        if t_s >= TRIP_AT_S:
            measured_mw[ids[TRIPPED]] = 0.0
        if t_s == TRIP_AT_S:
            send(http, "POST", "/events", json={"at": at, "trip": [ids[TRIPPED]]})
        now_hz = frequency_hz(system, machines.omega.v[None], np.array([t_s]))[0]
        sample = {"at": at, "frequency_hz": now_hz, "measured_p_mw": measured_mw}
        cycle = send(http, "POST", "/telemetry", json=sample)
        flagged |= {u for a in cycle["alarms"] if a["code"] == "not_following" for u in a["units"]}
        for k, machine in enumerate(machines.idx.v):
            change_pu = (cycle["p_mw"][ids[k]] - base_mw[k]) / BASE_MVA
            if k != TRIPPED or t_s < TRIP_AT_S:
                system.SynGen.set_pref(system, machine, references[k] + change_pu)
        system.TDS.config.tf = t_s + CYCLE_S
        if not system.TDS.run(no_summary=True):
            sys.exit(f"ANDES stopped at {t_s} s.")

    t_s = np.array(system.dae.ts.t)
    return {
        "t_s": t_s.tolist(),
        "frequency_hz": frequency_hz(system, system.dae.ts.x[:, machines.omega.a], t_s).tolist(),
        "trip": [ids[TRIPPED], TRIP_AT_S],
        "control": control,
        "flagged": sorted(flagged),
        "inertia_s": dict(zip(ids, (machines.M.vin / 2).tolist(), strict=True)),
        "dynamics": {
            "droop_pct": 100 * float(governors.R.vin[0]),
            "governor_prompt_share": float(governors.T2.v[0] / governors.T3.v[0]),
            "governor_lag_s": float(governors.T3.v[0]),
        },
    }


if __name__ == "__main__":
    url, grid = sys.argv[1:]
    andes.config_logger(stream_level=40, file=False)
    with (
        httpx.Client(base_url=f"{url}/v1/grids/{grid}", timeout=120, trust_env=False) as client,
        redirect_stdout(sys.stderr),
    ):
        result = run(client)
    json.dump(result, sys.stdout)
