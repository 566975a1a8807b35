"""What the order of the rows tells: that midnight has passed, or which of a repeated hour it is."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from math import inf

from agc_service.grids.series.times.stamps import DAY_S, HOUR_S

Keys = Sequence[Collection[Hashable]]  # the series in each row. A time has each series once
Choices = Mapping[int, tuple[float, ...]]  # by row, the instants that its clock's time can mean

_TURN_S = 8 * HOUR_S  # a 12-hour clock goes back by 12 hours, less the time from row to row


def days_passed_s(
    clocks_s: Mapping[int, float], series: Callable[[int], Hashable]
) -> dict[int, float]:
    """The seconds to add to each row for the midnights passed, as when 00:05 follows 23:55."""
    steps_s = [later - earlier for earlier, later in pairwise(clocks_s.values())]
    rises = sum((step_s > 0) - (step_s < 0) for step_s in steps_s if abs(step_s) < DAY_S / 2)
    day_s = -DAY_S if rises < 0 else DAY_S
    passed_s: dict[int, float] = {}
    last: dict[Hashable, int] = {}
    for row, clock_s in clocks_s.items():
        before = last.get(series(row), row)
        is_new_day = (clocks_s[before] - clock_s) / day_s > 0.5
        passed_s[row], last[series(row)] = passed_s.get(before, 0) + day_s * is_new_day, row
    return passed_s


def twelve_hour_turns(
    clocks_s: Mapping[int, float], series: Callable[[int], Hashable]
) -> list[int]:
    """The rows at which a 12-hour clock starts again, as when 01:00 follows 12:45 on one date."""
    if not all(HOUR_S <= clock_s < 13 * HOUR_S for clock_s in clocks_s.values()):
        return []
    steps_s: dict[int, float] = {}
    last_s: dict[Hashable, float] = {}
    for row, clock_s in clocks_s.items():
        steps_s[row], last_s[series(row)] = clock_s - last_s.get(series(row), clock_s), clock_s
    rises = sum((step_s > 0) - (step_s < 0) for step_s in steps_s.values() if abs(step_s) < _TURN_S)
    return [row for row, step_s in steps_s.items() if abs(step_s) > _TURN_S and step_s * rises < 0]


def pick_instants(
    choices: Choices, keys: Keys, end: Callable[[int], str]
) -> tuple[dict[int, float], list[int]]:
    """One instant for each row, so that time only rises or only falls, and the rows in doubt."""
    picked, in_doubt = {row: both[0] for row, both in choices.items()}, []
    runs = list(_runs(choices, keys, end))
    for is_repeated, group in groupby(range(len(runs)), lambda k: len(choices[runs[k][0]]) > 1):
        if not is_repeated:
            continue
        places = list(group)
        around = runs[max(places[0] - 1, 0) : places[-1] + 2]
        ways = _ways([choices[run[0]] for run in around])
        seen = set()
        for k, row in ((k, row) for k, run in enumerate(around) for row in run):
            again = choices[row], tuple(keys[row])
            picked[row] = min(ways)[k] if ways else choices[row][-(again in seen)]
            seen.add(again)
            in_doubt += [row] * (len({way[k] for way in ways} or choices[row]) > 1)
    return picked, in_doubt


def _runs(choices: Choices, keys: Keys, end: Callable[[int], str]) -> Iterator[list[int]]:
    """Group the neighbouring rows that share an instant: the same time, and different keys."""
    for _, group in groupby(choices, lambda row: (choices[row], end(row))):
        run: list[int] = []
        given: set[Hashable] = set()
        for row in group:
            if not given.isdisjoint(keys[row]):
                yield run
                run, given = [], set()
            run.append(row)
            given.update(keys[row])
        yield run


def _ways(choices: Sequence[tuple[float, ...]]) -> set[tuple[float, ...]]:
    """The earliest and the latest choice of instants with which time only rises, or only falls."""
    found = ((_greedy(choices[::step], sign), step) for step in (1, -1) for sign in (1, -1))
    return {picked[::step] for picked, step in found if picked}


def _greedy(choices: Sequence[tuple[float, ...]], sign: int) -> tuple[float, ...]:
    picked = [-inf]
    for both in choices:
        picked.append(min((sign * at_s for at_s in both if sign * at_s > picked[-1]), default=inf))
    return () if picked[-1] == inf else tuple(sign * at_s for at_s in picked[1:])
