"""Networks for the tests, and pandapower's own answers for them."""

from functools import cache, wraps

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.state import GridState
from agc_service.dispatching.planner import plan_event
from agc_service.grids.loading import read_net
from agc_service.grids.net.tables import copy_net
from agc_service.schemas import EventRequest, GridOptions

ENFORCE = {"method": "central", "line_limits": "enforce", "counter_activation": True}
RATED = ("line", "trafo", "trafo3w")
_loaded = {}


def built_once(build):
    """Copying a network is much quicker than building it."""
    build = cache(build)
    return wraps(build)(lambda *args, **kwargs: copy_net(build(*args, **kwargs)))


empty_network = built_once(pp.create_empty_network)


@built_once
def _case(name):
    return getattr(pandapower.networks, name)()


def case(name, load_factor=1.0):
    net = _case(name)
    net.load.p_mw *= load_factor
    return net


def load(net, **options):
    """The grid with lossless base points, as in `rundcopp`, and ramps that keep schedules short.

    Equal networks are read once, so a test must not change the grid that it gets.
    """
    options = {"power_flow": "dc", "default_ramp_pct_per_min": 20} | options
    key = repr((_content(net), options))
    if key not in _loaded:
        _loaded[key] = read_net(net, GridOptions(**options))
    return _loaded[key]


def _content(net):
    tables = [(n, t) for n, t in net.items() if isinstance(t, pd.DataFrame) and len(t.index)]
    cells = [(n, [*t], [*t.index], t.to_numpy(object).tolist()) for n, t in tables]
    return net.sn_mva, net.f_hz, cells


def post(grid, after=None, **fields):
    """The plan for the grid's first event, or for one at the end of an earlier plan."""
    state = after.state if after else GridState(Fleet(grid.units))
    p_mw = after.timeline.p_mw[-1] if after else state.fleet.base_p_mw
    return plan_event(state, p_mw, EventRequest(**fields), grid.network)


def setpoints(plan, point=-1):
    return dict(zip(plan.state.fleet.ids, plan.timeline.p_mw[point].tolist(), strict=True))


def off(plan):
    return [unit.id for unit in plan.state.fleet.units if unit.mode == "off"]


def loadings_pct(net):
    """What `rundcpp` shows."""
    pp.rundcpp(net)
    return {
        f"{table}:{index}": loading_pct
        for table in RATED
        for index, loading_pct in net[f"res_{table}"].loading_percent.items()
    }


def model_loadings_pct(network, p_mw, added_load):
    flows_mw = network.flows_mw(network.load_mw(added_load), np.array([p_mw]))[:, 0]
    loadings = {}
    for name, pct in zip(
        network.model.ids, 100 * abs(flows_mw) / network.full_load_mw, strict=True
    ):
        loadings[str(name)] = max(loadings.get(name, 0.0), pct)
    return loadings


def add_line(net, from_bus, to_bus, rating_mw=100.0, x_ohm=10.0, **more):
    max_i_ka = rating_mw / net.bus.vn_kv[from_bus] / 3**0.5
    more = {"max_loading_percent": 100.0} | more
    return pp.create_line_from_parameters(net, from_bus, to_bus, 1, 1, x_ohm, 0, max_i_ka, **more)


def add_gen(net, bus, p_mw, price, max_p_mw=200.0, **more):
    gen = pp.create_gen(net, bus, p_mw, min_p_mw=0, max_p_mw=max_p_mw, controllable=True, **more)
    pp.create_poly_cost(net, gen, "gen", price)
    return gen


@built_once
def corridor(rating_mw=100.0):
    """A cheap unit sends 80 MW over one line, to 100 MW of load and a dear unit. 1 MW/s each."""
    net = empty_network()
    pp.create_buses(net, 2, 110.0)
    add_line(net, 0, 1, rating_mw)
    add_gen(net, 0, 80.0, 10.0)
    add_gen(net, 1, 20.0, 50.0, slack=True)
    net.gen["ramp_mw_per_min"] = 60.0
    pp.create_load(net, 1, 100.0)
    return net


@built_once
def medley():
    """A meshed grid with one of everything that bears on a DC flow, and indices out of order."""
    net = empty_network(sn_mva=37.0)
    for bus, vn_kv in {90: 110, 7: 110, 31: 110, 4: 110, 5: 110, 60: 20, 61: 10, 62: 20}.items():
        pp.create_bus(net, vn_kv, index=bus)
    pp.create_bus(net, 110, index=70, in_service=False)
    add_line(net, 90, 7, index=12, parallel=2, df=0.8)
    add_line(net, 7, 31, 60.0, index=3, max_loading_percent=80.0)
    add_line(net, 31, 4, x_ohm=25.0)
    add_line(net, 5, 90, x_ohm=15.0)
    add_line(net, 90, 31, in_service=False)
    add_line(net, 7, 70)
    pp.create_switch(net, 4, add_line(net, 7, 4), "l", closed=False)
    pp.create_switch(net, 4, 5, "b")
    pp.create_switch(net, 7, 5, "b", closed=False)
    pp.create_switch(net, 60, 62, "b", z_ohm=0.5)
    pp.create_impedance(net, 90, 31, 0.01, 0.3, 100.0)
    pp.create_transformer_from_parameters(net, 7, 5, 80, 110, 110, 0.3, 12, 0, 0, shift_degree=3)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5}
    tap |= {"tap_changer_type": "Ratio", "parallel": 2, "df": 0.9}
    pp.create_transformer_from_parameters(net, 4, 62, 25, 115, 21, 0.3, 11, 14, 0.1, **tap)
    pp.create_transformer3w_from_parameters(
        net, 31, 60, 61, 110, 20.5, 10, 63, 40, 25, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0
    )
    net.trafo["max_loading_percent"] = net.trafo3w["max_loading_percent"] = 100.0

    pp.create_ext_grid(net, 90, 1.02, 10.0, min_p_mw=-100, max_p_mw=300)
    pp.create_poly_cost(net, 0, "ext_grid", 30.0)
    add_gen(net, 31, 40.0, 20.0, vm_pu=1.03, scaling=0.5, index=8)
    add_gen(net, 4, 30.0, 40.0, 250.0, vm_pu=0.99, index=2)
    movable = {"controllable": True, "min_p_mw": 0.0, "max_p_mw": 40.0}
    pp.create_sgen(net, 61, 10.0, scaling=0.0, **movable)
    pp.create_sgen(net, 60, 5.0, controllable=False)
    pp.create_storage(net, 62, 4.0, 50.0, **movable | {"min_p_mw": -20.0})
    pp.create_load(net, 7, 15.0, 3.0, scaling=2.0, **movable)
    pp.create_load(net, 60, 40.0, 5.0, scaling=0.75, controllable=False)
    pp.create_load(net, 5, 90.0, 10.0, controllable=False)
    pp.create_load(net, 7, 500.0, in_service=False, controllable=False)
    pp.create_load(net, 70, 500.0, controllable=False)
    pp.create_shunt(net, 4, 5.0, p_mw=2.0, step=2, max_step=2)
    pp.create_ward(net, 7, 3.0, 1.0, 2.0, 1.0)
    pp.create_dcline(net, 90, 7, 12.0, 2.0, 0.1, 1.02, 1.0)
    return net
