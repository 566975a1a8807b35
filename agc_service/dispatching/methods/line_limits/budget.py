"""How much solving one event may take. Units wait for the schedule, so it must come in seconds.

Work is counted from the full sizes of the programs, and not by a clock, so that the same input
gives the same numbers on any machine. One unit of it is at most about half a microsecond.
"""

_STEPWISE_WORK = 10_000_000
_MOST_WORK = 25_000_000
_USUAL_STEP_S = 4.0
_STEP_WORK_PER_UNIT = 500
_SMALL_FLEET_UNITS = 100
_LEAST_STEPWISE_SHARE = 1 / 3


class NoReliefError(Exception):
    """Line limits can be enforced no further. The text says why, as part of a sentence."""


class Budget:
    def __init__(self, step_s: float = _USUAL_STEP_S, units: int = 1) -> None:
        self._work = 0.0
        # Strides, which solve many steps at once, begin sooner for short steps and large fleets:
        # there one step relieves little for its work.
        share = min(max(_SMALL_FLEET_UNITS / units, _LEAST_STEPWISE_SHARE), 1.0)
        self._stepwise_work = _STEPWISE_WORK * share * min(step_s / _USUAL_STEP_S, 1.0)

    @property
    def spent(self) -> float:
        """The work so far, converted to the units in which `stepping` counts."""
        return self._work * _STEP_WORK_PER_UNIT

    @property
    def allows_each_step(self) -> bool:
        return self._work <= self._stepwise_work

    def spend_on_arrays(self, values: int) -> None:
        self._spend(150 + values / 8)

    def spend_on_program(self, rows: int, columns: int) -> None:
        self._spend(700 + (rows + 5) * columns * (1 + rows / 150) / 3)

    def _spend(self, work: float) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise NoReliefError("solving would take too long with so many branches at their limits")
