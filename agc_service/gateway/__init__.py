"""The process between the service and the field. Start at `running.py`."""

import logging
from importlib.util import find_spec

from agc_service.errors import UnavailableError

_LIBRARIES = {"modbus": "pymodbus", "iec104": "hat"}

for _library in _LIBRARIES.values():  # they log every attempt of an outage, with tracebacks
    logging.getLogger(_library).setLevel(logging.CRITICAL)


def require(protocol: str) -> None:
    """Say what to install if this protocol's library is missing."""
    if find_spec(_LIBRARIES[protocol]) is None:
        raise UnavailableError(
            f"The protocol {protocol} needs the extra `gateway`. Install it with: "
            "pip install 'agc-service[gateway]'"
        )
