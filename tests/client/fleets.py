"""Small networks whose answers can be worked out on paper."""

from copy import deepcopy
from functools import cache

import pandapower as pp


def textbook_net():
    """Wood and Wollenberg's example 3A at 750 MW; 100 MW more is their 850 MW case."""
    return deepcopy(_textbook_net())


@cache
def _textbook_net():
    net = pp.create_empty_network()
    plant, town = pp.create_buses(net, 2, vn_kv=380)
    pp.create_line_from_parameters(net, plant, town, 1, 0, 0.3, 0, max_i_ka=5)
    pp.create_load(net, town, 750)
    for name, p_mw, low, high, costs in [
        ("coal", 350, 150, 600, (561, 7.92, 0.001562)),
        ("oil", 300, 100, 400, (310, 7.85, 0.00194)),
        ("gas", 100, 50, 200, (78, 7.97, 0.00482)),
    ]:
        gen = pp.create_gen(
            net, plant, p_mw, name=name, min_p_mw=low, max_p_mw=high, slack=name == "coal"
        )
        pp.create_poly_cost(net, gen, "gen", costs[1], cp0_eur=costs[0], cp2_eur_per_mw2=costs[2])
    net.gen["ramp_mw_per_min"] = [15.0, 30.0, 15.0]
    return net
