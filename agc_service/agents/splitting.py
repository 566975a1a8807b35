"""Splits a fleet into one file for each agent."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agc_service.agents.files import AgentFile, OwnUnit, file_stem
from agc_service.dispatching.methods.distributed.wiring import moves_mw, price_scale_per_mwh, wire
from agc_service.dispatching.model.communication import Timing, resolve_links
from agc_service.dispatching.model.fleet import Fleet
from agc_service.dispatching.model.posing import pose
from agc_service.dispatching.model.state import GridState
from agc_service.errors import Fault, InvalidInputError
from agc_service.schemas import Communication, Unit, parse


def split_fleet(
    units: Sequence[Unit],
    name: str,
    communication: Communication,
    *,
    step_s: float = 4.0,
    hold_after_s: float = 60.0,
    counter_activation: bool = False,
) -> list[AgentFile]:
    """A file for each unit. A store is set to `manual`, since a process is not told its charge."""
    fleet = Fleet(
        unit.model_copy(update={"mode": "manual"}) if is_store_in_auto(unit) else unit
        for unit in units
    )
    faults: list[Fault] = []
    links = resolve_links(fleet, communication, faults)
    if faults:
        raise InvalidInputError(*faults)
    problem = pose(GridState(fleet), fleet.base_p_mw, np.array([0.0, step_s]))
    move_mw = moves_mw(problem, step_s)
    wiring = wire(problem, links, communication, move_mw)
    # Rounded, so that it gives away no unit's price.
    scale = communication.price_scale_per_mwh or float(
        f"{price_scale_per_mwh(problem, move_mw):.2g}"
    )
    common = {
        "fleet": name,
        "step_s": step_s,
        "round_s": Timing.of(communication).round_s,
        "hold_after_s": hold_after_s,
        "counter_activation": counter_activation,
        "price_scale_per_mwh": scale,
        "protocol": communication.protocol or "saturation",
    }
    files = []
    for i, unit in enumerate(fleet.units):
        ends = range(wiring.first[i], wiring.first[i + 1])
        own = {
            "share": float(wiring.share[i]),
            "unit": {field: getattr(unit, field) for field in OwnUnit.model_fields},
            "links": {
                fleet.ids[wiring.neighbour[e]]: float(wiring.conductance_mw[e]) for e in ends
            },
        }
        files.append(parse(AgentFile, common | own))
    return files


def is_store_in_auto(unit: Unit) -> bool:
    return unit.mode == "auto" and unit.max_energy_mwh is not None


def write_agent_files(files: Sequence[AgentFile], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{file_stem(file.unit.id)}.toml" for file in files]
    for path, file in zip(paths, files, strict=True):
        path.touch(0o600)
        path.write_text(file.to_toml(), encoding="utf-8")
    return paths
