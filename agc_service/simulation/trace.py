"""What really happened in an area, as opposed to what its meters said."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from agc_service.simulation.machines import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Trace:
    """A row per cycle. The tables have a column per unit, in the order of `ids`."""

    ids: list[str]
    names: list[str | None]
    t_s: Floats
    frequency_hz: Floats
    interchange_mw: Floats
    ace_mw: Floats  # in mode `signal`, the outputs less the base points and the signal
    load_mw: Floats
    base_p_mw: Floats
    setpoint_mw: Floats  # the cycle's answer, to be reached by the next cycle
    p_mw: Floats

    def to_frame(self) -> "pd.DataFrame":
        """A row per cycle: the area's values, then each unit's output."""
        import pandas as pd

        names = ("frequency_hz", "interchange_mw", "ace_mw", "load_mw")
        columns = {name: getattr(self, name) for name in names}
        columns |= dict(zip(self.ids, self.p_mw.T, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.t_s, name="t_s"))
