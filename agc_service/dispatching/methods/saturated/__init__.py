"""The paper's trade between neighbours. Start at `step.py`."""

from agc_service.dispatching.methods.saturated.step import METHOD

__all__ = ["METHOD"]
