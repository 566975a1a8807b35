"""What a verification has found."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from agc_service.config.limits import MAX_FAULTS
from agc_service.database.encoding import decoding
from agc_service.errors import DamagedError


@dataclass
class Verification:
    grids: int = 0
    events: int = 0
    cycles: int = 0
    faults: list[str] = field(default_factory=list)  # the first MAX_FAULTS

    @contextmanager
    def reading(self, grid: str, what: str) -> Iterator[None]:
        """Note damage in this block as a fault of one stored thing, and carry on after it."""
        try:
            with decoding("value"):
                yield
        except DamagedError as error:
            if len(self.faults) < MAX_FAULTS:
                self.faults.append(f"Grid {grid!r}, {what}: {error}")


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise DamagedError(otherwise)
