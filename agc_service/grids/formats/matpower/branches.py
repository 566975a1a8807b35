"""MATPOWER's branches as lines and transformers with the same admittances.

A branch is an ideal transformer at its from end, followed by a π section in per unit.
"""

from math import pi, sqrt

import numpy as np
import pandas as pd

F_HZ = 50.0  # a case has no frequency: this only turns susceptance into capacitance and back
_UNRATED_MVA = 99_999.0


def branch_tables(
    branch: pd.DataFrame, bus_kv: "pd.Series[float]", base_mva: float
) -> dict[str, pd.DataFrame]:
    branch = _with_ends(branch, bus_kv)
    rated = (branch.RATE_A > 0) & np.isfinite(branch.RATE_A)
    branch["rating_mva"] = branch.RATE_A.where(rated, _UNRATED_MVA)
    shared = {
        "name": branch["name"],
        "in_service": branch.BR_STATUS > 0,
        "max_loading_percent": rated * 100.0,  # 0 is no limit, as in pandapower's OPF
    }
    lines, trafos = _lines(branch, base_mva), _transformers(branch, base_mva)
    return {
        "line": lines.assign(**shared)[branch.is_line].reset_index(drop=True),
        "trafo": trafos.assign(**shared)[~branch.is_line].reset_index(drop=True),
    }


def charging_shunts(
    branch: pd.DataFrame, bus_kv: "pd.Series[float]", base_mva: float
) -> pd.DataFrame:
    """The transformers' BR_B, which pandapower's magnetising branch cannot hold if positive."""
    branch = _with_ends(branch, bus_kv)
    charged = branch[~branch.is_line & (branch.BR_B != 0) & (branch.BR_STATUS > 0)]
    q_mvar = -charged.BR_B * base_mva / 2
    ends = {
        "bus": [charged.F_BUS, charged.T_BUS],
        "vn_kv": [charged.from_kv, charged.to_kv],
        "q_mvar": [q_mvar / charged.ratio**2, q_mvar],
    }
    shunts = pd.DataFrame({column: np.concatenate(both) for column, both in ends.items()})
    return shunts.assign(name="transformer charging", p_mw=0.0, in_service=True)


def _with_ends(branch: pd.DataFrame, bus_kv: "pd.Series[float]") -> pd.DataFrame:
    from_kv, to_kv = branch.F_BUS.map(bus_kv), branch.T_BUS.map(bus_kv)
    ratio = branch.TAP.where(branch.TAP != 0, 1.0)
    is_line = (from_kv == to_kv) & (ratio == 1) & (branch.SHIFT == 0)
    return branch.assign(from_kv=from_kv, to_kv=to_kv, ratio=ratio, is_line=is_line)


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
