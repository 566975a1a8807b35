"""Which of a table's series is the load: one alone, or several parts that are added up."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from agc_service.dispatching.model.arrays import Floats, Ints
from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import shown
from agc_service.grids.sheets.headings import measure_in, words
from agc_service.grids.sheets.measures import ENERGY, POWER

LOAD = re.compile(
    r"load|demand|consum|consomm|usage|verbrauch|last\b|carga|carico|fabbisogno|f[oø]rbru[kg]"
    r"|kulutus|belasting|verbruik|zapotrzeb|需要|负荷|負荷"
)
CHANGE = re.compile(r"\b(change|delta|mis|mismatch|added)\b")

_MEASURED = re.compile(r"actual|\b(real|rt|ist|measured|metered|current)\b|rzeczywist|実績")
_NO_POWER = re.compile(
    r"price|cost|temp\b|temperature|factor|normali[sz]ed|reactive|frequen|voltage"
    r"|\b(id|ptid|index|count|flag|type|code|pu|p u|per unit|amps|hz|kv|[km]var)\b"
)
_RUNNING = re.compile(r"cumulat|accumul|totali[sz]er|reading|register|counter|zahlerstand")
# Beside the load itself, these are passed over: what was expected, and what is made from it.
_EXPECTED = re.compile(
    r"forecast|fcst|ahead|predict|progno|previs|expected|schedul|program|plan(ned)?\b|\bda\b|予測|预测"
    r"|yesterday|previous|prior|last (day|week|month|year)"
)
_DERIVED = re.compile(
    r"residu|respon|shed|curtail|imputed|adjust|loss|pump|\b(net|min|max|peak)(imum)?\b"
)
_OTHER = re.compile(
    r"generat|produc|\b(wind|solar|pv|hydro|nuclear|interchange|reserves?|error|ramp)\b"
)
_CASE = re.compile(r"scenario|^(low|base|high|p \d0)( case)?$")
# Each narrows the choice in turn, unless nothing would be left.
_PREFERENCES = (
    (_OTHER, False),
    (re.compile(f"{LOAD.pattern}|{_MEASURED.pattern}"), True),
    (_EXPECTED, False),
    (LOAD, True),
    (_DERIVED, False),
    (_MEASURED, True),
)
_TOTAL = re.compile(r"total|gesamt|\b(sum|all)\b|^(\w+ )?system\b")
PLACE = re.compile(
    r"zon[ea]|area|region|gebiet|feeder|station|subs[iy]st|country|province|district|location"
    r"|authority"
    r"|\b(bus|node|state|city|site|meter|utility|tso|ba)\b"
)
# All that the name of a part says besides the load. Numbers such as 2024 may be years.
_PART = re.compile(
    rf"({PLACE.pattern}) \w+( \d+)?|((north|south|east|west|central)(ern)? ?)+|(?!(19|20)\d\d$)\d+"
)
_NAME_IT = "Name the load with --load-column, or give that once for each part to be added up."
_SUM_WITHIN = 0.005  # a published total differs from the sum of its parts by rounding or losses
_SUBSET_WITHIN = 0.001  # tighter, as one of the many subsets may come near by chance
_STEADY_RATIO = 1.5
_MOST_TIMES, _MOST_PLACES, _MOST_NODES = 24, 100, 200  # keep the search for a subset quick


def is_power(name: str) -> bool:
    """Whether a series may be a power, or an energy for each interval."""
    if _RUNNING.search(words(name)):
        return (measure := measure_in(name)) is not None and measure.dimension == POWER
    if measure := measure_in(name):
        return measure.dimension in (POWER, ENERGY)
    return not _NO_POWER.search(words(name)) and not re.search(r"[(\[](k?A|°.|MU)[)\]]", name)


def tells_kind(label: str) -> bool:
    """Whether a label names a kind of value, such as `Forecast` or `Solar`, and not a place."""
    return any(p.search(words(label)) for p in (_OTHER, _EXPECTED, _DERIVED, _MEASURED, _CASE))


def _likeliest(names: Sequence[str]) -> list[str]:
    """The names that most likely stand for the whole load, as measured."""
    for pattern, is_wanted in _PREFERENCES:
        names = [n for n in names if bool(pattern.search(words(n))) == is_wanted] or names
    if not all(LOAD.search(words(name)) for name in names):
        names = [name for name in names if measure_in(name) or words(name) == "value"] or names
    # One load may be given in two units of measure.
    return _total([*{_stem(name): name for name in reversed(names)}.values()][::-1])


def load_among(
    headings: list[str], values: Callable[[str], Floats], warnings: list[str]
) -> list[str]:
    """The columns that add up to the load. Refuses one that may be part of an unknown column."""
    chosen = _whole_or_parts(_likeliest(headings), values, warnings, are_places=False)
    name = words(chosen[0])
    is_whole = _MEASURED.search(name) or (_TOTAL.search(name) and not _EXPECTED.search(name))
    if _own_name(chosen[0]) and not (chosen[1:] or is_whole):
        others = (heading for heading in headings if heading not in chosen)
        unknown = [h for h in others if not (tells_kind(h) or LOAD.search(words(h)))]
        own = values(chosen[0]) if unknown else np.empty(0)
        if wholes := [heading for heading in unknown if _could_hold(values(heading), own)]:
            raise _in_doubt([*wholes, *chosen], are_loads=True)
    return chosen


def load_among_rows(
    kinds: dict[str, str], values: Callable[[str], Floats], warnings: list[str]
) -> list[str]:
    """The labels of the rows to add up: one kind, such as `Actual`, and its total or places."""
    chosen = _likeliest([*filter(is_power, dict.fromkeys(kinds.values()))])
    labels = [label for label, kind in kinds.items() if kind in chosen]
    if len(chosen) != 1:
        raise _in_doubt(labels or [*kinds], are_loads=True)
    return _whole_or_parts(labels, values, warnings, are_places=True)


def _whole_or_parts(
    names: list[str], values: Callable[[str], Floats], warnings: list[str], *, are_places: bool
) -> list[str]:
    """The total, or else all of them if they are separate parts. Adds to `warnings`."""
    if len(names := _total(names)) == 1:
        return names
    table = np.array([values(name) for name in names])
    table = table[:, ~np.isnan(table).any(axis=0)]
    largest = abs(table).sum(axis=1).argmax()
    whole, others = table[largest], np.delete(table, largest, axis=0)
    if len(names) > 2 and _is_sum(whole, others):
        return [names[largest]]
    if all(map(_names_part, names)) or (are_places and all(len(name) == 1 for name in names)):
        return names
    # A place whose name is within another's may hold it: `DE` and `DE north`.
    are_nested = any(a < b for a, b in permutations([{*_stem(n).split()} for n in names[:50]], 2))
    if are_nested or not are_places:
        raise _in_doubt(names, are_loads=are_places)
    if held := np.delete(np.array(names, object), largest)[_subset(whole, others)].tolist():
        raise InvalidInputError(
            f"The load of {shown(names[largest])} equals that of {listing(map(shown, held))}, so "
            f"a sum of all the rows would count it twice. {_NAME_IT}"
        )
    if (whole >= others.sum(axis=0)).all():
        warnings.append(
            f"{shown(names[largest])} is added to the other places, though it is large enough to "
            "hold them. If it does, name it with --load-column."
        )
    return names


def _in_doubt(names: Sequence[str], *, are_loads: bool) -> InvalidInputError:
    are_loads = are_loads or all(LOAD.search(words(name)) for name in names)
    cause = "these may be parts or measures of the whole" if are_loads else "none is called load"
    choices = listing(map(shown, names))
    return InvalidInputError(f"The load could be {choices}, and {cause}. {_NAME_IT}")


def _is_sum(whole: Floats, parts: Floats) -> bool:
    is_close = abs(whole - parts.sum(axis=0)) <= _SUM_WITHIN * abs(whole)
    return bool(whole.size and is_close.mean() > 0.9)


def _could_hold(whole: Floats, part: Floats) -> bool:
    """Whether `whole` may include `part`: it is not much smaller, and their ratio is steady."""
    both = (whole > 0) & (part > 0)
    ratios = whole[both] / part[both]
    return bool(ratios.size and max(ratios.max(), 1) < _STEADY_RATIO * ratios.min())


def _subset(whole: Floats, others: Floats) -> Ints:
    """The positions of some of the others that add up to the whole. Empty if none are found."""
    places = np.sort(np.argsort(-abs(others).sum(axis=1))[:_MOST_PLACES])
    times = np.flatnonzero(whole)
    times = times[:: len(times) // _MOST_TIMES + 1]
    shares = (others[places][:, times] / whole[times]).T
    found = milp(
        np.zeros(len(places)),
        integrality=np.ones(len(places), int),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(shares, 1 - _SUBSET_WITHIN, 1 + _SUBSET_WITHIN),
        options={"node_limit": _MOST_NODES},
    )
    held = places[:0] if found.x is None else places[found.x > 0.5]
    return held if _is_sum(whole, others[held]) else held[:0]


def _total(names: list[str]) -> list[str]:
    totals = [name for name in names if _TOTAL.search(words(name))]
    return totals if len(totals) == 1 else names


def _stem(name: str) -> str:
    return re.sub(r" ?\b[kmg]wh?\b", "", words(name.removesuffix(".0")))


def _own_name(name: str) -> str:
    """What a name says besides that it is a measured load."""
    return " ".join(w for w in _stem(name).split() if not (LOAD.search(w) or _MEASURED.search(w)))


def _names_part(name: str) -> bool:
    rest = _own_name(name)
    return bool(_PART.fullmatch(rest) or (LOAD.search(words(name)) and re.fullmatch("[a-h]", rest)))
