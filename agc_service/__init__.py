"""Ramp-safe automatic generation control dispatch."""

from agc_service.version import __version__

__all__ = ["__version__"]
