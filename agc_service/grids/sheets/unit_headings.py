"""Which field of a unit a heading names, and how its unit of measure converts.

A column is used only if its unit of measure has a dimension that the field takes. So
`Reg Up ($/MW)` is a price, and never a reserve.
"""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from agc_service.grids.sheets.headings import splits, squashed
from agc_service.grids.sheets.measures import (
    ENERGY,
    TIME,
    Dimension,
    Measure,
    normalised,
    parse_measure,
)
from agc_service.grids.sheets.qualifiers import multiple_in
from agc_service.grids.sheets.vocabulary import KEYS, KINDS, NAMES, PUBLISHED, Name

# A direction may be a sign or an arrow. A dash before a word, as in `Ramp - MW/min`, is neither.
_UP = re.compile(r"(ramp|rate|reserves?)[\s(\[]*(?:[↑▲]|\+(?! ?/? ?-))[)\]]?")
_DOWN = re.compile(r"(ramp|rate|reserves?)[\s(\[]*(?:[↓▼]|-(?=\s*(?:[][()]|$)))[)\]]?")
_CHOICES = re.compile(r"up ?(?:/|&|and) ?down|auto\W*manual(?:\W*off)?")
_BRACKET = re.compile(r"[(\[]")
_NO_MEASURE = parse_measure("")


class Scale(NamedTuple):
    """Turns a column's numbers into its field's unit."""

    factor: float
    dimension: Dimension
    currency: str | None = None
    numerator: Fraction = Fraction(1)  # as in Measure
    is_assumed: bool = False  # the heading states no measure

    @property
    def is_share(self) -> bool:
        """Whether the result is in per cent of a rating. Hours at full power are too."""
        return self.dimension.share == 1 or self.dimension == TIME


class Heading(NamedTuple):
    field: str
    scale: Scale | None  # None if the column cannot be used
    rank: int = 0  # of two columns for one field, the lower is used
    is_unclear: bool = False  # it surely gives the field, but in a measure that is not known


def key_rank(text: str) -> int | None:
    """How well a heading suits the column that names the unit. Lower is better."""
    word = re.sub(r"\W", "", squashed(text))
    return KEYS.index(word) if word in KEYS else None


def read_heading(text: str) -> Heading | None:
    """What a heading means, or None if it names no field."""
    return _read(normalised(text))


def scale_for(field: str, measure: Measure) -> Scale | None:
    """How a measure converts to the field's unit, if it has a dimension that the field takes."""
    factor = KINDS[field].factors.get(measure.dimension)
    # `$/MW` is short for `$/MWh`, but `$/kW` is what a plant costs to build.
    is_capital = measure.dimension.money and not measure.dimension.time and measure.size != 1
    if factor is None or is_capital:
        return None
    return Scale(
        float(measure.size * factor), measure.dimension, measure.currency, measure.numerator
    )


@lru_cache(maxsize=4096)
def _read(text: str) -> Heading | None:
    if text in PUBLISHED and (found := read_heading(PUBLISHED[text])):
        return found._replace(rank=1)
    text = _DOWN.sub(r"\1 down ", _UP.sub(r"\1 up ", _CHOICES.sub("", text)))
    letters = squashed(text)
    rests = [rest for _, rest in reversed(splits(normalised(text)))]  # after each of the letters
    readings = [
        heading
        for name in NAMES
        if (start := name.pattern.match(letters))
        and (heading := _with_measure(name, rests[start.end() - 1]))
    ]
    return min(readings, key=lambda h: (not h.scale, not h.is_unclear, h.rank), default=None)


def _with_measure(name: Name, rest: str) -> Heading | None:
    """The heading that starts with this name, if `rest` is a unit of measure or meant as one."""
    if name.needs_measure and name.field != "p_mw" and rest[:1].isalpha():
        return None  # a longer word: `bus` is not b in US dollars
    measure = parse_measure(rest)
    if measure and (scale := _scale(name, measure)):
        return Heading(name.field, scale, name.rank)
    multiple = multiple_in(rest)
    if multiple and (plain := parse_measure(rest.replace(multiple, ""))) and _scale(name, plain):
        return Heading(name.field, None, name.rank, is_unclear=True)
    outside, *inside = _BRACKET.split(rest, 1)
    first, second = parse_measure(outside), parse_measure("".join(inside))
    if first and second and _NO_MEASURE not in (first, second) and (scale := _scale(name, first)):
        # The measure is stated twice, as in `max_p_mw (MW)`.
        again = _scale(name, second)
        if again and (again.factor, again.is_share) == (scale.factor, scale.is_share):
            return Heading(name.field, again, name.rank)
        return Heading(name.field, None, name.rank, is_unclear=name.rank <= 0)
    in_brackets = bool(inside) and first == _NO_MEASURE
    if not in_brackets and (measure is None or measure.dimension == TIME):
        return None  # another quantity, such as `Min up time` or `p_nom_min`
    if name.needs_measure and measure != _NO_MEASURE:
        return None
    is_unclear = measure is None or (name.field.startswith("ramp") and _lacks_time(measure))
    return Heading(name.field, None, name.rank, is_unclear and name.rank <= 0)


def _scale(name: Name, measure: Measure) -> Scale | None:
    usual, dimension = KINDS[name.field].usual, measure.dimension
    if name.needs_measure:
        return None if measure == _NO_MEASURE else scale_for(name.field, measure)
    if usual and measure == _NO_MEASURE:
        return Scale(1.0, usual, is_assumed=True)
    if usual and usual.money and not dimension.money:  # no currency, as in `Price per kWh`
        if dimension == ENERGY:
            return scale_for(name.field, Measure(1 / measure.size, Dimension(1, -1, -1)))
        return scale_for(name.field, measure._replace(dimension=dimension._replace(money=1)))
    return scale_for(name.field, measure)


def _lacks_time(measure: Measure) -> bool:
    """Whether this is a ramp's size without its interval: nothing, MW, MWh, or % per period."""
    dimension = measure.dimension
    return measure == _NO_MEASURE or (
        not dimension.money and 1 in (dimension.power, dimension.share)
    )
