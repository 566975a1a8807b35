"""gateway.toml: the service, the grid, and the links to the field."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt

from agc_service.errors import InvalidInputError, listing
from agc_service.schemas.common import Input, Number
from agc_service.schemas.grid import GRID_NAME_PATTERN
from agc_service.schemas.toml_files import parse_table, read_toml

_Text = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00-\x1f]*$")]
_Port = Annotated[StrictInt, Field(ge=1, le=65_535)]


class _LinkSettings(Input):
    protocol: str
    host: _Text
    port: _Port
    required: StrictBool = True  # if it carries setpoints, the loop pauses while it is down


class ModbusSettings(_LinkSettings):
    protocol: Literal["modbus"] = "modbus"
    port: _Port = 502
    device_id: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    word_order: Literal["big", "little"] = "big"


class Iec104Settings(_LinkSettings):
    protocol: Literal["iec104"] = "iec104"
    port: _Port = 2404
    common_address: Annotated[StrictInt, Field(ge=1, le=65_534)] = 1
    interrogate_every_s: Annotated[Number, Field(ge=0, le=3_600)] = 0.0  # 0: in every round
    time_tagged: StrictBool = False  # commands carry their time, so a station can refuse late ones


LinkSettings = ModbusSettings | Iec104Settings
PROTOCOLS: dict[str, type[LinkSettings]] = {"modbus": ModbusSettings, "iec104": Iec104Settings}


class Settings(Input):
    url: _Text
    grid: Annotated[str, Field(pattern=GRID_NAME_PATTERN)]
    points: _Text = "points.csv"
    links: dict[str, Any] = Field(min_length=1)  # each is a `LinkSettings` once it has been read


def read_settings(path: Path) -> Settings:
    """Every fault names its key."""
    remedy = "`agc-service gateway template` writes one to start from."
    settings, links = read_toml(Settings, path, remedy), {}
    for name, table in settings.links.items():
        where = f"{path}: links.{name}."
        protocol = table.get("protocol") if isinstance(table, dict) else None
        if protocol not in list(PROTOCOLS):
            problem = "missing" if protocol is None else repr(protocol)
            raise InvalidInputError(f"{where}protocol is {problem}. Use {listing(PROTOCOLS)}.")
        links[name] = parse_table(PROTOCOLS[str(protocol)], table, where)
    return settings.model_copy(update={"links": links})
