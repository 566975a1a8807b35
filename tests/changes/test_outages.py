"""Random outages and returns on published networks, through the service, against pandapower."""

from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest

from agc_service.errors import InvalidInputError
from agc_service.grids.loading import read_grid
from agc_service.schemas import GridOptions
from tests.calling import at
from tests.changes.nets import MANUAL
from tests.network.grids import ENFORCE, case, loadings_pct


def case118(_):
    """Its ratings never bind, so the most loaded lines get some that do."""
    net = case("case118")
    pp.rundcopp(net)
    net.line["max_i_ka"] = np.maximum(1.15 * net.res_line.i_ka, 0.45)
    return net


def rts_gmlc(public_data):
    file = (public_data / "rts-gmlc" / "RTS_GMLC.m").read_bytes()
    net = read_grid(file, GridOptions()).net
    net.dcline["in_service"] = False  # pandapower's OPF would dispatch it
    net.line["max_loading_percent"] = 80.0
    return net


def with_setpoints(net, setpoints, outages):
    """The user's own copy, with the topology set by hand."""
    net = deepcopy(net)
    setpoints.model_copy(update={"outages": []}).apply(net)
    for table, _, row in (branch.partition(":") for branch in outages):
        net[table].loc[int(row), "in_service"] = False
    return net


@pytest.mark.soak
@pytest.mark.parametrize("make", [case118, rts_gmlc])
def test_flows_overloads_and_cost_are_pandapowers(agc, name, public_data, make):
    net, rng, out = make(public_data), np.random.default_rng(14), set()
    agc.put_grid(name, net, default_ramp_pct_per_min=20, **MANUAL)
    branches = [f"{table}:{row}" for table in ("line", "trafo") for row in net[table].index]
    overloaded, costs_per_h = 0, []
    for k in range(1, 7):
        back = [branch for branch in sorted(out) if rng.random() < 0.5]
        lost = [str(branch) for branch in rng.choice(branches, 2, False) if branch not in out]
        now, then = at(k * 40_000), at(k * 40_000 + 20_000)
        try:
            reported = agc.post_event(
                name,
                at=now,
                outage=lost,
                restore=back,
                line_limits="report",
                method="central",
                counter_activation=True,
                step_s=30,
            )
        except InvalidInputError:
            cut = with_setpoints(net, agc.setpoints(name), out - {*back} | {*lost})
            assert pp.topology.unsupplied_buses(cut)
            continue
        out = out - {*back} | {*lost}
        shown_pct = loadings_pct(with_setpoints(net, agc.setpoints(name, at=then), out))
        flows = agc.flows(name, at=then, power_flow="dc").to_frame()
        assert flows.loading_pct.astype(float).to_dict() == pytest.approx(shown_pct, nan_ok=True)
        assert set(flows.index[~flows.in_service]) == out
        limit_pct = {
            b: net[b.split(":")[0]].max_loading_percent[int(b.split(":")[1])] for b in branches
        }
        over = {branch for branch, pct in shown_pct.items() if pct > limit_pct[branch] + 1e-3}
        assert {o.id for o in reported.overloads if o.to_s is None} == over
        overloaded += bool(over)

        enforced = agc.post_event(name, at=then, **ENFORCE)
        peer = with_setpoints(net, agc.setpoints(name, at=enforced.ends_at), out)
        try:
            pp.rundcopp(peer)
        except pp.OPFNotConverged:
            assert any(o.to_s is None for o in enforced.overloads)
        else:
            # pandapower's piecewise costs have slopes only, and leave out the cost at 0 MW.
            curves = peer.pwl_cost.reindex(columns=["et", "element", "cp0_eur"]).itertuples()
            at_zero = sum(c.cp0_eur for c in curves if peer[c.et].in_service[c.element])
            peer_per_h = peer.res_cost + at_zero
            costs_per_h.append((enforced.final_cost_per_h, peer_per_h, enforced.best_cost_per_h))
    ours, peers, uncongested = np.array(costs_per_h).T
    assert ours == pytest.approx(peers, rel=1e-6)
    assert min(overloaded, (ours > uncongested + 0.1).sum()) >= 3
