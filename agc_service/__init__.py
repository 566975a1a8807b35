"""Ramp-safe automatic generation control dispatch.

`dispatch` plans one event with no server. `Client` and `AsyncClient` call a service.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from agc_service.errors import AgcError
from agc_service.version import __version__

__all__ = ["AgcError", "AsyncClient", "Client", "__version__", "dispatch", "load_grid"]

if TYPE_CHECKING:
    from agc_service.client import AsyncClient, Client
    from agc_service.library.offline import dispatch, load_grid
else:
    # Loaded on first use: every pytest run imports this package, and pandapower takes seconds.
    _HOMES = {
        "AsyncClient": "client",
        "Client": "client",
        "dispatch": "library.offline",
        "load_grid": "library.offline",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
