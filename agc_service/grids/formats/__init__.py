"""The formats of network files. A new one is a module, and a line in `FORMATS`."""

from typing import cast

from agc_service.errors import InvalidInputError
from agc_service.grids.faults import shown
from agc_service.grids.files import foreign
from agc_service.grids.files.upload import Upload
from agc_service.grids.formats import unit_sheet
from agc_service.grids.formats.matpower import m_file, mat_file
from agc_service.grids.formats.pandapower import excel_file, json_file
from agc_service.grids.formats.psse import raw_file
from agc_service.grids.net.tables import PlainNet

FORMATS = {
    "pandapower JSON": json_file,
    "pandapower Excel": excel_file,
    "MATPOWER .mat": mat_file,
    "MATPOWER .m": m_file,
    "PSS/E RAW": raw_file,
}


def read_network(data: bytes) -> PlainNet:
    """Read a file in whichever format its content shows."""
    upload = Upload(data, "network file")
    for known in FORMATS.values():
        if known.recognises(upload):
            return cast(PlainNet, known.read(upload))
    if advice := foreign.describe(upload):
        raise InvalidInputError(f"The network file is {advice}.")
    if unit_sheet.recognises(upload):
        return unit_sheet.read(upload)
    raise InvalidInputError(
        f"The network file is in no known format: it begins {shown(upload.head[:60])}. Send one "
        f"of {', '.join(FORMATS)}, or a unit sheet with names and maxima."
    )
