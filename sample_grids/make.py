"""Makes the sample grids. Run it from a checkout: python sample_grids/make.py"""

from math import ceil
from pathlib import Path

import pandapower as pp
import pandapower.networks
from pandapower.results import reset_results

from agc_service.grids.loading import read_net
from agc_service.schemas import GridOptions

FOLDER = Path(__file__).parent

# Each unit of the paper's example costs β·x + γ·x² per hour at x MW above its base point.
BETA_GAMMA = [(2.0, 0.04), (3.0, 0.03), (4.0, 0.035), (4.0, 0.03), (2.5, 0.04)] * 2
BASE_MW = 200.0

# This project's assumptions for the IEEE cases, which publish neither ramps nor reserves.
RAMP_PCT_PER_MIN = [(150, 8.0), (600, 4.0), (float("inf"), 2.0)]  # by rating, up to so many MW
RESERVE_PCT = 25.0


def ten_units():
    """Ten units around one load, on lossless lines so that the slack's base point is exact."""
    net = pp.create_empty_network(name="ten_units", sn_mva=100)
    city = pp.create_bus(net, vn_kv=380, name="Load")
    pp.create_load(net, city, p_mw=BASE_MW * len(BETA_GAMMA))
    for i, (beta, gamma) in enumerate(BETA_GAMMA):
        bus = pp.create_bus(net, vn_kv=380, name=f"Plant {i + 1}")
        pp.create_line_from_parameters(
            net, bus, city, 50, r_ohm_per_km=0, x_ohm_per_km=0.25, c_nf_per_km=14, max_i_ka=2
        )
        gen = pp.create_gen(
            net,
            bus,
            p_mw=BASE_MW,
            name=f"G{i + 1}",
            slack=i == 0,
            controllable=True,
            min_p_mw=BASE_MW - 50,
            max_p_mw=BASE_MW + 150,
        )
        pp.create_poly_cost(
            net,
            gen,
            "gen",
            cp0_eur=gamma * BASE_MW**2 - beta * BASE_MW,
            cp1_eur_per_mw=beta - 2 * gamma * BASE_MW,
            cp2_eur_per_mw2=gamma,
        )
    net.gen = net.gen.assign(ramp_mw_per_min=1.0, reserve_up_mw=150.0, reserve_down_mw=50.0)
    return net


def ieee(name, net):
    """A test case at its economic dispatch, with assumed ramps and reserves."""
    net.name = name
    net.trafo["tap_dependency_table"] = False  # pandapower warns where the column is missing
    for _ in range(8):  # each new dispatch changes the losses, and with them the total
        for unit in read_net(net, GridOptions(base_point="economic")).units:
            table, index = unit.id.split(":")
            if table == "gen":
                # Rounded up, so that a slack at its maximum ends just below it.
                net.gen.loc[int(index), "p_mw"] = ceil(unit.base_p_mw * 1e4) / 1e4
    for table in (net.gen, net.ext_grid):
        table["name"] = [f"G{number}" for number in net.bus.name.loc[table.bus]]
        table["ramp_mw_per_min"] = [ramp_mw_per_min(rating) for rating in table.max_p_mw]
        table["reserve_up_mw"] = table["reserve_down_mw"] = table.max_p_mw * RESERVE_PCT / 100
    return net


def ramp_mw_per_min(rating_mw):
    pct = next(pct for up_to_mw, pct in RAMP_PCT_PER_MIN if rating_mw <= up_to_mw)
    return round(rating_mw * pct / 100, 1)


def main():
    for net in (
        ten_units(),
        ieee("ieee39", pandapower.networks.case39()),
        ieee("ieee118", pandapower.networks.case118()),
    ):
        reset_results(net)
        pp.to_json(net, str(FOLDER / f"{net.name}.json"))


if __name__ == "__main__":
    main()
