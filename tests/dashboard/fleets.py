"""Networks whose dispatch can be worked out on paper."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandapower as pp

TAG_NAME = "<img src=x onerror=alert(1)>"
START = "2030-01-05T09:00:00Z"


def after(seconds):
    later = datetime.fromisoformat(START) + timedelta(seconds=seconds)
    return later.isoformat().replace("+00:00", "Z")


def as_file(content, name="grid.json"):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def _network(names, p_mw, ramp_mw_per_min, cp1, line_ka):
    """Units that can each double their output, and one line from them to the load."""
    net = pp.create_empty_network()
    plant, town = pp.create_buses(net, 2, vn_kv=380)
    pp.create_ext_grid(net, town)
    pp.create_line_from_parameters(net, plant, town, 1, 0, 0.01, 0, line_ka, name="Valley")
    pp.create_load(net, town, p_mw=p_mw.sum())
    buses = [plant] * len(names)
    gens = pp.create_gens(net, buses, p_mw, name=names, min_p_mw=0.0, max_p_mw=2 * p_mw)
    pp.create_poly_costs(net, gens, "gen", cp1_eur_per_mw=cp1)
    if ramp_mw_per_min:
        net.gen["ramp_mw_per_min"] = ramp_mw_per_min
    return pp.to_json(net).encode()


@cache
def three_units(ramps=(60.0, 30.0, 30.0), line_ka=10.0, names=("North", "South", TAG_NAME)):
    """250 MW at 4,500 an hour, with 250 MW of reserve each way and 2 MW/s of ramp."""
    p_mw = np.array([100.0, 100.0, 50.0])
    return _network(list(names), p_mw, ramps, [10.0, 20.0, 30.0], line_ka)


def many_units(count):
    """`Plant 7` runs at 10.7 MW, and so on. The ramps are left to be assumed."""
    index = np.arange(count)
    return _network([f"Plant {i}" for i in index], 10 + index / 10, None, 10 + index % 37, 1000.0)
