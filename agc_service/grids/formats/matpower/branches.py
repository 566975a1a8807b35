"""MATPOWER's branches as lines and transformers with the same admittances.

A branch is an ideal transformer at its from end, followed by a π section in per unit.
"""

from math import pi, sqrt

import numpy as np
import pandas as pd

from agc_service.errors import listing
from agc_service.grids.faults import Findings

F_HZ = 50.0  # a case has no frequency: this only turns susceptance into capacitance and back
_UNRATED_MVA = 99_999.0
_FULL_TURN_DEGREES = 360


def branch_tables(
    branch: pd.DataFrame, bus_kv: "pd.Series[float]", base_mva: float, found: Findings
) -> dict[str, pd.DataFrame]:
    """The tables line and trafo, and the shunts that go with them."""
    from_kv, to_kv = branch.F_BUS.map(bus_kv), branch.T_BUS.map(bus_kv)
    ratio = branch.TAP.where(branch.TAP != 0, 1.0)
    is_line = (from_kv == to_kv) & (ratio == 1) & (branch.SHIFT == 0)
    branch = branch.assign(from_kv=from_kv, to_kv=to_kv, ratio=ratio, is_line=is_line)
    thermal_mva = branch.RATE_A.where(branch.RATE_A > 0, np.inf)
    limit_mva = _with_angle_limits(branch, thermal_mva, base_mva, found)
    rated = np.isfinite(limit_mva)
    rating_mva = thermal_mva.where(np.isfinite(thermal_mva), limit_mva)
    branch["rating_mva"] = rating_mva.where(rated, _UNRATED_MVA)
    shared = {
        "name": branch["name"],
        "in_service": branch.BR_STATUS > 0,
        "max_loading_percent": (limit_mva / rating_mva * 100).where(rated, 0.0),  # 0 is no limit
    }
    lines, trafos = _lines(branch, base_mva), _transformers(branch, base_mva)
    return {
        "line": lines.assign(**shared)[branch.is_line].reset_index(drop=True),
        "trafo": trafos.assign(**shared)[~branch.is_line].reset_index(drop=True),
        "shunt": _charging_shunts(branch, base_mva),
    }


def _charging_shunts(branch: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    """The transformers' BR_B as shunts, since pandapower's magnetising branch is only inductive."""
    charged = branch[~branch.is_line & (branch.BR_B != 0) & (branch.BR_STATUS > 0)]
    q_mvar = -charged.BR_B * base_mva / 2
    ends = {
        "bus": [charged.F_BUS, charged.T_BUS],
        "vn_kv": [charged.from_kv, charged.to_kv],
        "q_mvar": [q_mvar / charged.ratio**2, q_mvar],
    }
    shunts = pd.DataFrame({column: np.concatenate(both) for column, both in ends.items()})
    return shunts.assign(name="transformer charging", p_mw=0.0, in_service=True)


def _with_angle_limits(
    branch: pd.DataFrame, thermal_mva: "pd.Series[float]", base_mva: float, found: Findings
) -> "pd.Series[float]":
    """Each branch's limit: RATE_A, or the DC flow at its angle limit if that is lower."""
    is_set = ((branch.ANGMIN != 0) | (branch.ANGMAX != 0)) & (branch.BR_STATUS > 0)
    low = branch.ANGMIN.where(is_set & (branch.ANGMIN > -_FULL_TURN_DEGREES), -np.inf)
    high = branch.ANGMAX.where(is_set & (branch.ANGMAX < _FULL_TURN_DEGREES), np.inf)
    # A limit here is the same both ways, so the tighter side counts.
    room_degrees = pd.Series(np.minimum(high - branch.SHIFT, branch.SHIFT - low))
    angle_mw = np.radians(room_degrees) * base_mva / (branch.BR_X * branch.ratio).abs()
    binds = (angle_mw > 0) & (angle_mw < thermal_mva.clip(upper=_UNRATED_MVA))

    table = branch.is_line.map({True: "line:", False: "trafo:"})
    ids = table + branch.groupby("is_line").cumcount().astype(str)
    if binds.any():
        detail = (
            f"{listing(ids[binds])}: ANGMIN and ANGMAX allow less than RATE_A, so the limit is the "
            "DC flow at the tighter of the two angles, in both directions."
        )
        found.warn("angle_limits_used", detail)
    if len(one_way := ids[room_degrees <= 0]):
        detail = (
            f"{listing(one_way)}: ANGMIN and ANGMAX allow one direction only, and are not used."
        )
        found.warn("angle_limits_unused", detail)
    return pd.Series(angle_mw.where(binds, thermal_mva))


def _lines(branch: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    base_ohm = branch.to_kv**2 / base_mva
    return pd.DataFrame(
        {
            "from_bus": branch.F_BUS,
            "to_bus": branch.T_BUS,
            "length_km": 1.0,
            "r_ohm_per_km": branch.BR_R * base_ohm,
            "x_ohm_per_km": branch.BR_X * base_ohm,
            "c_nf_per_km": branch.BR_B / base_ohm / (2 * pi * F_HZ) * 1e9,
            "max_i_ka": branch.rating_mva / branch.to_kv / sqrt(3),
        }
    )


def _transformers(branch: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    # The tap goes into the from winding's rated voltage, which is exact on either side.
    steps_down = branch.from_kv >= branch.to_kv
    winding_kv = branch.from_kv * branch.ratio
    percent = 100 * branch.rating_mva / base_mva
    return pd.DataFrame(
        {
            "hv_bus": branch.F_BUS.where(steps_down, branch.T_BUS),
            "lv_bus": branch.T_BUS.where(steps_down, branch.F_BUS),
            "vn_hv_kv": winding_kv.where(steps_down, branch.to_kv),
            "vn_lv_kv": branch.to_kv.where(steps_down, winding_kv),
            "shift_degree": branch.SHIFT.where(steps_down, -branch.SHIFT),
            "sn_mva": branch.rating_mva,
            "vk_percent": np.copysign(np.hypot(branch.BR_R, branch.BR_X), branch.BR_X) * percent,
            "vkr_percent": branch.BR_R * percent,
            "pfe_kw": 0.0,
            "i0_percent": 0.0,
        }
    )
