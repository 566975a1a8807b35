"""A MATPOWER case as pandapower tables, whichever file it came in.

pandapower's from_ppc is not used. It loses ramps, names, DC lines, the constants of piecewise
costs and, when the first unit on the reference bus is off, the slack. It also puts the tap and
the phase shift on the wrong side of a transformer that steps up.
"""

from typing import Any

import numpy as np
import pandapower
import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import listing
from agc_service.grids.faults import Findings
from agc_service.grids.formats.matpower import extensions
from agc_service.grids.formats.matpower.branches import F_HZ, branch_tables
from agc_service.grids.formats.matpower.costs import cost_tables
from agc_service.grids.formats.matpower.frames import Case, read_frames
from agc_service.grids.net.converters import DC_LINK
from agc_service.grids.net.tables import PlainNet
from agc_service.grids.net.terms import MATPOWER, Terms
from agc_service.grids.net.unused import warn_of_unused

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_STAND_IN_KV = 100.0
# Labels, and the results of a solved case. mpc.areas only picks each area's bus for prices.
_WITHOUT_EFFECT = {
    "version", "name", "casename", "source_type", "gentype", "genfuel", "areas", "area_name",
    "order", "success", "et", "iterations", "f", "x", "mu", "var", "lin", "nle", "nli", "qdc",
    "raw", "om",
}  # fmt: skip


@np.errstate(all="ignore")
def convert(case: Case, terms: Terms = MATPOWER) -> PlainNet:
    frames = read_frames(case, found := Findings(terms))
    base_mva = float(case.matrices["baseMVA"].item())
    bus, gen, branch, dcline = (frames[name] for name in ("bus", "gen", "branch", "dcline"))
    bus = bus.set_index("BUS_I")
    if len(missing := bus.index[~(bus.BASE_KV > 0)]):
        bus.loc[missing, "BASE_KV"] = _STAND_IN_KV
        detail = (
            f"baseKV is 0 at bus {listing(map(int, missing))}, and is taken as {_STAND_IN_KV:g} "
            "kV. That changes no flow in MW and no loading."
        )
        found.warn("base_kv_assumed", detail)

    draws = bus[(bus.PD > 0) | bus.PD.isna() | ((bus.PD == 0) & (bus.QD != 0))]
    feeds, shunts = bus[bus.PD < 0], bus[(bus.GS != 0) | (bus.BS != 0)]
    _assign_elements(gen, bus, len(feeds), found)
    gen["ramp_mw_per_min"] = _ramps(gen, found)
    gen["reserve_up_mw"] = extensions.upward_reserves(case.matrices, gen, found)
    units, branches = _unit_tables(gen, bus), branch_tables(branch, bus.BASE_KV, base_mva, found)
    tables = {
        "bus": _buses(bus),
        "load": _at_buses(draws, p_mw=draws.PD, q_mvar=draws.QD),
        **units,
        "sgen": _stacked(_at_buses(feeds, p_mw=-feeds.PD, q_mvar=-feeds.QD), units["sgen"]),
        "shunt": _stacked(
            _at_buses(shunts, p_mw=shunts.GS, q_mvar=-shunts.BS, vn_kv=shunts.BASE_KV),
            branches.pop("shunt"),
        ).assign(step=1.0),
        "ward": _terminals(dcline, found),
        "switch": extensions.switch_table(frames["switch"]),
        "storage": extensions.storage_table(frames["storage"]),
        **branches,
        **cost_tables(case.matrices.get("gencost"), gen, found),
    }
    parameters = {"version": pandapower.__format_version__, "sn_mva": base_mva, "f_hz": F_HZ}
    others = [f"mpc.{name}" for name in case.others if name.split(".")[0] not in _WITHOUT_EFFECT]
    columns = _unused_columns(frames, case.matrices.get("gencost"))
    warn_of_unused(
        others, [c if terms is MATPOWER else c.replace("mpc.", "") for c in columns], found
    )
    return PlainNet(parameters, tables, found)


def _unused_columns(frames: dict[str, pd.DataFrame], gencost: Floats | None) -> list[str]:
    """Those that bear on power, limits or cost, and hold a value."""
    all_gen, branch, switch, storage = (frames[n] for n in ("gen", "branch", "switch", "storage"))
    gen = all_gen[all_gen.on]
    branch, storage = branch[branch.BR_STATUS > 0], storage[storage.storage_STATUS > 0]
    holds_a_value: dict[str, Any] = {
        "PC1 and PC2 of mpc.gen": (gen.PC1 != 0) | (gen.PC2 != 0),
        "RAMP_10 of mpc.gen": (gen.RAMP_10 > 0) & (gen.RAMP_AGC > 0),
        "RAMP_30 of mpc.gen": (gen.RAMP_30 > 0) & ((gen.RAMP_AGC > 0) | (gen.RAMP_10 > 0)),
        "APF of mpc.gen": gen.APF != 0,
        "RATE_B of mpc.branch": (branch.RATE_B > 0) & (branch.RATE_B != branch.RATE_A),
        "RATE_C of mpc.branch": (branch.RATE_C > 0) & (branch.RATE_C != branch.RATE_A),
        "thermal_rating of mpc.switch": switch.thermal_rating > 0,
        "r and p_loss of mpc.storage": (storage.r != 0) | (storage.p_loss != 0),
    }
    if gencost is not None and gencost.size:
        holds_a_value["STARTUP and SHUTDOWN of mpc.gencost"] = gencost[gen.index, 1:3]
        holds_a_value["the reactive rows of mpc.gencost"] = gencost[len(all_gen) :]
    return [column for column, rows in holds_a_value.items() if rows.any()]


def _assign_elements(
    gen: pd.DataFrame, bus: pd.DataFrame, first_sgen: int, found: Findings
) -> None:
    """Give each generator its pandapower table and index.

    The first running one on a bus holds its voltage, as a gen or an ext_grid. Others are sgens.
    """
    bus_type = gen.GEN_BUS.map(bus.BUS_TYPE)
    gen["on"] = (gen.GEN_STATUS > 0) & (bus_type != _ISOLATED)
    leads = ~gen.sort_values("on", ascending=False, kind="stable").GEN_BUS.duplicated().sort_index()
    is_slack = leads & gen.on & (bus_type == _REFERENCE)
    if moved := bool(gen.on.any() and not is_slack.any()):
        capacity_mw = gen.PMAX[leads & gen.on].fillna(0)
        is_slack = pd.Series(gen.index == capacity_mw.idxmax())
    holds_voltage = leads & bus_type.isin([_PV, _REFERENCE])
    gen["et"] = np.select([is_slack, holds_voltage], ["ext_grid", "gen"], "sgen")
    gen["element"] = gen.groupby("et").cumcount() + np.where(gen.et == "sgen", first_sgen, 0)
    gen["id"] = gen.et + ":" + gen.element.astype(str)
    detail = "no unit is running on a reference bus, so this large one is the slack."
    found.warn_of(gen.id[is_slack & moved].tolist(), "slack_moved", detail)


def _ramps(gen: pd.DataFrame, found: Findings) -> "pd.Series[float]":
    """Each generator's ramp in MW/min, from the first column that is not 0. NaN if none is."""
    per_min = [gen.RAMP_AGC, gen.RAMP_10 / 10, gen.RAMP_30 / 30]
    source = np.select([ramp > 0 for ramp in per_min], [1, 10, 30], 0) * gen.on
    from_10, from_30 = (gen.id[source == minutes].tolist() for minutes in (10, 30))
    found.warn_of(from_10, "ramp_from_ramp_10", "RAMP_AGC is 0, so RAMP_10 / 10 is used.")
    found.warn_of(from_30, "ramp_from_ramp_30", "RAMP_30 / 30 is used, as the only ramp.")
    return pd.Series(np.select([ramp > 0 for ramp in per_min], per_min, np.nan), gen.index)


def _unit_tables(gen: pd.DataFrame, bus: pd.DataFrame) -> dict[str, pd.DataFrame]:
    shared = pd.DataFrame(
        {
            "name": gen["name"],
            "bus": gen.GEN_BUS,
            "in_service": gen.GEN_STATUS > 0,
            "min_p_mw": gen.PMIN,
            "max_p_mw": gen.PMAX,
            "min_q_mvar": gen.QMIN,
            "max_q_mvar": gen.QMAX,
            "ramp_mw_per_min": gen.ramp_mw_per_min,
            "reserve_up_mw": gen.reserve_up_mw,
            "source_row": gen.index + 1,
        }
    )
    tables = {
        "ext_grid": shared.assign(vm_pu=gen.VG, va_degree=gen.GEN_BUS.map(bus.VA), slack_weight=1),
        "gen": shared.assign(p_mw=gen.PG, vm_pu=gen.VG, sn_mva=gen.MBASE, controllable=True),
        "sgen": shared.assign(p_mw=gen.PG, q_mvar=gen.QG, sn_mva=gen.MBASE, controllable=True),
    }
    return {et: table[gen.et == et].reset_index(drop=True) for et, table in tables.items()}


def _buses(bus: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": bus["name"],
            "vn_kv": bus.BASE_KV,
            "zone": bus.ZONE,
            "area": bus.BUS_AREA,
            "in_service": bus.BUS_TYPE != _ISOLATED,
            "min_vm_pu": bus.VMIN,
            "max_vm_pu": bus.VMAX,
        }
    )


def _at_buses(buses: pd.DataFrame, **columns: "pd.Series[float]") -> pd.DataFrame:
    return pd.DataFrame({"bus": buses.index, **columns, "in_service": True}).reset_index(drop=True)


def _stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.astype(object) for table in tables], ignore_index=True)


def _terminals(dcline: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Each DC line as a fixed draw at one end and a fixed infeed at the other."""
    lines = dcline[dcline.BR_STATUS > 0]
    if len(lines):
        detail = (
            f"The DC lines ({len(lines)} in service) are held at the flow that the case gives, "
            "less their losses. They are not dispatched, and do not control voltage."
        )
        found.warn("dc_lines_held", detail)
    arriving_mw = lines.PF - lines.LOSS0 - lines.LOSS1 * lines.PF
    ends = (
        pd.DataFrame({"bus": lines.F_BUS, "ps_mw": lines.PF, "qs_mvar": -lines.QF}),
        pd.DataFrame({"bus": lines.T_BUS, "ps_mw": -arriving_mw, "qs_mvar": -lines.QT}),
    )
    ids = [f"dcline:{row}" for row in np.flatnonzero(dcline.BR_STATUS > 0)]
    return _stacked(*ends).assign(name="DC line", pz_mw=0.0, qz_mvar=0.0, **{DC_LINK: ids * 2})
