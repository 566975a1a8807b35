"""The optional tables of a case: MATPOWER's reserves, and PowerModels' switches and storage."""

import numpy as np
import pandas as pd

from agc_service.dispatching.model.arrays import Floats
from agc_service.grids.faults import Findings, refusal


def switch_table(switch: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": switch["name"],
            "bus": switch.F_BUS,
            "element": switch.T_BUS,
            "et": "b",
            "closed": (switch.state > 0) & (switch.SW_STATUS > 0),
        }
    )


def storage_table(storage: pd.DataFrame) -> pd.DataFrame:
    """Both formats count charging as positive. The capacity becomes what the store can deliver."""
    converter_mw = storage.thermal_rating.where(storage.thermal_rating > 0, np.inf)
    round_trip = storage.charge_efficiency * storage.discharge_efficiency
    return pd.DataFrame(
        {
            "name": storage["name"],
            "bus": storage.storage_BUS,
            "in_service": storage.storage_STATUS > 0,
            "controllable": True,
            "p_mw": storage.ps,
            "q_mvar": storage.qs,
            "min_p_mw": -np.minimum(storage.discharge_rating, converter_mw),
            "max_p_mw": np.minimum(storage.charge_rating, converter_mw),
            "min_e_mwh": 0.0,
            "max_e_mwh": storage.energy_rating * storage.discharge_efficiency,
            "soc_percent": 100 * storage.energy / storage.energy_rating,
            "efficiency_pct": (100 * round_trip).round(12),
        }
    )


def upward_reserves(
    matrices: dict[str, Floats], gen: pd.DataFrame, found: Findings
) -> "pd.Series[float]":
    """Each generator's `mpc.reserves.qty`, or NaN if the case has none."""
    qty_mw = matrices.get("reserves.qty", np.empty(0)).ravel()
    if not qty_mw.size:
        return pd.Series(np.nan, gen.index)
    zones = matrices.get("reserves.zones", np.empty((0, 0)))
    in_zone = zones.any(axis=0) if zones.shape[1] == len(gen) else np.full(len(gen), True)
    if len(qty_mw) not in (len(gen), in_zone.sum()):
        detail = (
            f"mpc.reserves.qty has {len(qty_mw)} values. Give one for each of the {len(gen)} "
            "generators, or for each that is in a zone of mpc.reserves.zones."
        )
        raise refusal(detail, "reserves", "qty")
    reserve_mw = np.zeros(len(gen))
    reserve_mw[in_zone] = qty_mw[in_zone] if len(qty_mw) == len(gen) else qty_mw
    detail = (
        "mpc.reserves.qty is read as the upward reserve, which is how far the unit may rise above "
        "its base point. A generator in no zone has none."
    )
    found.warn_of(gen.id[gen.on].tolist(), "reserves_from_qty", detail)
    return pd.Series(reserve_mw, gen.index)
