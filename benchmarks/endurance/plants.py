"""The two plants. Each has a `Solar` and a `Battery`, and a new model whenever one is wanted."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache
from random import Random
from typing import NamedTuple

import pandapower as pp
import pandas as pd

from agc_service.library.arguments import Network
from agc_service.simulation import Dynamics
from tests.servers import ROOT


class Plant(NamedTuple):
    model: Callable[[Random], Network]  # with the units in a new order, and with new ramp rates
    dynamics: Dynamics
    may_trip: list[str]
    branches: list[str]  # that may go out


@cache
def _ieee39_as_shipped() -> pp.pandapowerNet:
    return pp.from_json(ROOT / "sample_grids/ieee39.json")


def _ieee39(random: Random) -> Network:
    net = deepcopy(_ieee39_as_shipped())
    quick = {"controllable": True, "ramp_mw_per_min": 300}
    pp.create_sgen(net, 3, 0, name="Solar", min_p_mw=0, max_p_mw=300, **quick)
    pp.create_storage(
        net, 15, 0, 40, soc_percent=50, name="Battery", min_p_mw=-100, max_p_mw=100, **quick
    )
    pp.create_poly_cost(net, 0, "sgen", 0)
    pp.create_poly_cost(net, 0, "storage", 0)
    net.line.loc[2, "max_i_ka"] *= 0.9  # so that its limit binds
    net.gen["ramp_mw_per_min"] *= random.uniform(0.8, 1.5)
    order = random.sample(list(net.gen.index), len(net.gen))
    pp.toolbox.reindex_elements(net, "gen", order)
    return net


def _island(random: Random) -> Network:
    sheet = pd.read_csv(ROOT / "sample_grids/island.csv")
    sheet["Ramp (kW/min)"] *= random.uniform(0.8, 1.5)
    return sheet.iloc[random.sample(range(len(sheet)), len(sheet))].to_csv(index=False).encode()


_NOISE = {"frequency_noise_hz": 0.001, "unit_noise_pct": 0.1}
PLANTS = {
    "thermal": Plant(
        _ieee39,
        Dynamics.preset("thermal", load_noise_pct=0.3, interchange_noise_mw=1, **_NOISE),
        may_trip=["G31", "G33", "G34", "G36", "G37", "Battery"],
        branches=["line:4", "line:11", "line:19"],
    ),
    "island": Plant(
        _island,
        Dynamics.preset("island", frequency_hz=50, load_noise_pct=1, **_NOISE),
        may_trip=["Diesel 3", "Solar", "Battery"],
        branches=[],
    ),
}
