"""`distributed`: one agent for each unit, which hears only its neighbours. Start at agent.py."""

from agc_service.dispatching.methods.distributed.step import METHOD

__all__ = ["METHOD"]
