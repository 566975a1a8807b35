"""The formats of network files. A new one is a module, and a line in `FORMATS`."""

from collections.abc import Callable
from typing import NamedTuple

from agc_service.errors import InvalidInputError
from agc_service.grids.formats import pandapower_json
from agc_service.grids.tables import PlainNet
from agc_service.grids.upload import Upload


class Format(NamedTuple):
    name: str
    recognises: Callable[[Upload], bool]
    read: Callable[[Upload], PlainNet]


FORMATS = (Format("pandapower JSON", pandapower_json.recognises, pandapower_json.read),)


def read_network(data: bytes) -> PlainNet:
    """Read a file in whichever format its content shows."""
    upload = Upload(data, "network file")
    for known in FORMATS:
        if known.recognises(upload):
            return known.read(upload)
    raise InvalidInputError("The network file is in no known format.")
