"""A MATPOWER case as pandapower tables, whichever file it came in.

pandapower's from_ppc is not used. It loses ramps, names, DC lines, the constants of piecewise
costs and, when the first unit on the reference bus is off, the slack. It also puts the tap and
the phase shift on the wrong side of a transformer that steps up.
"""

from typing import NamedTuple

import numpy as np
import pandapower
import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.errors import Fault, listing, pointer
from agc_service.grids.faults import check_size, notices, refuse_if
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK
from agc_service.grids.formats.matpower.branches import F_HZ, branch_tables, charging_shunts
from agc_service.grids.formats.matpower.costs import cost_tables
from agc_service.grids.net.tables import PlainNet, check_shape
from agc_service.schemas import Notice

MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
NAMES = ("bus_name", "gen_name", "branch_name")

# The columns that each table must have, under MATPOWER's names.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT",
}
_OPTIONAL = {"gen": {"RAMP_AGC": 16, "RAMP_10": 17}, "dcline": {"LOSS0": 15, "LOSS1": 16}}
_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_STAND_IN_KV = 100.0


class Case(NamedTuple):
    matrices: dict[str, Floats]
    names: dict[str, list[str]]


def check_matrix(name: str, rows: int, width: int) -> None:
    check_shape(name, rows, width)
    check_size(rows * width, sizes.MAX_FILE_VALUES, f"values in the table {name}", SHRINK)


@np.errstate(all="ignore")
def convert(case: Case) -> PlainNet:
    warnings: list[Notice] = []
    refuse_if(_shape_faults(case.matrices))
    base_mva = float(case.matrices["baseMVA"].item())
    bus, gen, branch, dcline = (_frame(case, name, warnings) for name in _COLUMNS)
    refuse_if(_bus_faults(bus, {"gen": gen, "branch": branch, "dcline": dcline}))
    bus = bus.set_index("BUS_I")
    warnings += _fill_voltage_levels(bus)

    draws = bus[(bus.PD > 0) | bus.PD.isna() | ((bus.PD == 0) & (bus.QD != 0))]
    feeds, shunts = bus[bus.PD < 0], bus[(bus.GS != 0) | (bus.BS != 0)]
    warnings += _assign_elements(gen, bus, first_sgen=len(feeds))
    ramped = gen.id[gen.on & ~(gen.RAMP_AGC > 0) & (gen.RAMP_10 > 0)].tolist()
    warnings += notices("ramp_from_ramp_10", ramped, "RAMP_AGC is 0, so RAMP_10 / 10 is used.")
    units = _unit_tables(gen, bus)
    tables = {
        "bus": _buses(bus),
        "load": _at_buses(draws, p_mw=draws.PD, q_mvar=draws.QD),
        **units,
        "sgen": _stacked(_at_buses(feeds, p_mw=-feeds.PD, q_mvar=-feeds.QD), units["sgen"]),
        "shunt": _stacked(
            _at_buses(shunts, p_mw=shunts.GS, q_mvar=-shunts.BS, vn_kv=shunts.BASE_KV),
            charging_shunts(branch, bus.BASE_KV, base_mva),
        ).assign(step=1.0),
        "ward": _terminals(dcline, warnings),
        **branch_tables(branch, bus.BASE_KV, base_mva),
        **cost_tables(case.matrices.get("gencost"), gen, warnings),
    }
    parameters = {"version": pandapower.__format_version__, "sn_mva": base_mva, "f_hz": F_HZ}
    return PlainNet(parameters, tables, warnings)


def _shape_faults(matrices: dict[str, Floats]) -> list[Fault]:
    faults = [
        Fault(f"The case has no mpc.{name}. Send a whole MATPOWER case.", pointer(name))
        for name in ("baseMVA", "bus", "gen", "branch")
        if name not in matrices or (name != "branch" and not matrices[name].size)
    ]
    base_mva = matrices.get("baseMVA", np.empty(0))
    if base_mva.size > 1 or not np.all((base_mva > 0) & (base_mva < 1e12)):
        faults.append(Fault("mpc.baseMVA must be one positive number.", pointer("baseMVA")))
    for name, labels in _COLUMNS.items():
        rows, width = matrices.get(name, np.empty((0, 0))).shape
        if rows and width < len(labels.split()):
            detail = f"mpc.{name} has {width} columns. It needs at least these: {labels}."
            faults.append(Fault(detail, pointer(name)))
    return faults


def _frame(case: Case, name: str, warnings: list[Notice]) -> pd.DataFrame:
    matrix = case.matrices.get(name, np.empty((0, 0)))
    places = {label: i for i, label in enumerate(_COLUMNS[name].split())} | _OPTIONAL.get(name, {})
    zeros = np.zeros(len(matrix))
    frame = pd.DataFrame(
        {label: matrix[:, i] if i < matrix.shape[1] else zeros for label, i in places.items()}
    )
    names = [text.strip() for text in case.names.get(f"{name}_name", [])]
    if len(frame) == 1:  # its one row of several strings was taken for a list of names
        names = names[:1]
    if names and len(names) != len(frame):
        detail = f"mpc.{name}_name has {len(names)} names for {len(frame)} rows, and is not used."
        warnings.append(Notice(code="names_ignored", detail=detail))
    return frame.assign(name=names if len(names) == len(frame) else None)


def _bus_faults(bus: pd.DataFrame, others: dict[str, pd.DataFrame]) -> list[Fault]:
    numbers = bus.BUS_I
    whole = numbers.between(0, sizes.MAX_INDEX) & (numbers % 1 == 0)
    rules = [
        ("bus", numbers[~whole], f"be a whole number up to {sizes.MAX_INDEX:,}"),
        ("bus", numbers[numbers.duplicated()], "differ from row to row"),
        ("bus", bus.BUS_TYPE[~bus.BUS_TYPE.isin([1, 2, 3, 4])], "be 1, 2, 3 or 4"),
    ]
    for name, table in others.items():
        for label, cells in table.items():
            if str(label).endswith("_BUS"):
                rules.append((name, cells[~cells.isin(numbers)], "be a bus of mpc.bus"))
            elif str(label).endswith("_STATUS"):
                rules.append((name, cells[cells.isna()], "be 0 or 1"))
    faults = []
    for name, wrong, rule in rules:
        if len(wrong):
            rows = listing(
                f"{row + 1} ({v:.12g})" for row, v in zip(wrong.index, wrong, strict=True)
            )
            detail = f"In mpc.{name}, {wrong.name} must {rule}. Correct row {rows}."
            faults.append(Fault(detail, pointer(name, str(wrong.name))))
    return faults


def _fill_voltage_levels(bus: pd.DataFrame) -> list[Notice]:
    missing = ~(bus.BASE_KV > 0)
    if not missing.any():
        return []
    bus.loc[missing, "BASE_KV"] = _STAND_IN_KV
    detail = (
        f"baseKV is 0 at bus {listing(map(int, bus.index[missing]))}, and is taken as "
        f"{_STAND_IN_KV:g} kV. That changes no flow in MW and no loading."
    )
    return [Notice(code="base_kv_assumed", detail=detail)]


def _assign_elements(gen: pd.DataFrame, bus: pd.DataFrame, first_sgen: int) -> list[Notice]:
    """Give each row its table and index. One unit holds a bus's voltage, a running one if any."""
    bus_type = gen.GEN_BUS.map(bus.BUS_TYPE)
    gen["on"] = (gen.GEN_STATUS > 0) & (bus_type != _ISOLATED)
    leads = ~gen.sort_values("on", ascending=False, kind="stable").GEN_BUS.duplicated().sort_index()
    is_slack = leads & gen.on & (bus_type == _REFERENCE)
    moved = bool(gen.on.any() and not is_slack.any())
    if moved:
        capacity_mw = gen.PMAX[leads & gen.on].fillna(0)
        is_slack = pd.Series(gen.index == capacity_mw.idxmax())
    holds_voltage = leads & bus_type.isin([_PV, _REFERENCE])
    gen["et"] = np.select([is_slack, holds_voltage], ["ext_grid", "gen"], "sgen")
    gen["element"] = gen.groupby("et").cumcount() + np.where(gen.et == "sgen", first_sgen, 0)
    gen["id"] = gen.et + ":" + gen.element.astype(str)
    detail = "no unit is running on a reference bus, so this large one is the slack."
    return notices("slack_moved", gen.id[is_slack & moved].tolist(), detail)


def _unit_tables(gen: pd.DataFrame, bus: pd.DataFrame) -> dict[str, pd.DataFrame]:
    ramp = gen.RAMP_AGC.where(gen.RAMP_AGC > 0, gen.RAMP_10 / 10)
    shared = pd.DataFrame(
        {
            "name": gen["name"],
            "bus": gen.GEN_BUS,
            "in_service": gen.GEN_STATUS > 0,
            "min_p_mw": gen.PMIN,
            "max_p_mw": gen.PMAX,
            "min_q_mvar": gen.QMIN,
            "max_q_mvar": gen.QMAX,
            "ramp_mw_per_min": ramp.where(ramp > 0),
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
            "in_service": bus.BUS_TYPE != _ISOLATED,
            "min_vm_pu": bus.VMIN,
            "max_vm_pu": bus.VMAX,
        }
    )


def _at_buses(buses: pd.DataFrame, **columns: "pd.Series[float]") -> pd.DataFrame:
    return pd.DataFrame({"bus": buses.index, **columns, "in_service": True}).reset_index(drop=True)


def _stacked(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table.astype(object) for table in tables], ignore_index=True)


def _terminals(dcline: pd.DataFrame, warnings: list[Notice]) -> pd.DataFrame:
    """Each DC line as a fixed draw at one end and a fixed infeed at the other."""
    lines = dcline[dcline.BR_STATUS > 0]
    if len(lines):
        detail = (
            f"The DC lines of mpc.dcline ({len(lines)} in service) are held at their PF, less "
            "their losses. They are not dispatched, and do not control voltage."
        )
        warnings.append(Notice(code="dc_lines_held", detail=detail))
    arriving_mw = lines.PF - lines.LOSS0 - lines.LOSS1 * lines.PF
    ends = (
        pd.DataFrame({"bus": lines.F_BUS, "ps_mw": lines.PF, "qs_mvar": -lines.QF}),
        pd.DataFrame({"bus": lines.T_BUS, "ps_mw": -arriving_mw, "qs_mvar": -lines.QT}),
    )
    return _stacked(*ends).assign(name="DC line", pz_mw=0.0, qz_mvar=0.0)
