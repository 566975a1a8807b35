"""The formats of network files. A new one is a module, and a line in `FORMATS`."""

from collections.abc import Callable
from typing import NamedTuple

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import shown
from agc_service.grids.formats import (
    foreign,
    matpower_m,
    matpower_mat,
    pandapower_excel,
    pandapower_json,
)
from agc_service.grids.tables import PlainNet
from agc_service.grids.upload import Upload


class Format(NamedTuple):
    name: str
    recognises: Callable[[Upload], bool]
    read: Callable[[Upload], PlainNet]


FORMATS = (
    Format("pandapower JSON", pandapower_json.recognises, pandapower_json.read),
    Format("pandapower Excel", pandapower_excel.recognises, pandapower_excel.read),
    Format("MATPOWER .mat", matpower_mat.recognises, matpower_mat.read),
    Format("MATPOWER .m", matpower_m.recognises, matpower_m.read),
)


def read_network(data: bytes) -> PlainNet:
    """Read a file in whichever format its content shows."""
    upload = Upload(data, "network file")
    for known in FORMATS:
        if known.recognises(upload):
            return known.read(upload)
    if advice := foreign.describe(upload):
        raise InvalidInputError(f"The network file is {advice}.")
    raise InvalidInputError(
        f"The network file is in no known format: it begins {shown(upload.head[:60])}. Send one "
        f"of {', '.join(known.name for known in FORMATS)}. A unit sheet goes beside it, as units."
    )
